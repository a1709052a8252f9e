# A 3.3 kV, 12 MVA NPC drive with IGCTs, whose patterns are limited by the loss of each device and not by d.
levels: 3
m: {start: 0.9, stop: 1.14, step: 0.04}  # rated voltage is m = 1.11
d: 5                                     # at most; a row drops the pulses that its devices cannot afford
symmetry: half-wave                      # lets the edges move to where the current is small
min_pulse: 50 us

machine:
  dc_link_voltage: 4840 V
  rated_voltage: 3.3 kV
  rated_current: 2200 A
  frequency: 50 Hz
  leakage: 0.25 pu

current_angle: [30, 150]    # motoring and braking
current_angle_tolerance: 3

# Typical figures of a 4.5 kV IGCT and its diode, not those of a named part.
devices:
  switch: {threshold: 0.97 V, slope: 0.245 mohm, turn_on: 1.029 J, turn_off: 28.08 J, at_voltage: 2400 V, at_current: 4500 A}
  diode: {threshold: 1.19 V, slope: 0.395 mohm, recovery: 15.2 J, at_voltage: 2400 V, at_current: 4500 A}
max_loss: {switch: 3300 W, diode: 3300 W}
