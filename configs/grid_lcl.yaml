# A three-level grid converter behind an LCL filter. The filter weighs the harmonics, so the rows have no bound.
m: {start: 1.0, stop: 1.16, step: 0.01}
d: 7
min_pulse: 30 us
frequency: 50 Hz
harmonic_limits: {5: 0.005, 7: 0.005}  # in the unit of m
lcl:
  converter_inductance: 0.35 mH
  grid_inductance: 0.88 mH             # the transformer and the grid included
  capacitance: 420 uF
  converter_resistance: 0.3 mohm
  grid_resistance: 27 mohm
  damping_resistance: 4 mohm
