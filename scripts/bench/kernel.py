"""The lattice kernel's rate, beside that of the barest loop over as much memory."""

import math
import timeit
from collections.abc import Callable

import numba
import numpy as np

from opptable.trusted.lattice.passes import Budget, Pass, Pricing, open_stage
from opptable.trusted.numeric import Ints
from opptable.trusted.problem import Problem
from scripts.measure import print_table

_PROBLEM, _CEILING, _GRIDS = Problem(0.5, 50), 1.161e-6, [24 << step for step in range(7)]


@numba.njit
def _sweep(source: Ints, values: Ints) -> None:
    for i in range(np.uint64(len(values))):
        values[i] = min(values[i], np.int32(source[i] + 1))


@numba.njit
def _stream(one: Ints, other: Ints, nodes: int) -> None:
    """One addition and one minimum for each state."""
    for _ in range(nodes // 2):
        _sweep(one, other)
        _sweep(other, one)


def _seconds(run: Callable[[], object]) -> float:
    return min(timeit.repeat(run, number=1, repeat=3))


def _row(label: str, pricing: Pricing | None) -> list[object]:
    kept = None
    for cells in _GRIDS:
        stage, tube = open_stage(_PROBLEM, kept, cells, np.zeros(1, complex), _CEILING, False, pricing=pricing)
        run = Pass(stage, tube, Budget(math.inf))
        kept = run.narrow()
    sizes = run.lattice.sizes
    forward = _seconds(lambda: Pass(stage, tube, Budget(math.inf)))
    whole = _seconds(lambda: Pass(stage, tube, Budget(math.inf)).narrow())
    one, other = np.zeros((2, int(sizes.mean())), np.int32)
    limit = _seconds(lambda: _stream(one, other, len(sizes)))
    return [label, f"{sizes.sum():.1e}", whole, *(f"{sizes.sum() / each:.1e}" for each in (whole, forward, limit))]


def kernel() -> None:
    price = 2 * _CEILING / _PROBLEM.d
    passes = {"counted": None, "priced": Pricing(price, 1), "priced, cycle 3": Pricing(price, 3)}
    header = ["pass", "states", "seconds", "states a second", "forward run alone", "bare loop"]
    print_table("The last pass but one at d = 50", header, (_row(label, passes[label]) for label in passes))
