"""Searches for SAGE and SOS certificates of the paper's Taylor problem."""
