"""The value of a constant expression of MATLAB. Numbers are NumPy arrays with two axes or more."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from tree_sitter import Node

from opptable.audit.read.arithmetic import ELEMENTWISE, OPERATORS, UNKNOWN, Arithmetic
from opptable.audit.read.syntax import line_of, part, parts, text_of
from opptable.audit.read.values import Items, Unread, Value

_CONSTANTS = {"pi": math.pi, "NaN": math.nan, "nan": math.nan, "NA": math.nan}
_FILLS = {"zeros": 0.0, "ones": 1.0, "nan": math.nan, "NaN": math.nan}
_TURNS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "transpose": np.transpose,
    "fliplr": np.fliplr,
    "flipud": np.flipud,
}
_ROUNDINGS = ("round", "int16", "uint16", "int32", "uint32")


@dataclass(frozen=True)
class Cell:
    """A cell array or a struct array, as rows of values."""

    rows: list[list[Value]]

    @property
    def items(self) -> list[Value]:
        return [item for row in self.rows for item in row]


class Expressions:
    def __init__(self, arithmetic: Arithmetic, known: dict[str, Value]) -> None:
        self.arithmetic, self._known = arithmetic, known
        self._ends: list[int] = []

    def value(self, node: Node) -> Value:
        """Raises one of UNKNOWN if there is none."""
        if node.has_error and node.type != "matrix":
            raise ValueError
        match node.type:
            case "number":
                return np.array([[float(text_of(node).lower().replace("d", "e"))]])
            case "string":
                return text_of(node)[1:-1]
            case "identifier":
                name = text_of(node)
                return self._known[name] if name in self._known else np.array([[_CONSTANTS[name]]])
            case "end_keyword":
                return np.array([[float(self._ends[-1])]])
            case "parenthesis":
                return self.value(parts(node)[0])
            case "matrix":
                return self._matrix(node)
            case "cell":
                return Cell([[self.or_unread(item) for item in parts(row)] for row in parts(node)])
            case "range":
                return self._range([self.arithmetic.scalar(self.value(each)) for each in parts(node)])
            case "unary_operator":
                return self.arithmetic.applied(np.multiply, self.value(part(node, "operand")), _sign(node))
            case "postfix_operator":
                return self._transposed(self.value(part(node, "operand")))
            case "binary_operator":
                return self._binary(node)
            case "function_call":
                return self._call(node)
            case "field_expression":
                return self._field(node)
        raise ValueError

    def or_unread(self, node: Node) -> Value:
        try:
            return self.value(node)
        except UNKNOWN:
            return Unread(text_of(node), line_of(node))

    def _numbers(self, node: Node) -> np.ndarray:
        return self.arithmetic.numbers(self.value(node))

    def _transposed(self, value: Value) -> Value:
        if isinstance(value, Cell):
            return Cell([list(column) for column in zip(*value.rows, strict=True)])
        return self.arithmetic.numbers(value).T

    def _matrix(self, node: Node) -> Value:
        """One that MATLAB would refuse, or that has an unknown entry, is kept as a list of rows."""
        rows = [Items([self._entry(item) for item in parts(row) or [row]], line_of(row)) for row in parts(node)]
        try:
            blocks = [self._joined(row, 1) for row in rows]
            return self._joined(blocks, 0)
        except UNKNOWN:
            return [Items([cell for item in row for cell in self._cells(item)], row.line) for row in rows]

    def _entry(self, node: Node) -> Value:
        """A plain number is the usual entry, and needs no array."""
        if node.type == "number" and (text := text_of(node)).replace(".", "", 1).isdecimal():
            return float(text)
        return self.or_unread(node)

    def _cells(self, item: Value) -> list[Value]:
        if not isinstance(item, np.ndarray):
            return [item]
        self.arithmetic.pay(item.size)
        return item.ravel().tolist() if len(item) == 1 else [Unread("a matrix of another size")]

    def _joined(self, items: list[Value], axis: int) -> np.ndarray:
        if items and all(isinstance(item, float) for item in items):
            return np.array([items])
        arrays = [np.atleast_2d(self.arithmetic.numbers(item)) for item in items]
        arrays = [array for array in arrays if array.size]
        if len(arrays) == 1:
            return arrays[0]
        return self.arithmetic.joined(arrays, axis) if arrays else np.zeros((0, 0))

    def _range(self, ends: list[float]) -> np.ndarray:
        first, step, last = ends if len(ends) != 2 else (ends[0], 1.0, ends[1])
        return self.arithmetic.series(first, step, math.floor((last - first) / step + 1e-9) + 1)[None]

    def _binary(self, node: Node) -> np.ndarray:
        left, right = part(node, "left"), part(node, "right")
        sign = next(text_of(child) for child in node.children if not child.is_named)
        one, other = self._numbers(left), self._numbers(right)
        is_of_matrices = {"*": min(one.size, other.size), "/": other.size, "^": max(one.size, other.size)}.get(sign, 1)
        # The grammar takes a^b^c from the right, and -a^b as (-a)^b. MATLAB does neither.
        if is_of_matrices > 1 or (sign.endswith("^") and right.type == "binary_operator"):
            raise ValueError
        outer = _sign(left) if sign.endswith("^") and left.type == "unary_operator" else 1
        return outer * self.arithmetic.applied(OPERATORS[sign.lstrip(".")], outer * one, other)

    def _field(self, node: Node) -> Value:
        first, *fields = parts(node)
        value = self.value(first)
        for each in fields:
            if not isinstance(value, dict):
                raise TypeError
            value = value[text_of(each)] if each.type == "identifier" else self._picked(value[name_in(each)], each)
        return value

    def _call(self, node: Node) -> Value:
        if (name := part(node, "name")).type != "identifier" or text_of(name) in self._known:
            return self._picked(self.value(name), node)
        return self._function(text_of(name), [self.value(each) for each in arguments_of(node)])

    def places(self, node: Node, shape: tuple[int, ...]) -> list[Any]:
        """For each subscript of `node`, the indices from 0, or None for a colon."""
        subscripts, found = arguments_of(node), list[Any]()
        lengths = [math.prod(shape)] if len(subscripts) == 1 else [*shape, *[1] * len(subscripts)]
        for subscript, length in zip(subscripts, lengths, strict=False):
            self._ends.append(length)
            try:
                numbers = None if subscript.type == "spread_operator" else self._numbers(subscript).ravel("F")
            finally:
                self._ends.pop()
            if numbers is not None and not np.all((numbers >= 1) & (numbers < 2**31) & (numbers == numbers.round())):
                raise ValueError
            found.append(None if numbers is None else numbers.astype(int) - 1)
        return found

    def _picked(self, value: Value, node: Node) -> Value:
        if isinstance(value, Cell):
            (place,) = self.places(node, (len(value.items),))
            if place is None or 1 not in (len(value.rows), len(value.rows[0])):
                raise ValueError
            return value.items[place.item()]
        values = self.arithmetic.numbers(value)
        places = self.places(node, values.shape)
        if len(places) == 1:
            self.arithmetic.pay(values.size)
            picked = values.ravel("F")[slice(None) if places[0] is None else places[0]]
            return picked[:, None] if places[0] is None or values.shape[1] == 1 else picked[None]
        places = [np.arange(n) if place is None else place for place, n in zip(places, values.shape, strict=True)]
        self.arithmetic.pay(math.prod(map(len, places)))
        picked = values[np.ix_(*places)]
        return picked[..., 0] if picked.ndim == 3 and picked.shape[2] == 1 else picked

    def _function(self, name: str, values: list[Value]) -> Value:
        arithmetic = self.arithmetic
        if name == "struct":
            return dict(zip(values[::2], values[1::2], strict=True))
        if name == "reshape":
            sizes = [each for value in values[1:] for each in arithmetic.numbers(value).ravel().tolist() or [-1]]
            return np.atleast_2d(arithmetic.applied(np.positive, values[0]).reshape([*map(int, sizes)], order="F"))
        arrays = [arithmetic.numbers(value) for value in values]
        if name in _FILLS:
            sizes = [size for array in arrays for size in array.ravel().tolist()] or [1]
            return arithmetic.filled(sizes * 2 if len(sizes) == 1 else sizes, _FILLS[name])
        if name == "cell":
            return Cell([[]])
        if name == "linspace":
            return arithmetic.spaced(*arrays)[None]
        if name in ("horzcat", "vertcat"):
            return self._joined(values, int(name == "horzcat"))
        if name == "cat":
            axis = int(arithmetic.scalar(arrays[0])) - 1
            return arithmetic.joined([np.atleast_3d(each) if axis == 2 else each for each in arrays[1:]], axis)
        if name == "size":
            return np.array([[float(arrays[0].shape[int(arithmetic.scalar(arrays[1])) - 1])]])
        (array,) = arrays
        if name in ("length", "numel"):
            return np.array([[float(array.size if name == "numel" else max(array.shape))]])
        if name in _ROUNDINGS:
            return arithmetic.applied(lambda each: np.trunc(each + np.copysign(0.5, each)), array)
        return _TURNS[name](array) if name in _TURNS else arithmetic.applied(ELEMENTWISE[name], array)


def _sign(node: Node) -> int:
    return {"-": -1, "+": 1}[text_of(node.children[0])]


def name_in(call: Node) -> str:
    return text_of(part(call, "name"))


def arguments_of(call: Node) -> list[Node]:
    return [argument for child in parts(call) if child.type == "arguments" for argument in parts(child)]
