"""The bound on boxes of angles. docs/boxes.md holds the proof, and a "step" in these files is one of its sections.

It is a branch and bound, which shares no argument with the lattice. Read the files in this order:

- `replay.py`, `advice.py`, `kinds.py`: the certificate, and the untrusted guide that says how to treat each box.
- `sequences.py`, `space.py`: the boxes that hold all patterns, and how one is cut in two.
- `separation.py`: the test that discards a box. `polylines.py` adds heat, and `machine.py` torque and common mode.
- `roots.py`: the solutions of an elimination.
- `thin.py`, `pulses.py`, `thin_roots.py`: other boxes, a second test and wider cubes, for a small m.
"""
