"""The SAGE and SOS bounds on the paper's Taylor problem. docs/relaxations.md holds the derivation."""
