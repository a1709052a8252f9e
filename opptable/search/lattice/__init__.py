"""Chooses the passes of a lattice proof, and turns their cheapest paths into patterns."""
