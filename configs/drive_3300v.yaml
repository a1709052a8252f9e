# A 3.3 kV, 2 MVA three-level drive. The ratings are those of Soft4PES's medium-voltage example (Tampere University).
levels: 3
m: {start: 0.3, stop: 1.25, step: 0.01}  # rated voltage is m = 1.04
d: [4, 5, 7]

# Devices switch at d times the fundamental, so d = 7 serves up to 35.7 Hz, d = 5 up to 50 Hz, and d = 4 up to 62.5 Hz.
max_switching_frequency: 250 Hz

# IGCTs need tens of microseconds between two commands. The time becomes an angle at the top of each band.
min_pulse: 50 us
frequency: 50 Hz

# Each jump kicks the current, so give up 10 % of J (5 % of TDD) where that removes one.
smooth: 0.1

machine:
  dc_link_voltage: 5.2 kV
  rated_voltage: 3.3 kV    # line to line, rms
  rated_current: 356 A     # rms
  leakage: 0.2548 pu
