"""Mutation testing of opptable/trusted: `make mutants` (docs/development.md)."""
