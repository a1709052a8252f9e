"""The trusted core: turns a problem and a certificate into a proved bound. Imports no optimiser.

The provers in `opptable.bounds` get their numbers from here too, so a stored bound is the one that `verify` finds.
"""
