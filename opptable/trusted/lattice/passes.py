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
_PATH_RANGE = 2**28
"""In the kernel's integers, a path within the limit costs at most this (step "Integers")."""
_CREDIT_RANGE = 2**26
"""And a cell's credit is at most this."""
_WIDE_RANGE = 2**22
"""Wide values use this much more, and are then still exact as floats."""
_MASKS = 64
"""A kept tube has masks at the ends of so many even stretches."""
_STRIDE_RUN = 32
"""So many neighbouring nodes share a stride, so that a move is one flat shift."""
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
    fold = fold_of(problem)
    x, z = _corners(tube, positions)
    at_nodes = forms[::2]
    xx, xz, zz = at_nodes.T[:, :, None, None]
    # Half the derivative of q by each track's flux. It is linear in the error, so it is largest at a corner.
    slopes = []
    for in_x, in_z in fold.mix.T[: fold.tracks]:
        slopes.append((in_x * xx + in_z * xz / 2) * x + (in_x * xz / 2 + in_z * zz) * z)
    return float(np.abs(slopes).max()) * (1 + 1e-9) + 1e-6


def _largest_norm(x: Floats, z: Floats) -> float:
    """An upper bound on the root of the three-phase form q, over all these errors."""
    return math.sqrt(float((x * x - x * z + z * z).max()) * 2 / 3) * (1 + 1e-9)


def _loss(reference: Reference, tube: Tube, positions: Floats, forms: Floats, ceiling: float) -> float:
    """What a candidate's roundings cost more than it, on average. The tube has to hold them all."""
    problem = reference.problem
    largest = _largest_error(problem, tube, positions, forms)
    if not reference.turns:
        return reference.loss(ceiling, largest)
    extreme_rungs = np.array([*itertools.product(rung_range(problem), repeat=3)])
    speeds = fold_of(problem).velocity @ extreme_rungs.T
    reference_speeds = np.diff(positions, axis=0).T
    changes = speeds[:, :, None] - reference_speeds[:, None, :]  # of the error: [x and z, triples, cells]
    more_error, more_cost = reference.turning(_largest_norm(*_corners(tube, positions)), _largest_norm(*changes))
    return (reference.loss(ceiling, largest + more_error) + more_cost) * (1 + 1e-12)


def _scale(reference: Reference, positions: Floats, dearest_path: float, wide: bool) -> float:
    """Step "Integers": the largest power of two that keeps that path and each cell's credit within their ranges."""
    largest_rung = max(map(abs, rung_range(reference.problem)))
    fastest = 2 * largest_rung + float(np.abs(np.diff(positions, axis=0)).max())
    room = min(_PATH_RANGE / dearest_path, _CREDIT_RANGE / (fastest**2 * reference.strength()))
    if wide:
        room *= _WIDE_RANGE
    _, exponent = math.frexp(room)
    return math.ldexp(1.0, exponent - 1)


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

    positions = reference.positions()
    forms = reference.forms()
    if kept is None:
        tube = first_tube(problem, fold, positions, reference.stray(ceiling))
    else:
        tube = widened(kept, fold, cells // kept.cells)

    # The limit on a path's cost, first in lattice units.
    loss = _loss(reference, tube, positions, forms, ceiling)
    if overlaps:
        loss = math.nextafter(loss + overlaps.fee, math.inf)
    tolls = tolls_of(problem, charges, cells, int(tube.total[LOW]), reference.in_units(1)) if charges else None
    for_tolls = tolls.fee + tolls.swing(problem) if tolls else 0.0
    if with_pulses and (fold.open_ends or tolls):
        loss = reference.with_gains(loss, 2 * (reference.path_limit(ceiling, loss) + 2 * for_tolls))
    limit = reference.path_limit(ceiling, loss)
    price = reference.in_units(pricing.price) if pricing else 0.0

    # Then in the kernel's integers, with the fee.
    scale = _scale(reference, positions, limit + price * problem.angle_count + for_tolls, wide)
    whole_price = max(math.ceil(price * scale), 1) if pricing else 0  # the kernel takes 0 to mean that it counts
    whole_tolls = tolls.in_integers(scale) if tolls else None
    fee = int(whole_tolls.fee) if whole_tolls else whole_price * problem.angle_count
    stage = Stage(
        reference,
        ceiling,
        timed=with_pulses,
        wide=wide,
        positions=positions,
        forms=forms,
        loss=loss,
        scale=scale,
        limit=math.floor(limit * scale) + fee,
        pricing=pricing,
        price=whole_price,
        charges=charges,
        tolls=whole_tolls,
        overlap_price=overlap_price,
        overlaps=overlaps,
    )
    return stage, tube


def _index_of(nodes: Ints, cells: int) -> Ints:
    """[cells + 1]: each node's index among the `nodes`, or -1."""
    index = np.full(cells + 1, -1)
    index[nodes] = np.arange(len(nodes))
    return index


def lattice_of(stage: Stage, tube: Tube) -> Lattice:
    """The kernel's view of a tube that is not empty."""
    boxes = tube.boxes.copy()
    if stage.pricing:
        boxes[:, COUNT] = 0, stage.pricing.cycle - 1
    extents = boxes[..., HIGH] - boxes[..., LOW] + 1
    widest_of_runs = np.maximum.reduceat(extents[:, X], np.arange(0, len(extents), _STRIDE_RUN))
    strides = widest_of_runs.repeat(_STRIDE_RUN)[: len(extents)]
    sizes = extents[:, Z:].prod(axis=1, dtype=float) * strides
    if sizes.max() > MOST_NODE_STATES:
        raise BudgetError("the tube is too wide")
    lattice = Lattice(
        boxes,
        strides,
        sizes.astype(np.int64),
        mask_index=_index_of(tube.masked, tube.cells),
        corners=np.ascontiguousarray(tube.corners),
        masks=np.ascontiguousarray(tube.masks),
        reference=stage.positions,
        velocity=fold_of(stage.reference.problem).velocity,
        forms=stage.forms * stage.scale,
        cap=WIDE_CAP if stage.wide else NARROW_CAP,
        price=stage.price,
        tolls=stage.tolls.steps if stage.tolls else np.zeros((0, 3, 0, 2), np.int64),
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
    """The forward run over a tube. `least` is at most the cost of any path in it. `narrow` adds the backward run.

    The values of all nodes stand end to end, and those of node i start at `_starts[i]`. Where they are too many to
    store, only `_checkpoints` are kept, from which the backward run works them out again.
    """

    def __init__(self, stage: Stage, tube: Tube, budget: Budget) -> None:
        self.stage = stage
        self.tube = tube
        self._budget = budget
        self.least = int(WIDE_CAP)
        if tube.empty:
            return
        self.lattice = lattice_of(stage, tube)
        self._starts = np.concatenate([[0], np.cumsum(self.lattice.sizes)])
        if stage.timed and self._starts[-1] * (1 + stage.wide) > MOST_TIMED_STATES:
            raise BudgetError("the tube is too large to follow the pulses")
        budget.spend(work_of(stage, self.lattice))

        opening, closing = self._costs_at_ends()
        if stage.reference.problem.has_sums:
            opening = ends.within_seam(self.lattice, opening, tube.seam)
        self._end_tolls = ends.end_tolls(self.lattice, stage.tolls.ends) if stage.tolls else np.zeros(1, np.int64)
        self._opening = opening
        self._closing = ends.with_tolls(self.lattice, closing, self._end_tolls)
        self.least = self._least_timed() if stage.timed else self._least_untimed()

    def _costs_at_ends(self) -> tuple[Ints, Ints]:
        """The costs of starting and of ending in each state, as the symmetry demands them."""
        stage = self.stage
        problem = stage.reference.problem
        if stage.reference.fold.open_ends:
            self._cycle = Cycle(problem, self.lattice, self.tube, stage.scale, stage.limit)
            return self._cycle.costs()
        if problem.half_wave:
            return closed_ends(problem, self.lattice, self.tube, stage.limit)
        if stage.pricing:
            return ends.priced_ends(problem, self.lattice)
        return ends.seam_ends(problem, self.lattice)

    def _least_timed(self) -> int:
        """An untimed backward run first bounds the cost of each state's rest, by which the timed run drops labels."""
        self._store = np.empty(self._starts[-1], self.lattice.cap.dtype)
        last = ends.first_values(self.lattice, -1, self._closing)
        kernel.run_stored(self.lattice, self.tube.cells, 0, last, self._store, self._starts)
        labels = self._run_timed(timed.run_timed, 1, self._blank_survey())
        self._last_values = self._store[self._starts[-2] :]
        return int(labels[:, timed.COST].min(initial=WIDE_CAP))

    def _least_untimed(self) -> int:
        lattice = self.lattice
        first = ends.first_values(lattice, 1, self._opening)
        states = self._starts[-1]
        self._checkpoints: list[tuple[int, Ints]] = []
        if states <= _WHOLE_STATES:
            self._store = np.empty(states, lattice.cap.dtype)
            kernel.run_stored(lattice, 0, self.tube.cells, first, self._store, self._starts)
            self._last_values = self._store
        else:
            self._scratch = kernel.scratch_for(lattice)
            self._block = int(np.clip(math.sqrt(states * float(lattice.sizes.max())), *_BLOCK_STATES))
            self._checkpoints = self._forward(0, self.tube.cells, first, through=True)
            _, self._last_values = self._checkpoints[-1]
        return int((self._arriving() + self._closing).min())

    def _arriving(self) -> Ints:
        """The forward values of the states in which a path can end: the last node's, in its last count."""
        return self._last_values[-len(self._closing) :]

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
        most = int(self._budget.left / _LABEL_WORK)
        space = timed.workspace_for(self.lattice)
        at_ends = self._opening, self._closing
        labels, work = run(self.lattice, timing, way, at_ends, self._store, self._starts, survey, space, most)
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
        blocks_needed = -(-total // self._block)
        room_for_checkpoints = max(4, self._block // int(self.lattice.sizes[first:last].max()))
        pieces = min(blocks_needed, room_for_checkpoints)
        marks = np.searchsorted(self._starts, self._starts[first] + total * np.arange(1, pieces) // pieces)
        nodes = set(np.clip(marks, first + 1, last - 1).tolist())
        if through:
            nodes.add(last)
        checkpoints = [(first, values)]
        for node in sorted(nodes - {first}):
            previous, values = checkpoints[-1]
            reached = kernel.run_between(self.lattice, previous, node, values, self._scratch)
            checkpoints.append((node, reached.copy()))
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
        """A survey with empty ranges and masks."""
        cells = self.tube.cells
        extents = self.tube.boxes[..., HIGH] - self.tube.boxes[..., LOW] + 1
        height = int(extents[:, Z].max())
        width = int(extents[:, X].max())
        most_masks = MOST_MASK_BYTES // (16 * height * width)
        masked = np.unique(np.arange(_MASKS + 1) * cells // _MASKS)[:most_masks]
        return Survey(
            self.stage.limit,
            boxes=np.tile([2**40, -(2**40)], (cells + 1, 6, 1)),
            mask_index=_index_of(masked, cells),
            masks=np.zeros((len(masked), height, width), bool),
        )

    def _survey_untimed(self, survey: Survey) -> None:
        cells = self.tube.cells
        scratch = kernel.scratch_for(self.lattice)
        last = ends.first_values(self.lattice, -1, self._closing)
        scratch[cells % 2, : len(last)] = last
        if self._checkpoints:
            store = np.empty(min(self._block + self.lattice.sizes.max(), self._starts[-1]), scratch.dtype)
            self._backward(self._checkpoints, cells + 1, store, scratch, survey)
        else:
            self._survey_block(cells + 1, 0, self._store, self._starts, scratch, survey)
        self._first_values = scratch[0]

    def narrow(self) -> Tube:
        """The tube of all paths within the stage's limit. Call it once, and only if `least` is within that limit."""
        survey = self._blank_survey()
        if self.stage.timed:
            self._survey_timed(survey)
        else:
            self._survey_untimed(survey)
        if self.stage.pricing:  # its counts are only modulo the cycle
            survey.boxes[:, COUNT] = self.tube.boxes[:, COUNT]

        seam = self.tube.seam.copy()
        first_rungs = survey.boxes[0, RUNG:COUNT]
        seam[:3, LOW] = np.maximum(seam[:3, LOW], first_rungs[:, LOW])
        seam[:3, HIGH] = np.minimum(seam[:3, HIGH], first_rungs[:, HIGH])

        potential = None
        if self.stage.reference.fold.open_ends:
            potential = self._cycle.next_potential(self._arriving() + self._end_tolls, self._first_values)

        masked = np.flatnonzero(survey.mask_index >= 0)
        kept = replace(
            self.tube,
            boxes=survey.boxes,
            masked=masked,
            corners=self.tube.boxes[masked, :RUNG, LOW],
            masks=survey.masks,
            seam=seam,
            potential=potential,
        )
        return kept if kept.empty else cropped(kept)
