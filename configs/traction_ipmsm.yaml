# A two-level inverter and an interior-magnet machine of about 150 kW for a car, at high speed.
# The ratings are typical round figures, not those of a particular vehicle.
levels: 2
symmetry: half-wave
m: {start: 0.9, stop: 1.2, step: 0.02}
voltage_angle: {start: 100, stop: 170, step: 10}  # from the d axis: from light load to deep field weakening
d: [3, 4]                                         # pulse numbers 7 and 9

max_switching_frequency: 6 kHz                    # d = 4 up to 667 Hz, and d = 3 up to 857 Hz
min_pulse: 3 us

machine:
  dc_link_voltage: 400 V
  rated_current: 400 A  # rms
  frequency: 600 Hz     # where the distortion is stated
  d_inductance: 90 uH
  q_inductance: 225 uH
