"""The lattice bound. docs/lattice.md holds the proof; its step names appear in the docstrings."""
