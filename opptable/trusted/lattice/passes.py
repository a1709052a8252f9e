"""One pass over a tube: its least path cost, the bound that follows, and the states worth keeping."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from opptable.trusted.certificate import BudgetError, CertificateError
from opptable.trusted.lattice import ends, kernel, timed
from opptable.trusted.lattice.cycles import Cycle, closed_ends
from opptable.trusted.lattice.fold import fold_of, rung_range
from opptable.trusted.lattice.kernel import NARROW_CAP, WIDE_CAP, Lattice, Survey
from opptable.trusted.lattice.overlaps import Overlaps, overlaps_of, signs_of
from opptable.trusted.lattice.reference import Reference
from opptable.trusted.lattice.tolls import Charges, Tolls, tolls_of
from opptable.trusted.lattice.tube import (
    COUNT,
    HIGH,
    LOW,
    MOST_MASK_BYTES,
    RUNG,
    Tube,
    X,
    Z,
    cropped,
    first_tube,
    widened,
)
from opptable.trusted.numeric import Complexes, Floats, Ints
from opptable.trusted.problem import Problem

MOST_CELLS = 2**20
MOST_NODE_STATES = 2**25
MOST_TIMED_STATES = 2**27
_BLOCK_STATES = 2**20, 2**25
"""The least and the most values that one level of checkpoints holds."""
_WHOLE_STATES = 2**22
"""Up to so many forward values are all kept, without checkpoints."""
_PATH_RANGE, _CREDIT_RANGE = 2**28, 2**26
_WIDE_RANGE = 2**22
"""Wide values use this much more, and are then still exact as floats."""
_MASKS, _STRIDE_RUN = 64, 32
_NODE_WORK, _LABEL_WORK = 4000, 100
"""The overhead of a node, and a label of the timed programme, in units of one plain state."""


class Budget:
    """Counts work in state updates, so that where it ends does not depend on the machine."""

    def __init__(self, work: float) -> None:
        self.left = min(work, 1e15)

    def spend(self, work: float) -> None:
        if work > self.left:
            raise BudgetError("it needs more work than the budget allows")
        self.left -= work


class Pricing(NamedTuple):
    """Each switching costs `price`, in J, and they are counted modulo `cycle` (step "Prices")."""

    price: float
    cycle: int


@dataclass(frozen=True, eq=False)
class Stage:
    """A grid and a reference. Each feasible pattern with J <= `ceiling` has a rounding of cost at most `limit`.

    Costs in the kernel are lattice units times `scale`, a power of two. They have 64 bits if `wide`, or else 32.
    With a `pricing`, a switching adds `price` to them, and `limit` includes the `fee` for all that are allowed.
    With `charges`, a path pays the `tolls`, and `limit` includes their fee. With a limit on the common mode it pays
    for `overlaps` at the `overlap_price`, and `loss` includes their fee.
    """

    reference: Reference
    ceiling: float
    timed: bool
    wide: bool
    positions: Floats
    forms: Floats
    loss: float
    scale: float
    limit: int
    pricing: Pricing | None
    price: int
    charges: Charges
    tolls: Tolls | None
    overlap_price: float = 0.0
    overlaps: Overlaps | None = None

    @property
    def fee(self) -> int:
        return int(self.tolls.fee) if self.tolls else self.price * self.reference.problem.angle_count

    def bound(self, least: int) -> float:
        """The bound on J that follows when no path in a tube costs less than `least`."""
        if least > self.limit:
            return self.ceiling
        return min(self.ceiling, self.reference.cost_floor((least - self.fee) / self.scale, self.loss))


def _corners(tube: Tube, positions: Floats) -> tuple[Floats, Floats]:
    """The errors x [nodes, 2, 1] and z [nodes, 1, 2] at the ends of each node's ranges."""
    errors = tube.boxes[:, :RUNG] - positions[:, :, None]
    return errors[:, X, :, None], errors[:, Z, None, :]


def _largest_error(problem: Problem, tube: Tube, positions: Floats, forms: Floats) -> float:
    """The most that a track's load flux differs from the reference at a node of the tube, as the form weighs it."""
    fold, (x, z), (xx, xz, zz) = fold_of(problem), _corners(tube, positions), forms[::2].T[:, :, None, None]
    slopes = [(a * xx + b * xz / 2) * x + (a * xz / 2 + b * zz) * z for a, b in fold.mix.T[: fold.tracks]]
    return float(np.abs(slopes).max()) * (1 + 1e-9) + 1e-6


def _loss(reference: Reference, tube: Tube, positions: Floats, forms: Floats, ceiling: float) -> float:
    problem = reference.problem
    largest = _largest_error(problem, tube, positions, forms)
    if not reference.turns:
        return reference.loss(ceiling, largest)

    def size(x: Floats, z: Floats) -> float:
        return math.sqrt(float((x * x - x * z + z * z).max()) * 2 / 3) * (1 + 1e-9)

    speeds = fold_of(problem).velocity @ np.array([*itertools.product(rung_range(problem), repeat=3)]).T
    changes = speeds[:, :, None] - np.diff(positions, axis=0).T[:, None, :]
    more_error, more_cost = reference.turning(size(*_corners(tube, positions)), size(*changes))
    return (reference.loss(ceiling, largest + more_error) + more_cost) * (1 + 1e-12)


def open_stage(
    problem: Problem,
    kept: Tube | None,
    cells: int,
    shifts: Complexes,
    ceiling: float,
    with_pulses: bool,
    wide: bool = False,
    pricing: Pricing | None = None,
    closed: bool = False,
    charges: Charges = (),
    overlap_price: float = 0.0,
) -> tuple[Stage, Tube]:
    """A stage, and a tube with all roundings of the patterns that `kept` stands for (None: of all patterns).

    `closed` is as in `Reference`, and has to be the same as for `kept`.
    """
    if cells > MOST_CELLS:
        raise BudgetError("the grid is too fine")
    if kept is not None and cells % kept.cells:
        raise CertificateError("a grid does not refine the one before it")
    reference = Reference(problem, cells, shifts, closed)
    fold = reference.fold
    if with_pulses and not 2 <= reference.pulse_cells() < cells:
        raise CertificateError("the grid does not resolve the minimum pulse")
    if reference.turns and cells < reference.fewest_cells():
        raise CertificateError("a turning form needs a finer grid")
    overlaps = overlaps_of(reference, overlap_price)
    if overlap_price < 0 or (overlap_price and not overlaps) or (overlaps and closed):
        raise CertificateError("overlaps need a limit on the common mode, open ends, and a price that is not negative")
    if pricing and (problem.half_wave or not pricing.price > 0):
        raise CertificateError("a price must be positive, and is for quarter waves only")
    if problem.has_sums and (pricing or closed):
        raise CertificateError("limits that are sums need passes that count, and roundings with open ends")
    if charges and not problem.has_sums:
        raise CertificateError("the problem has no limit to charge for")
    positions, forms = reference.positions(), reference.forms()
    if kept is None:
        tube = first_tube(problem, fold, positions, reference.stray(ceiling))
    else:
        tube = widened(kept, fold, cells // kept.cells)
    loss = _loss(reference, tube, positions, forms, ceiling)
    if overlaps:
        loss = math.nextafter(loss + overlaps.fee, math.inf)
    tolls = tolls_of(problem, charges, cells, int(tube.total[LOW]), reference.in_units(1)) if charges else None
    for_tolls = tolls.fee + tolls.swing(problem) if tolls else 0.0
    if with_pulses and (fold.open_ends or tolls):
        loss = reference.with_gains(loss, 2 * (reference.path_limit(ceiling, loss) + 2 * for_tolls))
    limit = reference.path_limit(ceiling, loss)
    fastest = 2 * max(map(abs, rung_range(problem))) + float(np.abs(np.diff(positions, axis=0)).max())
    price = reference.in_units(pricing.price) if pricing else 0.0
    most = limit + price * problem.angle_count + for_tolls
    room = min(_PATH_RANGE / most, _CREDIT_RANGE / (fastest**2 * reference.strength())) * (_WIDE_RANGE if wide else 1)
    scale = math.ldexp(1.0, math.frexp(room)[1] - 1)
    price = max(math.ceil(price * scale), 1) if pricing else 0  # the kernel takes 0 to mean that it counts
    tolls = tolls.in_integers(scale) if tolls else None
    limit = math.floor(limit * scale) + (int(tolls.fee) if tolls else price * problem.angle_count)
    payments = pricing, price, charges, tolls, overlap_price, overlaps
    return Stage(reference, ceiling, with_pulses, wide, positions, forms, loss, scale, limit, *payments), tube


def _index_of(nodes: Ints, cells: int) -> Ints:
    index = np.full(cells + 1, -1)
    index[nodes] = np.arange(len(nodes))
    return index


def lattice_of(stage: Stage, tube: Tube) -> Lattice:
    """The kernel's view of a tube that is not empty."""
    fold, boxes = fold_of(stage.reference.problem), tube.boxes.copy()
    if stage.pricing:
        boxes[:, COUNT] = 0, stage.pricing.cycle - 1
    extents = boxes[..., HIGH] - boxes[..., LOW] + 1
    # Neighbouring nodes share a stride, so that a move is one flat shift.
    strides = np.maximum.reduceat(extents[:, X], np.arange(0, len(extents), _STRIDE_RUN)).repeat(_STRIDE_RUN)
    strides = strides[: len(extents)]
    sizes = extents[:, Z:].prod(axis=1, dtype=float) * strides
    if sizes.max() > MOST_NODE_STATES:
        raise BudgetError("the tube is too wide")
    lattice = Lattice(
        boxes,
        strides,
        sizes.astype(np.int64),
        _index_of(tube.masked, tube.cells),
        np.ascontiguousarray(tube.corners),
        np.ascontiguousarray(tube.masks),
        stage.positions,
        fold.velocity,
        stage.forms * stage.scale,
        WIDE_CAP if stage.wide else NARROW_CAP,
        stage.price,
        stage.tolls.steps if stage.tolls else np.zeros((0, 3, 0, 2), np.int64),
    )
    if not stage.overlaps:
        return lattice
    tolls = stage.overlaps.tolls(stage.scale, int(lattice.cap))
    return lattice._replace(overlaps=tolls, seam_cells=stage.overlaps.seam_cells)


def work_of(stage: Stage, lattice: Lattice) -> float:
    """What a pass is charged before it starts."""
    runs = 1 + stage.reference.closed + stage.timed
    return runs * (float(lattice.sizes.sum()) * (1 + stage.wide) + _NODE_WORK * len(lattice.sizes))


class Pass:
    """The forward run over a tube. `least` is at most the cost of any path in it."""

    def __init__(self, stage: Stage, tube: Tube, budget: Budget) -> None:
        problem = stage.reference.problem
        self.stage, self.tube, self._budget = stage, tube, budget
        self.least = int(WIDE_CAP)
        if tube.empty:
            return
        self.lattice = lattice = lattice_of(stage, tube)
        self._starts = np.concatenate([[0], np.cumsum(lattice.sizes)])
        if stage.timed and self._starts[-1] * (1 + stage.wide) > MOST_TIMED_STATES:
            raise BudgetError("the tube is too large to follow the pulses")
        budget.spend(work_of(stage, lattice))
        if stage.reference.fold.open_ends:
            self._cycle = Cycle(problem, lattice, tube, stage.scale, stage.limit)
            self._ends = self._cycle.costs()
        elif problem.half_wave:
            self._ends = closed_ends(problem, lattice, tube, stage.limit)
        else:
            self._ends = (ends.priced_ends if stage.pricing else ends.seam_ends)(problem, lattice)
        if problem.has_sums:
            self._ends = ends.within_seam(lattice, self._ends[0], tube.seam), self._ends[1]
        self._end_tolls = ends.end_tolls(lattice, stage.tolls.ends) if stage.tolls else np.zeros(1, np.int64)
        self._ends = self._ends[0], ends.with_tolls(lattice, self._ends[1], self._end_tolls)
        if stage.timed:
            self._store = np.empty(self._starts[-1], lattice.cap.dtype)
            last = ends.first_values(lattice, -1, self._ends[1])
            kernel.run_stored(lattice, tube.cells, 0, last, self._store, self._starts)
            self.least = int(
                self._run_timed(timed.run_timed, 1, self._blank_survey())[:, timed.COST].min(initial=WIDE_CAP)
            )
            self._last_values = self._store[self._starts[-2] :]
            return
        first, self._checkpoints = ends.first_values(lattice, 1, self._ends[0]), []
        if self._starts[-1] <= _WHOLE_STATES:
            last = self._store = np.empty(self._starts[-1], lattice.cap.dtype)
            kernel.run_stored(lattice, 0, tube.cells, first, self._store, self._starts)
        else:
            self._scratch = kernel.scratch_for(lattice)
            self._block = int(np.clip(math.sqrt(self._starts[-1] * float(lattice.sizes.max())), *_BLOCK_STATES))
            self._checkpoints = self._forward(0, tube.cells, first, through=True)
            last = self._checkpoints[-1][1]
        self._last_values = last
        self.least = int((last[-len(self._ends[1]) :] + self._ends[1]).min())

    @property
    def bound(self) -> float:
        return self.stage.bound(self.least)

    def _run_timed(self, run: Callable[..., tuple[Ints, int]], way: int, survey: Survey) -> Ints:
        """The labels at the far end, from `timed.run_timed` or a function like it."""
        reference = self.stage.reference
        timing = ends.timing_of(reference.problem, reference.fold, reference.pulse_cells(), self.tube.seam)
        if overlaps := self.stage.overlaps:
            apart = min(overlaps.apart, timed.MOST_WAIT)
            timing = timing._replace(apart=apart, sides=overlaps.sides, signs=signs_of(reference.problem))
        most, space = int(self._budget.left / _LABEL_WORK), timed.workspace_for(self.lattice)
        labels, work = run(self.lattice, timing, way, self._ends, self._store, self._starts, survey, space, most)
        self._budget.spend(min(work, most) * _LABEL_WORK)
        if work > most:
            raise BudgetError("following the pulses needs more labels than the budget allows")
        self._first_values = space.values
        return labels

    def _survey_timed(self, survey: Survey) -> None:
        self._run_timed(timed.run_timed, -1, survey)

    def _survey_block(self, last: int, first: int, store: Ints, starts: Ints, scratch: Ints, survey: Survey) -> None:
        kernel.run_surveying(self.lattice, last, first, store, starts, scratch, survey)

    def _forward(self, first: int, last: int, values: Ints, through: bool) -> list[tuple[int, Ints]]:
        """Forward values at evenly filled intervals from `first` on; at `last` too if `through`."""
        total = int(self._starts[last] - self._starts[first])
        pieces = min(-(-total // self._block), max(4, self._block // int(self.lattice.sizes[first:last].max())))
        marks = np.searchsorted(self._starts, self._starts[first] + total * np.arange(1, pieces) // pieces)
        checkpoints = [(first, values)]
        for node in sorted({*np.clip(marks, first + 1, last - 1).tolist(), *([last] if through else [])} - {first}):
            previous, values = checkpoints[-1]
            checkpoints.append((node, kernel.run_between(self.lattice, previous, node, values, self._scratch).copy()))
        return checkpoints

    def _backward(
        self, checkpoints: list[tuple[int, Ints]], last: int, store: Ints, scratch: Ints, survey: Survey
    ) -> None:
        """Survey the nodes below `last`, recomputing forward values from the checkpoints, which it uses up."""
        while checkpoints:
            first, forward = checkpoints.pop()
            if self._starts[last] - self._starts[first] > len(store):
                self._backward(self._forward(first, last, forward, through=False), last, store, scratch, survey)
            else:
                starts = self._starts[first:last] - self._starts[first]
                kernel.run_stored(self.lattice, first, last - 1, forward, store, starts)
                self._survey_block(last, first, store, starts, scratch, survey)
            last = first

    def _blank_survey(self) -> Survey:
        boxes, cells = self.tube.boxes, self.tube.cells
        height, width = (int((boxes[:, axis, HIGH] - boxes[:, axis, LOW]).max()) + 1 for axis in (Z, X))
        masked = np.unique(np.arange(_MASKS + 1) * cells // _MASKS)[: MOST_MASK_BYTES // (16 * height * width)]
        return Survey(
            self.stage.limit,
            np.tile([2**40, -(2**40)], (cells + 1, 6, 1)),
            _index_of(masked, cells),
            np.zeros((len(masked), height, width), bool),
        )

    def narrow(self) -> Tube:
        """The tube of all paths within the stage's limit. Call it once, and only if `least` is within that limit."""
        cells, survey = self.tube.cells, self._blank_survey()
        if self.stage.timed:
            self._survey_timed(survey)
        else:
            scratch = kernel.scratch_for(self.lattice)
            last = ends.first_values(self.lattice, -1, self._ends[1])
            scratch[cells % 2, : len(last)] = last
            if self._checkpoints:
                store = np.empty(min(self._block + self.lattice.sizes.max(), self._starts[-1]), scratch.dtype)
                self._backward(self._checkpoints, cells + 1, store, scratch, survey)
            else:
                self._survey_block(cells + 1, 0, self._store, self._starts, scratch, survey)
            self._first_values = scratch[0]
        if self.stage.pricing:
            survey.boxes[:, COUNT] = self.tube.boxes[:, COUNT]
        masked = np.flatnonzero(survey.mask_index >= 0)
        seam, rungs = self.tube.seam.copy(), survey.boxes[0, RUNG:COUNT]
        seam[:3, LOW], seam[:3, HIGH] = np.maximum(seam[:3], rungs)[:, LOW], np.minimum(seam[:3], rungs)[:, HIGH]
        potential = None
        if self.stage.reference.fold.open_ends:
            arriving = self._last_values[-len(self._ends[1]) :] + self._end_tolls
            potential = self._cycle.next_potential(arriving, self._first_values)
        corners = self.tube.boxes[masked, :RUNG, LOW]
        kept = replace(self.tube, boxes=survey.boxes, masked=masked, corners=corners, masks=survey.masks)
        kept = replace(kept, seam=seam, potential=potential)
        return kept if kept.empty else cropped(kept)
