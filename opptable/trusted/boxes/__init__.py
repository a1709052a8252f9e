"""The bound on boxes of angles. docs/boxes.md holds the proof; it shares no argument with the lattice."""
