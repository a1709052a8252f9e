# An opptable sweep. Run it with: opptable sweep THIS_FILE -o lut.h5

# The grid. Each axis is a number, a list, {start, stop, step} or {start, stop, count}.
m: {start: 0.1, stop: 1.2, step: 0.01}  # fundamental, in units of half the DC-link voltage: 0 to 4/pi
d: [3, 5]                               # most switchings in a quarter wave

# The converter and its load.
levels: 3               # 2, or an odd number up to 21
polarity: unipolar      # or free: negative levels are allowed in the positive half wave
symmetry: quarter-wave  # or half-wave
load: three-phase       # or single-phase

# How close to the global optimum each row must be proved to be: 0.01 is 1 %.
gap: 0.01

# Limits of the hardware.
# min_pulse: 50 us              # least time between two switchings; or 0.9 deg, or 0.016 rad
# frequency: 50 Hz              # needed when min_pulse is a time
# max_switching_frequency: 250 Hz  # or this, which gives each d a band of speed
# harmonic_limits: {5: 0, 7: 0.01}  # largest amplitudes, in the unit of m
# harmonic_targets: {3: 0.1}    # hold harmonics at a value, triplens too
# max_common_mode: 1/6          # peak of the phases' mean voltage, as a share of the DC link
# common_mode_margin: 5 us      # keep that even if two phases' edges are this far out of step
# smooth: 0.15                  # let a row cost 15 % more if the table then has fewer jumps

# With a machine, the table also gives current distortion and switching frequency.
# machine:
#   dc_link_voltage: 5.2 kV
#   rated_voltage: 3.3 kV
#   rated_current: 356 A
#   frequency: 50 Hz
#   leakage: 0.2548 pu
#   resistance: 0 ohm           # in series with the leakage

# With the degrees by which the current lags, the table also gives the torque's ripple and the DC link's currents.
# current_angle: 30
# torque_limits: {6: 0.5 %, 12: 0.01}  # largest amplitudes, in per unit

# For an interior-magnet machine, L_q / L_d and the voltage's angle from the d axis, in degrees.
# saliency: 2.5
# voltage_angle: {start: 100, stop: 170, step: 10}

# With the devices too, the table gives each device's loss, and can limit it. A PLECS file will do for each.
# devices:
#   switch: {threshold: 1 V, slope: 1 mohm, turn_on: 1 J, turn_off: 4 J, at_voltage: 2.8 kV, at_current: 1 kA}
#   diode: {threshold: 1.2 V, slope: 1 mohm, recovery: 2 J, at_voltage: 2.8 kV, at_current: 1 kA}
# max_loss: {switch: 600 W}
