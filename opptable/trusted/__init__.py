"""The trusted core: what a problem is, whether a pattern meets it, and which bound a certificate proves.

It imports no optimiser and nothing of ours from outside this folder. The searches get their numbers from here too,
so a stored bound is the one that `verify` finds.

Read `problem.py`, `objective.py` and `limits.py` for what is claimed, and `exact.py` for the check of a pattern. Each
of `lattice`, `closure`, `boxes` and `relaxation` is one method of proof, and starts in its `replay.py`. To *replay* a
certificate is to work out the bound that it proves. A *ball* is an interval of python-flint, `arb` or complex `acb`,
which surely holds the true number. A comparison of balls is true only if it holds for all their numbers, so
`not a < b` says less than `a >= b`.
"""
