"""Arithmetic on the constant arrays of a script. Each result is paid for before it is made."""

import math
from collections.abc import Callable

import numpy as np

from opptable.audit.read.limits import MOST_VALUES, Budget
from opptable.audit.read.values import Value

UNKNOWN = (ValueError, LookupError, TypeError, ArithmeticError)
"""What an expression raises that has no known value."""
ELEMENTWISE: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    **dict.fromkeys(("deg2rad", "radians"), np.radians),
    **dict.fromkeys(("rad2deg", "degrees"), np.degrees),
    **dict.fromkeys(("acos", "arccos"), np.arccos),
    **dict.fromkeys(("asin", "arcsin"), np.arcsin),
    **dict.fromkeys(("single", "double", "float", "float32", "float64"), np.positive),
    "acosd": lambda values: np.degrees(np.arccos(values)),
    "sqrt": np.sqrt,
    "abs": np.abs,
    "floor": np.floor,
    "ceil": np.ceil,
}
OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_LONGEST = MOST_VALUES // 16
"""A script's larger arrays are its signals over time. They are left unknown, and do not stop the reading."""


class Arithmetic:
    def __init__(self, budget: Budget) -> None:
        self._budget = budget

    def pay(self, size: float) -> None:
        if not 0 <= size <= _LONGEST:
            raise ValueError("it is too large to be a table")
        self._budget.spend(size // 4)

    def numbers(self, value: Value) -> np.ndarray:
        """Raises one of UNKNOWN unless it is a number, or a regular array of them."""
        if isinstance(value, list):
            self.pay(len(value))
            rows = [self.numbers(item) for item in value]
            self.pay(sum(row.size for row in rows))
            return np.array(rows, dtype=float)
        if not isinstance(value, int | float | np.ndarray | np.number):
            raise TypeError
        return np.asarray(value, dtype=float)

    def scalar(self, value: Value) -> float:
        return float(self.numbers(value).item())

    def applied(self, function: Callable[..., np.ndarray], *values: Value) -> np.ndarray:
        arrays = [self.numbers(value) for value in values]
        self.pay(math.prod(np.broadcast_shapes(*(array.shape for array in arrays))))
        with np.errstate(all="ignore"):
            return function(*arrays)

    def series(self, first: float, step: float, count: float) -> np.ndarray:
        self.pay(count := max(count, 0))
        with np.errstate(all="ignore"):
            return first + step * np.arange(int(count))

    def spaced(self, first: Value, last: Value, count: Value) -> np.ndarray:
        first, last, count = map(self.scalar, (first, last, count))
        return self.series(first, (last - first) / max(count - 1, 1), count)

    def filled(self, shape: list[float], value: float) -> np.ndarray:
        self.pay(math.prod(max(length, 1) for length in shape))
        return np.full([int(length) for length in shape], value)

    def joined(self, arrays: list[np.ndarray], axis: int) -> np.ndarray:
        self.pay(sum(array.size for array in arrays))
        return np.concatenate(arrays, axis)
