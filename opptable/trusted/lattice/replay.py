"""A lattice certificate: a tree of passes in preorder, and its replay.

Each step is an integer with its arguments, and speaks of the patterns that the steps above it left:

- STOP: nothing more is claimed.
- REFINE cells timed, with the reals ceiling and shifts: a pass on a new stage; one subtree follows.
- REFINE_WIDE: the same with 64-bit values.
- REFINE_PRICED cells timed wide cycle, with the reals ceiling, shifts and price: a quarter wave's pass with a pricing.
- REFINE_OPEN cells timed wide, with the reals of REFINE: a half wave's pass over roundings with open ends. For a half
  wave, REFINE and REFINE_WIDE stand for closed roundings. A certificate has only one of the two kinds.
- CHARGE count, and for each charge a limit's index or -1, and the reals lag, theta and price: the pass whose step
  follows has these charges.
- OVERLAP, with a real: the pass whose step follows, after any CHARGE, has this price on the common mode's excess.
- SPLIT node axis value: a pass on each half of the tube, on the same stage; two subtrees follow. With open ends or
  with fences, each half that is not empty starts instead with the step of a pass of its own.
- HAND_OVER: another method bounds the patterns in the kept tube; its data follow. The lattice alone refuses it.

The one integer RESTS is a certificate too: it stands for the bound in closed form. RESISTIVE opens one of
`resistive.py`.
"""

import math

import numpy as np

from opptable.trusted.certificate import Certificate, CertificateError, Reader
from opptable.trusted.lattice.passes import MOST_CELLS, Budget, Pass, Pricing, Stage, open_stage
from opptable.trusted.lattice.reference import Reference
from opptable.trusted.lattice.rests import rest_bound
from opptable.trusted.lattice.tolls import ENOUGH_SWITCHINGS, Charges, Condition
from opptable.trusted.lattice.tube import FIRST_SWITCHING, RUNG, SO_FAR, TOTAL, Tube, halves
from opptable.trusted.problem import Problem

STOP, REFINE, SPLIT, REFINE_WIDE, HAND_OVER, RESTS, REFINE_PRICED, REFINE_OPEN, CHARGE, OVERLAP, RESISTIVE = range(11)
MOST_CHARGES, MOST_PRICE = 32, 1000.0
MOST_SHIFT = 1000.0
MOST_DEPTH = 200
MOST_PASSES = 20_000


class Replay:
    """`amplitude` is at least that of the fundamental in each reference so far."""

    def __init__(self, problem: Problem, reader: Reader, work: float) -> None:
        if not problem.is_local:
            raise CertificateError("the lattice does not cover weights or unequal levels")
        self.problem, self.reader, self.budget = problem, reader, Budget(work)
        self.passes, self.amplitude, self._open_ends = 0, 0.0, False

    def hand_over(self, kept: Tube) -> float:
        """The bound on the patterns that `kept` stands for."""
        raise CertificateError("it hands over to another method")

    def tree(self) -> float:
        """The bound from the tree that the reader has next."""
        return self.refine(None, 0, self.reader.integer(REFINE, OVERLAP))

    def bound(self) -> float:
        bound = self.tree()
        self.reader.finish()
        return bound

    def _allowed_passes(self) -> tuple[int, ...]:
        if self._open_ends:
            return (REFINE_OPEN,)
        return (REFINE, REFINE_WIDE) if self.problem.half_wave else (REFINE, REFINE_WIDE, REFINE_PRICED)

    def _charges(self) -> Charges:
        count = self.reader.integer(1, MOST_CHARGES)
        limits = self.reader.integers(count, ENOUGH_SWITCHINGS.limit, len(self.problem.limits) - 1).tolist()
        rows = self.reader.reals(3 * count, MOST_PRICE).reshape(count, 3).tolist()
        return tuple(
            (Condition(limit, lag, theta), price) for limit, (lag, theta, price) in zip(limits, rows, strict=True)
        )

    def refine(self, kept: Tube | None, depth: int, step: int) -> float:
        charges: Charges = ()
        overlap_price = 0.0
        if step == OVERLAP:
            overlap_price, step = float(self.reader.reals(1, 1.0)[0]), self.reader.integer(REFINE, CHARGE)
        if step == CHARGE:
            charges, step = self._charges(), self.reader.integer(REFINE, REFINE_OPEN)
        if kept is None:
            self._open_ends = self.problem.half_wave and step == REFINE_OPEN
        if step not in self._allowed_passes():
            raise CertificateError("a pass is missing, or is of another kind than the problem or the passes before it")
        reader, count = self.reader, len(self.problem.discs)
        cells, timed = reader.integer(1, MOST_CELLS), bool(reader.integer(0, 1))
        wide, cycle = step == REFINE_WIDE, 0
        if step in (REFINE_PRICED, REFINE_OPEN):
            wide = bool(reader.integer(0, 1))
        if step == REFINE_PRICED:
            cycle = reader.integer(1, self.problem.angle_count + 1)
        ceiling = float(reader.reals(1, 1.0)[0])
        shifts = reader.reals(count, MOST_SHIFT) + 1j * reader.reals(count, MOST_SHIFT)
        is_real = np.array([not (self.problem.half_wave or disc.mix) for disc in self.problem.discs])
        if ceiling <= 0 or np.any(shifts.imag[is_real]):
            raise CertificateError("a ceiling is not positive, or a shift breaks the symmetry")
        self.amplitude = max(self.amplitude, Reference(self.problem, cells, shifts).amplitude())
        pricing = Pricing(float(reader.reals(1, 1.0)[0]), cycle) if cycle else None
        closed = self.problem.half_wave and not self._open_ends
        grid = self.problem, kept, cells, shifts, ceiling
        stage, tube = open_stage(*grid, timed, wide, pricing, closed, charges, overlap_price)
        return self.follow(stage, tube, depth)

    def _split_axes(self, stage: Stage) -> list[int]:
        if self.problem.has_sums:
            return [*range(TOTAL if self._open_ends else FIRST_SWITCHING), TOTAL, SO_FAR]
        if self._open_ends:
            return [*range(TOTAL)]
        return [*range(FIRST_SWITCHING + 3 * stage.timed if self.problem.half_wave else RUNG)]

    def _half(self, stage: Stage, half: Tube, depth: int) -> float:
        if not (self._open_ends or self.problem.has_sums):
            return self.follow(stage, half, depth)
        # A new potential or a fence needs all roundings, and only a new stage brings them back.
        return math.inf if half.empty else self.refine(half, depth, self.reader.integer(STOP, OVERLAP))

    def follow(self, stage: Stage, tube: Tube, depth: int) -> float:
        """The bound from a pass over `tube` and the subtree below it."""
        self.passes += 1
        if depth > MOST_DEPTH or self.passes > MOST_PASSES:
            raise CertificateError("it has too many passes")
        run = Pass(stage, tube, self.budget)
        bound, step = run.bound, self.reader.integer(STOP, OVERLAP)
        if step == STOP:
            return bound
        kept = run.narrow() if run.least <= stage.limit else None
        del run
        if kept is None or kept.empty:
            raise CertificateError("a step follows an empty tube")
        if step == HAND_OVER:
            deeper = self.hand_over(kept)
        elif step != SPLIT:
            deeper = self.refine(kept, depth + 1, step)
        else:
            node = self.reader.integer(0, kept.cells)
            if (axis := self.reader.integer(0, SO_FAR)) not in self._split_axes(stage):
                raise CertificateError("this tube cannot be split by that axis")
            parts = halves(kept, node, axis, self.reader.integer(-(2**31), 2**31))
            deeper = min(self._half(stage, part, depth + 1) for part in parts)
        return max(bound, min(stage.ceiling, deeper))


def replay(problem: Problem, certificate: Certificate, work: float = math.inf) -> float:
    """The bound on J that the certificate proves, within `work` state updates."""
    if certificate.integers.tolist() == [RESTS] and not len(certificate.reals):
        return rest_bound(problem)
    return Replay(problem, Reader(certificate), work).bound() if certificate else 0.0
