"""A lattice certificate: a tree of passes in preorder, and its replay.

Each step is an integer with its arguments, and speaks of the patterns that the steps above it left:

- STOP: nothing more is claimed.
- REFINE cells timed, with the reals ceiling and shifts: a pass on a new stage; one subtree follows.
- SPLIT node axis value: a pass on each half of the tube, on the same stage; two subtrees follow.
"""

import math

import numpy as np

from opptable.trusted.certificate import Certificate, CertificateError, Reader
from opptable.trusted.lattice.passes import MOST_CELLS, Budget, Pass, Stage, open_stage
from opptable.trusted.lattice.tube import FIRST_SWITCHING, RUNG, Tube, halves
from opptable.trusted.objective import RIPPLE
from opptable.trusted.problem import Problem

STOP, REFINE, SPLIT = 0, 1, 2
MOST_SHIFT = 1000.0
MOST_DEPTH = 200
MOST_PASSES = 20_000


class _Replay:
    def __init__(self, problem: Problem, certificate: Certificate, work: float) -> None:
        self.problem, self.reader, self.budget = problem, Reader(certificate), Budget(work)
        self.passes = 0

    def refine(self, kept: Tube | None, depth: int) -> float:
        reader, count = self.reader, len(self.problem.orders)
        cells, timed = reader.integer(1, MOST_CELLS), reader.integer(0, 1)
        ceiling = float(reader.reals(1, 1.0)[0])
        shifts = reader.reals(count, MOST_SHIFT) + 1j * reader.reals(count, MOST_SHIFT)
        if ceiling <= 0 or (np.any(shifts.imag) and not self.problem.half_wave):
            raise CertificateError("a ceiling is not positive, or a shift breaks the symmetry")
        return self.follow(*open_stage(self.problem, kept, cells, shifts, ceiling, bool(timed)), depth)

    def follow(self, stage: Stage, tube: Tube, depth: int) -> float:
        """The bound from a pass over `tube` and the subtree below it."""
        self.passes += 1
        if depth > MOST_DEPTH or self.passes > MOST_PASSES:
            raise CertificateError("it has too many passes")
        run = Pass(stage, tube, self.budget)
        bound, step = run.bound, self.reader.integer(STOP, SPLIT)
        if step == STOP:
            return bound
        kept = run.narrow() if run.least <= stage.limit else None
        del run
        if kept is None or kept.empty:
            raise CertificateError("a step follows an empty tube")
        if step == REFINE:
            deeper = self.refine(kept, depth + 1)
        else:
            node = self.reader.integer(0, kept.cells)
            axes = FIRST_SWITCHING + 3 * stage.timed if self.problem.half_wave else RUNG
            axis = self.reader.integer(0, axes - 1)
            parts = halves(kept, node, axis, self.reader.integer(-(2**31), 2**31))
            deeper = min(self.follow(stage, part, depth + 1) for part in parts)
        return max(bound, min(stage.ceiling, deeper))


def replay(problem: Problem, certificate: Certificate, work: float = math.inf) -> float:
    """The bound on J that the certificate proves, within `work` state updates."""
    if not certificate:
        return 0.0
    if problem.objective != RIPPLE:
        raise CertificateError(f"the lattice does not cover {problem.objective.words}")
    state = _Replay(problem, certificate, work)
    state.reader.integer(REFINE, REFINE)
    bound = state.refine(None, 0)
    state.reader.finish()
    return bound
