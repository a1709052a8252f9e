"""The lattice bound. docs/lattice.md holds the proof, and a "step" in these files is one of its sections.

It is a shortest path problem: any pattern is rounded to a path on a grid, and no path is cheaper than the one that
dynamic programming finds. Read the files in this order:

- `replay.py`: the certificate, which is a tree of passes.
- `fold.py`, `tube.py`: what a state is, and which states a pass looks at.
- `reference.py`, `shifts.py`: the inequalities between J and the cost of a path.
- `passes.py`: one pass, with its dynamic programme in `kernel.py`, or with a minimum pulse in `timed.py`.
- `ends.py`, `cycles.py`, `potential.py`: where a path may start and end.
- `tolls.py`, `overlaps.py`, `resistive.py`, `rests.py`: heat, the common mode, a resistance, and a very small m.
"""
