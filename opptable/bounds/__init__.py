"""Provers: they search for certificates, and take every bound from `opptable.proof`."""
