"""The problem, its patterns and their cost. Imports nothing else of opptable."""
