"""Rechecks a table. It trusts no stored result and imports no optimiser."""
