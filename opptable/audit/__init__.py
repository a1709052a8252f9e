"""Grades a table of patterns that was made elsewhere."""
