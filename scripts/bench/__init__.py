"""The benchmark of docs/benchmarks.md. Each section measures its baseline in the same run."""
