# A two-level inverter and an interior-magnet machine of about 150 kW for a car, at high speed.
# The ratings are typical round figures, not those of a particular vehicle.
levels: 2
symmetry: half-wave
m: {start: 0.9, stop: 1.26, step: 0.02}

# From the d axis: 90 is no load, more is motoring, and less is braking. Half a turn covers every angle.
voltage_angle: {start: 0, stop: 180, step: 10}

d: [3, 4]                       # pulse numbers 7 and 9
max_switching_frequency: 6 kHz  # d = 4 up to 667 Hz, and d = 3 up to 857 Hz
min_pulse: 3 us

machine:
  dc_link_voltage: 400 V
  rated_current: 400 A  # rms
  frequency: 600 Hz     # where the distortion is stated
  d_inductance: 90 uH
  q_inductance: 225 uH
