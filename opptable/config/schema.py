"""The checked config."""

import math
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property

import yaml

from opptable.config.harmonics import Harmonics, Lcl
from opptable.config.machine import Machine
from opptable.config.values import Quantity
from opptable.model.problem import Problem

AUTO = 0
"""Stands for `k: auto`."""
RELAXATIONS = ("sage", "sos")


@dataclass(frozen=True)
class Sweep:
    """One field for each key of docs/config.md. The grids ascend."""

    m: tuple[float, ...]
    d: tuple[int, ...]
    k: tuple[int, ...] = (AUTO,)
    p: tuple[int, ...] = (1,)
    load: str = "three-phase"
    levels: int = 3
    polarity: str = "unipolar"
    symmetry: str = "quarter-wave"
    min_pulse: Quantity | None = None
    frequency: Quantity | None = None
    harmonic_limits: Harmonics = ()
    weights: Harmonics = ()
    lcl: Lcl | None = None
    machine: Machine | None = None
    smooth: float = 0.0
    methods: tuple[str, ...] = ("lattice",)
    gap: float = 0.01
    starts: int = 4
    seed: int = 0
    budget: float = 1e11
    subdivide: bool = True
    solver: str = "clarabel"

    @property
    def three_phase(self) -> bool:
        return self.load == "three-phase"

    @property
    def relaxations(self) -> tuple[str, ...]:
        return tuple(method for method in self.methods if method in RELAXATIONS)

    @property
    def min_pulse_radians(self) -> float:
        if self.min_pulse is None:
            return 0.0
        hertz = self.frequency.value if self.frequency else math.nan
        return self.min_pulse.value * {"rad": 1, "deg": math.pi / 180, "s": 2 * math.pi * hertz}[self.min_pulse.unit]

    @cached_property
    def _weights(self) -> Harmonics:
        return self.lcl.weights(self.three_phase, self.frequency) if self.lcl else self.weights

    @property
    def weighted(self) -> bool:
        return bool(self._weights)

    def problem(self, d: int, m: float = 0.0) -> Problem:
        return Problem(
            m,
            d,
            self.levels,
            self.polarity == "unipolar" or self.levels == 2,
            self.three_phase,
            self.symmetry == "half-wave",
            self.min_pulse_radians,
            self.harmonic_limits,
            self._weights,
        )

    def describe(self) -> str:
        """The converter and its constraints, in one line."""
        words = [f"{self.levels} levels", *([self.polarity] if self.levels > 2 else []), self.symmetry, self.load]
        if self.min_pulse_radians:
            words.append(f"pulses of at least {math.degrees(self.min_pulse_radians):.6g} deg")
        words += [f"harmonic {order} at most {limit:g}" for order, limit in self.harmonic_limits]
        return ", ".join([*words, *(["weighted harmonics"] if self.weighted else [])])

    def to_yaml(self) -> str:
        """The config with its defaults filled in. It parses back to an equal Sweep."""
        document = _plain(self)
        assert isinstance(document, dict)
        document["k"] = ["auto" if k == AUTO else k for k in self.k] if self.k != (AUTO,) else "auto"
        for key in {"harmonic_limits", "weights"} & set(document):
            document[key] = dict(document[key])
        return yaml.safe_dump(document, sort_keys=False, default_flow_style=None)


def _plain(value: object) -> object:
    if isinstance(value, Quantity):
        return str(value)
    if is_dataclass(value):
        present = ((field.name, getattr(value, field.name)) for field in fields(value))
        return {name: _plain(entry) for name, entry in present if entry is not None and entry != ()}
    return [_plain(entry) for entry in value] if isinstance(value, tuple) else value
