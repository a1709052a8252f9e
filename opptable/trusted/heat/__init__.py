"""Losses and junction temperatures of a leg's devices, and the limits on them (docs/heat.md).

A `Heating` (`devices.py`) says what heats one device. Its *quantity* is the mean loss, or the junction's rise above the
coolant. `course.py` works that out for one waveform, `bends.py` bounds how far it can rise between samples, and
`peak.py` bounds its highest value. `limits.py` makes a limit of it, and `as_sum.py` a condition for the provers.
"""
