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
from opptable.trusted.lattice.tube import FIRST_POSITION, FIRST_SWITCHING, RUNG, SO_FAR, TOTAL, Tube, X, Z, halves
from opptable.trusted.problem import Problem

STOP, REFINE, SPLIT, REFINE_WIDE, HAND_OVER, RESTS, REFINE_PRICED, REFINE_OPEN, CHARGE, OVERLAP, RESISTIVE = range(11)
MOST_CHARGES = 32
MOST_PRICE = 1000.0
MOST_SHIFT = 1000.0
MOST_DEPTH = 200
MOST_PASSES = 20_000


class Replay:
    """Walks the tree: `refine` opens a stage, and `follow` runs its pass and then the steps below it.

    `amplitude` is an upper bound on the fundamental of each reference so far.
    """

    def __init__(self, problem: Problem, reader: Reader, work: float) -> None:
        if not problem.has_ripple_form:
            raise CertificateError("the lattice does not cover weights or unequal levels")
        self.problem = problem
        self.reader = reader
        self.budget = Budget(work)
        self.passes = 0
        self.amplitude = 0.0
        self._open_ends = False

    def hand_over(self, kept: Tube) -> float:
        """The bound on the patterns that `kept` stands for."""
        raise CertificateError("it hands over to another method")

    def tree(self) -> float:
        """The bound from the tree that the reader has next."""
        return self.refine(None, 0, self.reader.integer(REFINE, OVERLAP))

    def bound(self) -> float:
        """The bound from a certificate that is one tree and nothing else."""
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
        charges = []
        for limit, (lag, theta, price) in zip(limits, rows, strict=True):
            charges.append((Condition(limit, lag, theta), price))
        return tuple(charges)

    def refine(self, kept: Tube | None, depth: int, step: int) -> float:
        """The bound from the new stage that `step` opens, for the patterns that `kept` stands for (None: for all)."""
        reader = self.reader
        overlap_price = 0.0
        if step == OVERLAP:
            overlap_price = reader.real(1.0)
            step = reader.integer(REFINE, CHARGE)
        charges: Charges = ()
        if step == CHARGE:
            charges = self._charges()
            step = reader.integer(REFINE, REFINE_OPEN)
        if kept is None:
            self._open_ends = self.problem.half_wave and step == REFINE_OPEN
        if step not in self._allowed_passes():
            raise CertificateError("a pass is missing, or is of another kind than the problem or the passes before it")

        cells = reader.integer(1, MOST_CELLS)
        timed = bool(reader.integer(0, 1))
        says_its_width = step in (REFINE_PRICED, REFINE_OPEN)
        wide = bool(reader.integer(0, 1)) if says_its_width else step == REFINE_WIDE
        ceiling = reader.real(1.0)
        count = len(self.problem.discs)
        shifts = reader.reals(count, MOST_SHIFT) + 1j * reader.reals(count, MOST_SHIFT)
        is_real = np.array([not (self.problem.half_wave or disc.mix) for disc in self.problem.discs])
        if ceiling <= 0 or np.any(shifts.imag[is_real]):
            raise CertificateError("a ceiling is not positive, or a shift breaks the symmetry")
        pricing = None
        if step == REFINE_PRICED:
            cycle = reader.integer(1, self.problem.angle_count + 1)
            pricing = Pricing(reader.real(1.0), cycle)

        self.amplitude = max(self.amplitude, Reference(self.problem, cells, shifts).amplitude())
        closed = self.problem.half_wave and not self._open_ends
        stage, tube = open_stage(
            self.problem, kept, cells, shifts, ceiling, timed, wide, pricing, closed, charges, overlap_price
        )
        return self.follow(stage, tube, depth)

    def _split_axes(self, stage: Stage) -> list[int]:
        """The axes of `halves` by which this kind of tube may be split."""
        axes = [X, Z]
        if self.problem.half_wave or self.problem.has_sums:
            axes += range(RUNG, RUNG + 3)
        if self._open_ends or (self.problem.half_wave and stage.timed):
            axes += range(FIRST_SWITCHING, FIRST_SWITCHING + 3)
        if self._open_ends:
            axes += range(FIRST_POSITION, FIRST_POSITION + 3)
        if self.problem.has_sums:
            axes += [TOTAL, SO_FAR]
        return axes

    def _split(self, stage: Stage, kept: Tube, depth: int) -> float:
        """Step "Splits": the lower of the bounds on the two halves."""
        node = self.reader.integer(0, kept.cells)
        axis = self.reader.integer(0, SO_FAR)
        if axis not in self._split_axes(stage):
            raise CertificateError("this tube cannot be split by that axis")
        value = self.reader.integer(-(2**31), 2**31)
        return min(self._half(stage, half, depth) for half in halves(kept, node, axis, value))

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
        bound = run.bound
        step = self.reader.integer(STOP, OVERLAP)
        if step == STOP:
            return bound
        kept = run.narrow() if run.least <= stage.limit else None
        del run  # its values are large, and the passes below need the room
        if kept is None or kept.empty:
            raise CertificateError("a step follows an empty tube")
        if step == HAND_OVER:
            deeper = self.hand_over(kept)
        elif step == SPLIT:
            deeper = self._split(stage, kept, depth + 1)
        else:
            deeper = self.refine(kept, depth + 1, step)
        # The kept tube may have lost the patterns above this stage's ceiling.
        return max(bound, min(stage.ceiling, deeper))


def replay(problem: Problem, certificate: Certificate, work: float = math.inf) -> float:
    """The bound on J that the certificate proves, within `work` state updates."""
    if certificate.integers.tolist() == [RESTS] and not len(certificate.reals):
        return rest_bound(problem)
    return Replay(problem, Reader(certificate), work).bound() if certificate else 0.0
