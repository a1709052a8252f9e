"""SAGE on the boxes of angles that the lattice leaves. docs/closure.md holds the proof."""
