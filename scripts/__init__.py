"""Benchmarks and the paper's reproduction. Run them with make; they are not part of the package."""
