# A two-level traction inverter on a 1500 V DC line, in the synchronous range above carrier-based PWM.
# The ratings are typical round figures, not those of a particular vehicle.
levels: 2
m: {start: 0.6, stop: 1.26, step: 0.01}
d: [1, 2, 3, 5]          # pulse numbers 2d + 1 = 3, 5, 7 and 11

# Dead time plus the minimum on-time of a 3.3 kV IGBT, at the highest fundamental for this table.
min_pulse: 25 us
frequency: 100 Hz

machine:
  dc_link_voltage: 1500 V
  rated_current: 480 A   # rms, four motors in parallel
  frequency: 70 Hz       # where the distortion and the switching frequency are stated
  leakage: 0.65 mH       # of the four together
