"""The trusted core: what a problem is, whether a pattern meets it, and which bound a certificate proves.

It imports no optimiser and nothing of ours from outside this folder. The searches get their numbers from here too,
so a stored bound is the one that `verify` finds.
"""
