"""Small tables, and their harmonics by a Fourier sum that shares no code with the product."""

import numpy as np
import pytest
from scipy.optimize import fsolve

M = [0.8, 0.85, 0.9, 0.95, 1.0]
OPTIMA = np.array(
    [
        [40.5296, 46.6957, 56.3498],
        [35.7348, 42.7322, 53.8151],
        [28.2581, 36.8141, 51.1989],
        [26.5652, 37.3559, 49.7154],
        [24.9780, 38.2014, 48.3354],
    ]
)
"""In degrees: the least J for three levels and d = 3."""
WITH_M = np.column_stack([M, OPTIMA])
OTHERS = OPTIMA + [0.4, 0.4, 0]
"""Near to the same m, but worse."""
HEADER = ["m", "alpha1", "alpha2", "alpha3"]


def harmonic(degrees, order, levels=None):
    """Of a quarter wave; by default with three levels."""
    levels = np.arange(len(degrees) + 1) % 2 if levels is None else np.asarray(levels)
    return 4 / np.pi / order * (levels[0] + np.cos(np.multiply.outer(order, np.radians(degrees))) @ np.diff(levels))


def cost(degrees, levels=None):
    orders = np.array([n for n in range(5, 3000, 2) if n % 3])
    return np.pi**2 / 16 * np.sum((harmonic(degrees, orders, levels) / orders) ** 2)


def solved(ms, start, wanted, levels=None):
    """The branch from `start` on which each order has its value in `wanted(m)`."""
    found = []
    for m in ms:
        orders, values = zip((1, m), *wanted(m).items(), strict=True)
        start = fsolve(lambda x, n=orders, a=values: harmonic(x, np.array(n), levels) - a, start, xtol=1e-11)
        assert np.allclose(harmonic(start, np.array(orders), levels), values, atol=1e-9) and all(np.diff(start) > 0)
        found.append(start)
    return np.array(found)


def rows(values=WITH_M, cell="{}", row="{{{}}}", between=",\n", comma=", "):
    return between.join(row.format(comma.join(cell.format(x) for x in each)) for each in np.asarray(values).tolist())


def listed(values, cell="{}"):
    return ", ".join(cell.format(x) for x in np.ravel(values).tolist())


def sheet(values=WITH_M, header=HEADER, separator=",", decimal=".", quote=""):
    lines = [header] * bool(header) + [[f"{quote}{x}{quote}".replace(".", decimal) for x in row] for row in values]
    return "\n".join(separator.join(line) for line in lines) + "\n"


def check(audit, angles=OPTIMA, levels=None, rel=1e-6):
    """That these are the rows that it took."""
    assert [grade.cost for grade in audit.grades] == pytest.approx([cost(row, levels) for row in angles], rel=rel)
    assert not any(grade.faults for grade in audit.grades) and audit.choice.reasons
