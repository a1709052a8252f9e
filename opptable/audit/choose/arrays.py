"""The candidates among a file's named arrays. A name is only a hint: it says which m has to fit, and which levels."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from opptable.audit.choose.candidate import Candidate, Claim, MColumn, are_small_integers, is_ramp
from opptable.audit.choose.layouts import candidates_of, shapes
from opptable.audit.choose.pages import AXES, pages_of
from opptable.audit.read.document import Array, Document
from opptable.audit.request import Request
from opptable.errors import InputError
from opptable.trusted.numeric import Floats

_M = r"m|ma|mi|ms|mod|modindex|modulation|modulationindex"
_LEVELS, _ANGLES = r"(?i)level|position", r"(?i)angle|alpha|alfa|theta"
_NO_LEVELS = ("angle_index", "level_outputs", "initial_position", "status", "branch", "d", "n")
"""Small integers of other meanings, as our exports have them."""
_MOST_OTHERS = 24


def _is_named_m(name: str) -> bool:
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name.rpartition(".")[2])
    return any(re.fullmatch(_M, word.lower()) for word in words) and not re.search(_ANGLES, name.rpartition(".")[2])


def _is_m(array: Array) -> bool:
    """A name such as she_m85 says for which m its angles are."""
    return array.values.ndim == 1 and _is_named_m(array.name) and not re.search(r"(?i)m[ai]?_?\d[\d_p]+$", array.name)


def _group(array: Array) -> str:
    return array.name.rpartition(".")[0]


def choices(names: list[str]) -> str:
    return f"Set --array to one of: {', '.join(name[:200] for name in names[:20])}."


def _selected(source: str, arrays: list[Array], text: str) -> list[Array]:
    """The name of a struct or a cube stands for all its parts."""

    def matching(name: str) -> list[Array]:
        exact = [array for array in arrays if array.name == name]
        return exact or [array for array in arrays if array.name.startswith((f"{name}.", f"{name}["))]

    found = []
    for name in [text] if matching(text) else re.split(r",(?![^\[]*\])", text):
        if not (parts := matching(name.strip())):
            raise InputError(f"{source}: it has no '{name.strip()[:40]}'. {choices([array.name for array in arrays])}")
        found += parts
    return found


def _joined(vectors: list[Array]) -> Array:
    flaw = next((vector.flaw for vector in vectors if vector.flaw), "")
    values = np.column_stack([vector.values for vector in vectors])
    return Array(",".join(vector.name for vector in vectors), values, flaw=flaw)


def _number_in(name: str) -> int:
    return int(([*re.findall(r"\d{1,9}", name)] or ["1"])[-1])


def _families(vectors: list[Array], are_selected: bool) -> Iterator[list[Array]]:
    """Vectors of one length that may be a table together: those that are numbered, or else those of one struct."""
    numbered: dict[tuple[str, int], list[Array]] = {}
    neighbours: dict[tuple[str, int], list[Array]] = {}
    for vector in vectors:
        stem = re.sub(r"#?\d+(?=\D*$)", "", vector.name)
        numbered.setdefault((stem, len(vector.values)), []).append(vector)
        neighbours.setdefault(("" if are_selected else _group(vector), len(vector.values)), []).append(vector)
    families = [sorted(family, key=lambda vector: _number_in(vector.name)) for family in numbered.values()]
    families = [family for family in families if len(family) > 1]
    for family in neighbours.values():
        if len(family) > 1 and not any(set(family) == set(other) for other in families):
            families.append(family)
    return iter(families)


def _numbered_constants(document: Document) -> list[Array]:
    """One pattern may stand as the constants a1, a2, ..."""
    families: dict[str, dict[int, str]] = {}
    for name in document.constants:
        if found := re.fullmatch(rf"({_ANGLES[4:]}|a)_?(\d\d?)", name.lower()):
            families.setdefault(found[1], {})[int(found[2])] = name
    arrays = []
    for _, family in sorted(families.items()):
        if len(family) > 1 and sorted(family) in (list(range(len(family))), list(range(1, len(family) + 1))):
            names = [family[number] for number in sorted(family)]
            arrays.append(Array(f"{names[0]}..{names[-1]}", np.array([[document.constants[name] for name in names]])))
    return arrays


def add_numbered_constants(document: Document) -> None:
    """Unless an array could hold angles: beside a table, they would be a solver's starting point."""
    if all(are_small_integers(array.values) for array in document.arrays):
        document.arrays += _numbered_constants(document)


def _sources(arrays: list[Array], are_selected: bool) -> Iterator[tuple[Array, bool]]:
    """The arrays that could hold angles, and whether that would be unusual."""
    arrays = [array for array in arrays if not are_small_integers(array.values)]
    arrays = [array for array in arrays if not _is_m(array) and array.name not in AXES]
    vectors = [array for array in arrays if array.values.ndim == 1]
    columns: set[Array] = set()
    for family in _families(vectors, are_selected):
        is_usual = are_selected or all(
            re.search(rf"({_ANGLES[4:]}|\ba)_?\d+(_\w+)?$", each.name.lower()) for each in family
        )
        columns |= set(family) if is_usual else set()
        yield _joined(family), not is_usual
    for array in arrays:
        if array not in columns and not (array.values.ndim == 1 and len(array.values) > 3 and is_ramp(array.values)):
            yield array, False


class _Pairing:
    """Finds the m, the levels and the second axis that may go with a candidate."""

    def __init__(self, document: Document, arrays: list[Array], selected: list[Array], request: Request) -> None:
        self._constants, self._selected, self._has_m = document.constants, selected, request.has_m
        self._vectors = [array for array in arrays if array.values.ndim == 1]
        self._integers = [array for array in arrays if are_small_integers(array.values) and not _is_m(array)]

    def _near(self, array: Array, others: list[Array]) -> list[Array]:
        """Those that --array names or, without any, those of the same struct, or else of none."""
        own = [other for other in others if other.name not in array.name.split(",")]
        for test in (self._selected.__contains__, lambda other: _group(other) == _group(array)):
            if found := [other for other in own if test(other)]:
                return found
        return [other for other in own if array.name.startswith(_group(other))]

    def counts(self, array: Array) -> set[int]:
        named = self._near(array, [vector for vector in self._vectors if _is_m(vector)])
        return {len(vector.values) for vector in named} if self._has_m else set()

    def ms(self, array: Array, count: int) -> tuple[MColumn, ...]:
        if not self._has_m:
            return ()
        if count == 1:
            constants = [(name, value) for name, value in self._constants.items() if _is_named_m(name)]
            return tuple(MColumn(name, np.array([value])) for name, value in constants[:_MOST_OTHERS])
        fitting = [
            each for each in self._vectors if len(each.values) == count and each.name not in array.name.split(",")
        ]
        named = self._near(array, [vector for vector in fitting if _is_m(vector)])
        others = [vector for vector in fitting if vector not in named and not set(named) & set(self._selected)]
        found = [MColumn(vector.name, vector.values, Claim.NAMED) for vector in named]
        return tuple([*found, *(MColumn(vector.name, vector.values) for vector in others)][:_MOST_OTHERS])

    def _vector(self, array: Array, name: str, count: int) -> Floats | None:
        found = [each for each in self._vectors if each.name.endswith(name) and len(each.values) == count]
        return next((each.values for each in self._near(array, found)), None)

    def axis(self, array: Array, count: int) -> Floats | None:
        return next((found for key in AXES if (found := self._vector(array, key, count)) is not None), None)

    def d(self, array: Array, count: int) -> Floats | None:
        return self._vector(array, f"{_group(array)}.d", count) if _group(array) else None

    def levels(self, array: Array, candidate: Candidate) -> Iterator[tuple[Array, Floats, bool]]:
        """Each array of a fitting shape, as rows, and whether it is named as the levels."""
        rows, count = candidate.angles.shape
        is_across = candidate.options["patterns"] == "columns"
        found = []
        for other in self._integers:
            values = other.values
            if values.ndim == 1 and len(values) - count in (0, 1):
                values = np.tile(values, (rows, 1))
            elif values.ndim == 1 and len(values) % rows == 0:
                values = values.reshape(-1, rows).T if is_across else values.reshape(rows, -1)
            views = [values.T, values] if is_across else [values, values.T]
            fitting = [
                view for view in views if view.ndim == 2 and len(view) == rows and view.shape[1] - count in (0, 1)
            ]
            found += [(other, view) for view in fitting[:1] if other.name.rpartition(".")[2] not in _NO_LEVELS]
        named = self._near(
            array, [each for each, _ in found if each in self._selected or re.search(_LEVELS, each.name)]
        )
        first = self._vector(array, "initial_position", rows)
        for other, values in [pair for pair in found if pair[0] in named or not named][:4]:
            has_first = first is None or values.shape[1] > count
            yield other, values if has_first or first is None else np.column_stack([first, values]), other in named


def _with_levels(candidate: Candidate, array: Array, pairing: _Pairing) -> Iterator[Candidate]:
    found = list(pairing.levels(array, candidate)) if candidate.levels is None else []
    if not any(is_named for _, _, is_named in found):
        yield candidate
    for other, values, is_named in found:
        yield replace(
            candidate,
            words=", ".join(filter(None, [candidate.words, f"the levels in {other.name}"])),
            levels=values,
            options=candidate.options | {"array": f"{array.name},{other.name}"},
            doubts=candidate.doubts if is_named else candidate.doubts | {"levels in an array"},
        )


def array_candidates(document: Document, request: Request, axis: tuple[float, ...]) -> Iterator[Candidate]:
    """`axis` holds the degrees of the config's second axis, if it has one."""
    arrays = pages_of(document, [array for array in document.arrays if _is_m(array)], axis)
    selected = _selected(document.source, arrays, request.options["array"]) if "array" in request.options else []
    pairing = _Pairing(document, arrays, selected, request)
    for array, is_unusual in list(_sources(selected, True)) or _sources(arrays, False):
        for shape in shapes(array, pairing.counts(array), request):
            for found in candidates_of(array, shape, request):
                count = len(found.angles)
                ms = pairing.ms(array, count)
                is_named = any(m.claim is Claim.NAMED for m in ms)
                doubts = found.doubts | ({"array"} if is_unusual else set())
                if is_named and found.angles.shape[1] < shape.values.shape[1] and found.ms:
                    doubts |= {"angle_columns"} if not any(is_ramp(m.values) for m in found.ms) else set()
                candidate = replace(
                    found,
                    ms=(*ms, *found.ms),
                    d=pairing.d(array, count) if "numbering" in document.stated else None,
                    axis=pairing.axis(array, count),
                    options={"array": array.name} | found.options,
                    doubts=doubts,
                )
                yield from _with_levels(candidate, array, pairing)
