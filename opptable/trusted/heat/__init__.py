"""Losses and junction temperatures of a leg's devices, and the limits on them (docs/heat.md)."""
