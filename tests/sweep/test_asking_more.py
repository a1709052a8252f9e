"""A finer gap, or a method more, never gives a weaker bound."""

import h5py
import pytest

from opptable.provers import PROVERS
from opptable.provers.base import Result
from opptable.settings import Settings
from opptable.sweep.retries import search
from opptable.trusted.problem import Problem, relative_gap


def gap_of(problem, **settings):
    attempt = search(problem, Settings(**settings))
    return relative_gap(attempt.pool.value, attempt.bound)


@pytest.mark.parametrize(("d", "k"), [(5, 8), (5, 1), (2, 4)])
def test_a_low_k_weakens_only_the_bound_from_the_taylor_problem(cli, sweep, tmp_path, d, k):
    assert "This weakens sage/bound alone" in sweep(m=0.9, d=d, k=k, gap=1e-8).stdout
    with h5py.File(tmp_path / "lut.h5") as file:
        rows = file[f"d{d}"]
        assert rows["sage/bound"][0, 0, 0] < 0.99 * rows["cost"][0] and rows["lattice_bound"][0] > 0
    assert cli("verify", tmp_path / "lut.h5", "-j", 1, "--max-gap", 1e-8).exit_code == 0


def test_boxes_that_are_asked_for_more_than_their_orders_allow_give_what_those_allow():
    assert gap_of(Problem(0.9, 4), methods=("boxes",), gap=1e-8, budget=4e9) < 1e-5


def test_a_lattice_that_cannot_afford_a_fine_gap_still_reaches_a_coarse_one():
    """Below 0.3 % a pass counts the switchings, which at this d costs several times the work of pricing them."""
    assert gap_of(Problem(0.9, 20), gap=1e-4, budget=4e8) <= 0.01


@pytest.mark.parametrize(
    ("problem", "budget", "fewer"), [(Problem(0.9, 5), 9e7, "lattice"), (Problem(0.9, 2, min_pulse=0.02), 1e7, "sage")]
)
def test_a_method_more_takes_nothing_away(problem, budget, fewer):
    alone = gap_of(problem, methods=(fewer,), budget=budget)
    assert gap_of(problem, methods=("lattice", "sage"), budget=budget) <= alone + 1e-9 < 0.5


def test_the_looser_gaps_are_tried_from_the_loosest_on_until_one_is_missed(monkeypatch):
    asked = []

    def prove(turn):
        """It reaches 0.02, and falls back to a tenth of the cost when it is asked for more."""
        asked.append(turn.settings.gap)
        share = 1 - 0.99 * turn.settings.gap if turn.settings.gap >= 0.02 else 0.1
        return {"lattice": [Result({"bound": share * turn.pool.value})]}

    monkeypatch.setattr(PROVERS["lattice"], "prove", prove)
    assert gap_of(Problem(1.25, 2), gap=1e-7) == pytest.approx(0.0198)
    assert asked == [1e-7, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01]
