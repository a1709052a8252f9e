"""A table that C code fills in as it runs: element by element, or as a1, a2, ... in each case of a switch."""

import re

import numpy as np
from tree_sitter import Node

from opptable.audit.read.c_expressions import UNKNOWN, Scope
from opptable.audit.read.document import Array, Document
from opptable.audit.read.limits import MOST_VALUES
from opptable.audit.read.syntax import part, parts, text_of


def _name(target: Node) -> str:
    return text_of(target).partition("[")[0].strip()


class Assignments:
    """Only a variable that is given nothing but constants counts. Any other may be a solver's work in progress."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._found: dict[str, list[tuple[tuple[int, ...], float]]] = {}
        self._computed: set[str] = set()

    def _place(self, target: Node) -> tuple[int, ...]:
        indices: list[int] = []
        while target.type == "subscript_expression":
            (index,) = parts(part(target, "indices"))
            indices.insert(0, int(self._scope.value(index)))
            target = part(target, "argument")
        if target.type != "identifier" or min(indices, default=0) < 0:
            raise ValueError
        return tuple(indices)

    def take(self, assignment: Node) -> None:
        target, value = part(assignment, "left"), part(assignment, "right")
        try:
            # A name may be one of these variables, whose value at this point is not known.
            has_variables = any(word in self._found for word in re.findall(r"[A-Za-z_]\w*", text_of(value)))
            if has_variables or text_of(part(assignment, "operator")) != "=":
                raise ValueError
            entry = self._place(target), float(self._scope.value(value))
            self._found.setdefault(_name(target), []).append(entry)
        except UNKNOWN:
            self.give_up(target)

    def give_up(self, target: Node) -> None:
        self._computed.add(_name(target))

    def add_to(self, document: Document, declared: set[str]) -> None:
        """An array whose values are `declared` is read as that."""
        for name, entries in self._found.items():
            places, values = zip(*entries, strict=True)
            if name in self._computed or name in declared or len(set(map(len, places))) > 1:
                continue
            if places[0]:
                _add_elements(document, name, places, values)
            elif len(values) == 1:
                document.constants[name] = values[0]
            elif re.search(r"\d$", name):
                document.add(Array(name, np.array(values)))


def _add_elements(
    document: Document, name: str, places: tuple[tuple[int, ...], ...], values: tuple[float, ...]
) -> None:
    """If each element is set once; or, of a vector, all of them in the same order for each pattern."""
    distinct = list(dict.fromkeys(places))
    if len(distinct) < len(places):
        rounds = len(places) // len(distinct)
        if len(places[0]) > 1 or list(places) != distinct * rounds:
            return
        places = tuple((row, *place) for row in range(rounds) for place in distinct)
    shape = [max(indices) + 1 for indices in zip(*places, strict=True)]
    if len(shape) > 3 or np.prod(shape, dtype=float) > min(2 * len(places), MOST_VALUES) or len(places) < 2:
        return
    table = np.full(shape, np.nan)
    table[tuple(zip(*places, strict=True))] = values
    document.budget.spend(table.size)
    document.add(Array(name, table))
    document.note(f"The array {name[:40]} is put together from the assignments to its elements.")
