"""The checked config."""

import math
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property

import yaml

from opptable.config.harmonics import Harmonics, Lcl
from opptable.config.machine import Machine
from opptable.config.values import Quantity
from opptable.provers import PROVERS
from opptable.provers.base import AUTO, Prover, Settings
from opptable.trusted.objective import RIPPLE, Objective, Weighted
from opptable.trusted.problem import Problem


@dataclass(frozen=True)
class Sweep:
    """One field for each key of docs/config.md. The grids ascend."""

    m: tuple[float, ...]
    d: tuple[int, ...]
    k: tuple[int, ...] = Settings.k
    p: tuple[int, ...] = Settings.p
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
    methods: tuple[str, ...] = Settings.methods
    gap: float = Settings.gap
    starts: int = Settings.starts
    seed: int = Settings.seed
    budget: float = Settings.budget
    subdivide: bool = Settings.subdivide
    solver: str = Settings.solver

    @property
    def three_phase(self) -> bool:
        return self.load == "three-phase"

    @cached_property
    def settings(self) -> Settings:
        return Settings(**{key.name: getattr(self, key.name) for key in fields(Settings)})

    @property
    def provers(self) -> list[Prover]:
        return [prover for name, prover in PROVERS.items() if name in self.methods]

    @property
    def stored_provers(self) -> list[Prover]:
        return [prover for name, prover in PROVERS.items() if name in self.methods or prover.always_stored]

    def is_bounded(self, d: int) -> bool:
        """Whether one of the methods takes the rows of this d, at the lowest k."""
        lowest = replace(self.settings, k=self.k[:1])
        return not all(prover.why_not(self.problem(d), lowest) for prover in self.provers)

    @property
    def unbounded_words(self) -> str:
        return f"no method proves a bound for {self.objective.words}"

    @property
    def min_pulse_radians(self) -> float:
        if self.min_pulse is None:
            return 0.0
        hertz = self.frequency.value if self.frequency else math.nan
        return self.min_pulse.value * {"rad": 1, "deg": math.pi / 180, "s": 2 * math.pi * hertz}[self.min_pulse.unit]

    @cached_property
    def objective(self) -> Objective:
        weights = self.lcl.weights(self.three_phase, self.frequency) if self.lcl else self.weights
        return Weighted(weights) if weights else RIPPLE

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
            self.objective,
        )

    def describe(self) -> str:
        """The converter and its constraints, in one line."""
        words = [f"{self.levels} levels", *([self.polarity] if self.levels > 2 else []), self.symmetry, self.load]
        if self.min_pulse_radians:
            words.append(f"pulses of at least {math.degrees(self.min_pulse_radians):.6g} deg")
        words += [f"harmonic {order} at most {limit:g}" for order, limit in self.harmonic_limits]
        return ", ".join(filter(None, [*words, self.objective.words]))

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
