"""The search for a closure: the lattice refines until SAGE bounds what is left (docs/closure.md)."""
