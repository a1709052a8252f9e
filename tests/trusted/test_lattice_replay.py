"""How a tree of passes adds up. The passes' own bounds are scripted here, so each rule decides the result once."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from oracles import limited

from opptable.trusted.certificate import BudgetError, Certificate, CertificateError, Reader
from opptable.trusted.lattice import replay as module
from opptable.trusted.lattice.passes import Budget, Pricing
from opptable.trusted.lattice.replay import Replay, replay
from opptable.trusted.lattice.rests import rest_bound
from opptable.trusted.objective import Weighted
from opptable.trusted.problem import Problem

STOP, REFINE, SPLIT, WIDE, HAND_OVER, RESTS, PRICED, OPEN = range(8)
"""As stored tables have them."""
QUARTER = Problem(0.9, 3, min_pulse=0.2)
HALF = replace(QUARTER, half_wave=True)


@pytest.fixture
def scripted(monkeypatch):
    """Replays with passes that give the listed bounds in turn. Returns the result and each pass's stage and tube."""

    def run(problem, integers, reals, bounds, above_limit=0):
        seen, bounds = [], iter(bounds)

        class Pass:
            def __init__(self, stage, tube, budget):
                self.bound, self.least, self.narrow = next(bounds), stage.limit + above_limit, lambda: tube
                seen.append((stage, tube))

        monkeypatch.setattr(module, "Pass", Pass)
        return replay(problem, Certificate.of(integers, reals)), seen

    return run


def test_a_tree_proves_its_weakest_half_but_no_more_than_the_ceilings_above_it(scripted):
    integers = [REFINE, 6, 0, SPLIT, 3, 0, -2, REFINE, 12, 0, STOP, STOP]
    for ceiling, root, left, finer, right in itertools.product((0.25, 0.45), *[(0.1, 0.2, 0.3, 0.4)] * 4):
        if max(root, left, right) <= ceiling:
            bound, seen = scripted(QUARTER, integers, [ceiling, 0, 0, 0.9, 0, 0], [root, left, finer, right])
            assert bound == max(root, min(ceiling, max(left, finer), right))
    (stage, whole), (same, lower), (_, widened), (also, upper) = seen
    assert stage is same is also and (lower.boxes[3, 0, 1], upper.boxes[3, 0, 0]) == (-2, -1)
    assert widened.cells == 12 and widened.boxes[6, 0, 1] == 2 * (-2 + 2) < whole.boxes[3, 0, 1]


def test_a_later_pass_says_nothing_of_the_patterns_above_an_earlier_ceiling(scripted):
    assert scripted(QUARTER, [*[REFINE, 6, 0] * 2, STOP], [0.25, 0, 0, 0.9, 0, 0], [0.1, 0.8])[0] == 0.25


@pytest.mark.parametrize(
    ("integers", "extra", "expected"),
    [
        ([REFINE, 6, 0], [], (False, False, None)),
        ([REFINE, 6, 1], [], (True, False, None)),
        ([WIDE, 6, 0], [], (False, True, None)),
        ([PRICED, 6, 1, 0, 1], [1e-5], (True, False, Pricing(1e-5, 1))),
        ([PRICED, 6, 0, 1, 4], [1.0], (False, True, Pricing(1.0, 4))),
    ],
)
def test_a_step_opens_the_stage_that_it_names(scripted, integers, extra, expected):
    problem = replace(QUARTER, limits=limited((5, 0.1)))
    _, [(stage, tube)] = scripted(problem, [*integers, STOP], [0.5, 0.01, -0.02, 0, 0, *extra], [0.1])
    assert (stage.timed, stage.wide, stage.pricing) == expected
    assert (stage.ceiling, tube.cells, stage.reference.shifts.tolist()) == (0.5, 6, [0.01, -0.02])


def test_a_half_wave_takes_complex_shifts_and_splits_at_its_seam(scripted):
    for timed, axis in ((0, 4), (1, 7)):
        _, seen = scripted(HALF, [REFINE, 12, timed, SPLIT, 12, axis, 0, STOP, STOP], [0.5, 0.01, 0.02], [0.1] * 3)
        assert seen[0][0].reference.shifts.tolist() == [0.01 + 0.02j] and seen[1][1].seam[axis - 2, 1] == 0


def test_with_open_ends_each_half_gets_a_stage_of_its_own_unless_it_is_empty(scripted):
    integers = [
        OPEN,
        12,
        0,
        1,
        SPLIT,
        0,
        10,
        -2,
        OPEN,
        24,
        1,
        0,
        STOP,
        OPEN,
        12,
        0,
        0,
        SPLIT,
        0,
        10,
        -3,
        OPEN,
        12,
        0,
        0,
        STOP,
    ]
    for lower, upper in itertools.permutations((0.2, 0.3)):
        bound, seen = scripted(HALF, integers, [0.5, 0, 0] * 4, [0.1, lower, 0.1, upper])
        assert bound == 0.2
    assert [(stage.timed, stage.wide, stage.reference.closed) for stage, _ in seen[:2]] == [(0, 1, 0), (1, 0, 0)]
    assert (seen[1][1].starts[2, 1], seen[2][1].starts[2, 0], seen[3][1].starts[2, 0]) == (-4, -2, -2)
    assert scripted(HALF, [REFINE, 12, 0, STOP], [0.5, 0, 0], [0.1])[1][0][0].reference.closed


@pytest.mark.parametrize(("axis", "value"), [(0, -22), (1, -22), (2, 0), (5, 3), (8, -22), (9, -22), (10, 0), (10, 1)])
def test_with_open_ends_either_half_of_any_split_can_be_the_weakest(scripted, axis, value):
    integers = [OPEN, 12, 0, 0, SPLIT, 0, axis, value, *[OPEN, 12, 0, 0, STOP] * 2]
    for halves in itertools.permutations((0.2, 0.3)):
        assert scripted(HALF, integers, [0.5, 0, 0] * 3, [0.1, *halves])[0] == 0.2


@pytest.mark.parametrize(
    ("problem", "integers", "reals"),
    [
        (QUARTER, [OPEN, 6, 0, 0, STOP], [0.5, 0, 0]),
        (HALF, [PRICED, 6, 0, 0, 1, STOP], [0.5, 0, 0, 0.1]),
        (HALF, [OPEN, 6, 0, 2, STOP], [0.5, 0, 0]),
        (HALF, [OPEN, 6, 0, 0, REFINE, 6, 0, STOP], [0.5, 0, 0] * 2),
        (HALF, [REFINE, 6, 0, OPEN, 6, 0, 0, STOP], [0.5, 0, 0] * 2),
        (HALF, [OPEN, 6, 0, 0, SPLIT, 0, 8, 0, STOP, STOP], [0.5, 0, 0]),
        (HALF, [OPEN, 6, 0, 0, SPLIT, 0, 11, 0, *[OPEN, 6, 0, 0, STOP] * 2], [0.5, 0, 0] * 3),
        (HALF, [REFINE, 12, 1, SPLIT, 0, 8, 0, STOP, STOP], [0.5, 0, 0]),
        *((QUARTER, [first, 6, 0, STOP], [0.5, 0, 0]) for first in (STOP, SPLIT, HAND_OVER, RESTS, 7)),
        *((QUARTER, [REFINE, 6, 0, step], [0.5, 0, 0]) for step in (-1, HAND_OVER, RESTS, 7)),
        *((QUARTER, [REFINE, 6, 0, STOP], [ceiling, 0, 0]) for ceiling in (0, -0.1, 1.01)),
        *((QUARTER, [REFINE, cells, timed, STOP], [0.5, 0, 0]) for cells, timed in ((0, 0), (6, 2), (6, -1))),
        *((QUARTER, [PRICED, 6, 0, wide, cycle, STOP], [0.5, 0, 0, 0.1]) for wide, cycle in ((0, 0), (0, 5), (2, 1))),
        (QUARTER, [PRICED, 6, 0, 0, 1, STOP], [0.5, 0, 0, 1.01]),
        (QUARTER, [REFINE, 6, 0, STOP], [0.5, 0, 1e-9]),
        (QUARTER, [REFINE, 6, 0, STOP], [0.5, 1000.5, 0]),
        (QUARTER, [REFINE, 6, 0, STOP, STOP], [0.5, 0, 0]),
        (QUARTER, [RESTS], [0.5]),
        (replace(QUARTER, limits=limited((5, 0.1))), [REFINE, 6, 0, STOP], [0.5, 0, 0, 0, 0.1]),
        *(
            (problem, [REFINE, 12, timed, SPLIT, node, axis, 0, STOP, STOP], [0.5, 0, 0])
            for problem, timed, node, axis in (
                (QUARTER, 1, 0, 2),
                (QUARTER, 0, 0, -1),
                (QUARTER, 0, -1, 0),
                (QUARTER, 0, 13, 0),
                (HALF, 0, 0, 5),
                (HALF, 1, 0, 8),
            )
        ),
        (QUARTER, [REFINE, 6, 0, SPLIT, 3, 0, -(10**6), REFINE, 6, 0, STOP, STOP], [0.5, 0, 0] * 2),
        (QUARTER, [*[REFINE, 6, 0] * 202, STOP], [0.5, 0, 0] * 202),
        (replace(QUARTER, objective=Weighted(((5, 1.0),))), [REFINE, 6, 0, STOP], [0.5, 0, 0]),
        (replace(QUARTER, levels=5, voltages=(1.0, 1.5)), [REFINE, 6, 0, STOP], [0.5, 0, 0]),
    ],
)
def test_what_the_proof_does_not_cover_is_refused(scripted, problem, integers, reals):
    with pytest.raises(CertificateError):
        scripted(problem, integers, reals, itertools.repeat(0.1))


def test_nothing_follows_a_pass_that_is_above_its_limit(scripted):
    with pytest.raises(CertificateError, match="empty"):
        scripted(QUARTER, [REFINE, 6, 0, REFINE, 6, 0, STOP], [0.5, 0, 0] * 2, [0.5, 0.5], above_limit=1)


def test_the_amplitude_is_the_highest_of_all_references(scripted):
    scripted(QUARTER, [REFINE, 6, 0, STOP], [0.5, 0, 0], itertools.repeat(0.1))
    for shifts, highest in (([0.1, -2.5, 0.2], 1.6), ([-0.9] * 3, 0)):
        reals = np.array([[0.5, shift, 0] for shift in shifts])
        state = Replay(QUARTER, Reader(Certificate.of([*[REFINE, 6, 0] * 3, STOP], reals)), math.inf)
        state.bound()
        assert state.amplitude == pytest.approx(highest)


def test_the_certificates_without_a_pass():
    small = Problem(1e-4, 3)
    assert replay(small, Certificate()) == 0 < replay(small, Certificate.of([RESTS])) == rest_bound(small)


def test_a_budget_pays_for_what_it_has_and_no_more():
    budget = Budget(10)
    budget.spend(4)
    budget.spend(6)
    with pytest.raises(BudgetError):
        budget.spend(0.5)
