"""The variables of a MATLAB or Octave script. Only its constant expressions are worked out."""

import math
import re
from dataclasses import replace

import numpy as np
import tree_sitter_matlab
from tree_sitter import Node

from opptable.audit.read.arithmetic import UNKNOWN, Arithmetic
from opptable.audit.read.document import Document
from opptable.audit.read.limits import CONTAINER
from opptable.audit.read.matlab_expressions import Cell, Expressions
from opptable.audit.read.syntax import count_tokens, line_of, parse, part, parts, text_of
from opptable.audit.read.values import Value, add_value, cells_of, squeezed
from opptable.audit.read.variables import Variables

_BRANCHES = ("if_statement", "switch_statement", "for_statement", "while_statement", "try_statement")
Step = str | Node
"""Into a variable: the name of a field, or the call that holds the subscripts."""


def _steps(node: Node) -> list[Step]:
    """Of the left side of an assignment, starting with the variable's name."""
    if node.type == "identifier":
        return [text_of(node)]
    if node.type == "function_call":
        return [*_steps(part(node, "name")), node]
    if node.type == "field_expression":
        return [step for child in parts(node) for step in _steps(child)]
    raise ValueError


def _plain(value: Value, document: Document) -> Value:
    """Parts may be shared, so each visit is paid for."""
    document.budget.spend(CONTAINER)
    if isinstance(value, Cell):
        rows = [[_plain(item, document) for item in row] for row in value.rows]
        is_vector = len(rows) == 1 or all(len(row) == 1 for row in rows)
        return cells_of([item for row in rows for item in row]) if is_vector else rows
    if isinstance(value, dict):
        return {key: _plain(member, document) for key, member in value.items()}
    if isinstance(value, list):
        return value[0] if len(value) == 1 else value
    return squeezed(value) if isinstance(value, np.ndarray) else value


class _Script:
    def __init__(self, document: Document) -> None:
        self._document, self.variables = document, Variables(document)
        self._arithmetic = Arithmetic(document.budget)
        self._expressions = Expressions(self._arithmetic, self.variables.known)
        self.lines: dict[int, tuple[int, ...]] = {}
        """Those of the rows of each matrix that is typed out, by the matrix's id."""

    def read(self, node: Node) -> None:
        if node.type == "assignment":
            self._assign(node)
        elif node.type in _BRANCHES:
            with self.variables.branches():
                self._read_parts(node)
        elif node.type == "iterator":
            self.variables.forget(text_of(parts(node)[0]), line_of(node), amends=False)
        elif node.type == "command" and re.match(r"\w+\s*[-+*/]=", text_of(node)):  # Octave's x += 1
            self.variables.forget(text_of(parts(node)[0]), line_of(node), amends=True)
        else:
            self._read_parts(node)

    def _read_parts(self, node: Node) -> None:
        if node.type == "ERROR":
            self._document.note(f"Line {line_of(node)} is not valid MATLAB, and what it assigns is not read.")
        for child in parts(node):
            self.read(child)

    def _assign(self, node: Node) -> None:
        left, right = node.child_by_field_name("left"), node.child_by_field_name("right")
        if not (left and right and (names := re.findall(r"[A-Za-z]\w*", text_of(left)))):
            return
        name, uses_itself = names[0], bool(re.search(rf"\b{names[0]}\b", text_of(right)))
        try:
            steps = _steps(left)[1:]
            if node.has_error and not right.has_error:
                raise ValueError
            value = self._set(self.variables.known.get(name), steps, self._expressions.value(right))
        except UNKNOWN:
            for each in names if left.type == "multioutput_variable" else [name]:
                self._lose(each, left, uses_itself)
            return
        self.variables.assign(name, value, amends=bool(steps) or (uses_itself and right.type == "matrix"))
        if right.type == "matrix" and not steps:
            self.lines[id(value)] = tuple(map(line_of, parts(right)))

    def _lose(self, name: str, left: Node, uses_itself: bool) -> None:
        """An unknown field leaves a struct's others as they are."""
        known = self.variables.known.get(name)
        is_field = left.type == "field_expression" and all(child.type == "identifier" for child in parts(left))
        if is_field and not (isinstance(known, dict) and text_of(parts(left)[1]) in known):
            return
        self.variables.forget(name, line_of(left), uses_itself or left.type in ("function_call", "field_expression"))

    def _set(self, old: Value, steps: list[Step], new: Value) -> Value:
        """`old`, with `new` at the end of these steps."""
        if not steps:
            return new
        step, *rest = steps
        if isinstance(step, str):
            fields = old if isinstance(old, dict) else {}
            self._arithmetic.pay(len(fields))
            return fields | {step: self._set(fields.get(step), rest, new)}
        if rest or text_of(step).endswith("}") or isinstance(new, dict):
            return self._set_item(old, step, rest, new)
        return self._set_numbers(np.zeros((0, 0)) if old is None else self._arithmetic.numbers(old), step, new)

    def _set_item(self, old: Value, step: Node, rest: list[Step], new: Value) -> Cell:
        """Of a cell vector or a struct array."""
        items = old.items if isinstance(old, Cell) else [old] * isinstance(old, dict)
        places = [self._arithmetic.scalar(place) for place in self._expressions.places(step, (len(items),))]
        if sum(place > 0 for place in places) > 1:
            raise ValueError
        self._arithmetic.pay(max(place := int(max(places)), len(items)))
        items += [None] * (place + 1 - len(items))
        items[place] = self._set(items[place], rest, new)
        return Cell([items])

    def _set_numbers(self, old: np.ndarray, step: Node, new: Value) -> np.ndarray:
        """The array grows to take them."""
        values, places = self._arithmetic.numbers(new), self._expressions.places(step, old.shape)
        if len(places) == 1:
            is_column = old.shape[0] > 1
            if min(old.shape) > 1:
                raise ValueError
            places = [places[0], np.array([0])] if is_column else [np.array([0]), places[0]]
        old = old.reshape(old.shape + (1,) * (len(places) - old.ndim))
        open_lengths = [length for length in values.shape if length > 1][::-1]
        for axis, place in enumerate(places):
            length = open_lengths.pop() if open_lengths and (place is None or len(place) > 1) else 1
            places[axis] = np.arange(old.shape[axis] or length) if place is None else place
        if not values.size:
            return self._without(old, places)
        ends = [float(place.max()) + 1 for place in places]
        grown = self._arithmetic.filled(np.maximum(old.shape, ends).tolist(), 0.0)
        grown[tuple(map(slice, old.shape))] = old
        shape = [len(place) for place in places]
        self._arithmetic.pay(math.prod(shape))
        grown[np.ix_(*places)] = values.item() if values.size == 1 else values.reshape(shape)
        return grown

    @staticmethod
    def _without(old: np.ndarray, places: list[np.ndarray]) -> np.ndarray:
        """As after x(2, :) = []."""
        (axis,) = [axis for axis, place in enumerate(places) if len(place) < old.shape[axis]]
        return np.delete(old, places[axis], axis)


def _as_matlab(text: str) -> str:
    """Octave's own comments and keywords."""
    text = re.sub(r"\bend(if|for|while|switch|function|_try_catch)\b", "end", text)
    return text.replace("#", "%").replace("!=", "~=") + "\n"


def read_matlab(document: Document, text: str) -> None:
    count_tokens(document.source, text)
    script = _Script(document)
    script.read(parse(tree_sitter_matlab.language(), _as_matlab(text)))
    for name, value in script.variables.versions():
        start = len(document.arrays)
        add_value(document, name, _plain(value, document))
        if len(document.arrays) == start + 1 and not document.arrays[-1].lines:
            document.arrays[-1] = replace(document.arrays[-1], lines=script.lines.get(id(value), ()))
