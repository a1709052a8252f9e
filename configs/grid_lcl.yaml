# A three-level grid converter of 9 MVA behind an LCL filter, within IEEE 519 on a weak grid.
m: {start: 1.0, stop: 1.16, step: 0.01}
d: 7
min_pulse: 30 us
frequency: 50 Hz
lcl:
  converter_inductance: 0.35 mH
  grid_inductance: 0.88 mH             # the transformer and the grid included
  capacitance: 420 uF
  converter_resistance: 0.3 mohm
  grid_resistance: 27 mohm
  damping_resistance: 4 mohm
machine:                               # the leakage is that of the filter
  dc_link_voltage: 4.84 kV
  rated_current: 1650 A
grid_code: {standard: ieee-519, short_circuit_ratio: 15}
