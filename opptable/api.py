"""The public Python interface; docs/python.md shows it in use."""

import json
import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from opptable import signals
from opptable.config.circuit import Circuit
from opptable.config.load import load_config, parse_config
from opptable.errors import InputError
from opptable.summary.heat import ripple_warnings
from opptable.sweep.plan import plan_for
from opptable.sweep.run import run_plan
from opptable.table.data import Status, TableData
from opptable.table.heat import heat_of
from opptable.table.lookup import look_up
from opptable.table.machine import COMMON_MODE, TORQUE_HARMONICS, machine_figures_of, torque_orders
from opptable.table.read import read_table
from opptable.trusted import exact, waveform
from opptable.trusted.numeric import Complexes, Floats, Ints
from opptable.trusted.objective import RIPPLE
from opptable.trusted.problem import Pattern, Problem
from opptable.verify.table import Verdict, verify_file


@dataclass(frozen=True, eq=False)
class PulsePattern:
    """A pattern with the fundamental `m` sin(theta), in units of half the DC-link voltage.

    `angles` [n] are in radians, and `levels` [n + 1] hold before the first angle and after each. `cost` is J.
    A pattern between two rows has no proof of its own, so its `lower_bound` and `status` are None.
    Where the objective is not J, it is `weighted_cost`, and the proof is for `weighted_bound`.
    """

    m: float
    angles: Floats
    levels: Ints
    cost: float
    lower_bound: float | None
    status: Status | None
    _problem: Problem = field(repr=False)
    weighted_bound: float | None = None
    _circuit: Circuit | None = field(default=None, repr=False)
    _torque_orders: tuple[int, ...] = field(default=(), repr=False)

    @cached_property
    def _machine(self) -> dict[str, Floats]:
        if not self._circuit:
            return {}
        return machine_figures_of(self._circuit, self._torque_orders, self._problem, self._pattern)

    @property
    def common_mode(self) -> float | None:
        """Its peak, as a share of the DC-link voltage. None for a single phase."""
        return float(self._machine[COMMON_MODE]) if self._machine else None

    @property
    def torque_harmonics(self) -> dict[int, float]:
        """Each order's amplitude in per unit. Empty where the table has no torque."""
        return dict(zip(self._torque_orders, map(float, self._machine.get(TORQUE_HARMONICS, [])), strict=True))

    @property
    def ripple(self) -> dict[str, float]:
        """Those that the table has of "torque_ripple", "dc_link_ripple" and "neutral_point_current", in its units."""
        others = (COMMON_MODE, TORQUE_HARMONICS)
        return {name: float(value) for name, value in self._machine.items() if name not in others}

    @cached_property
    def heat(self) -> dict[str, dict[str, float]]:
        """By the name of the table's dataset, such as "losses", and then by device. Empty without devices."""
        if not (self._circuit and self._circuit.leg):
            return {}
        devices = [place.name for place in self._circuit.leg.places]
        found = heat_of(self._circuit, self._problem, self._pattern)
        return {name: dict(zip(devices, values.tolist(), strict=True)) for name, values in found.items()}

    @property
    def weighted_cost(self) -> float | None:
        return None if self._problem.objective == RIPPLE else exact.objective(self._problem, self._pattern)

    @property
    def _pattern(self) -> Pattern:
        return Pattern(self.angles, self.levels)

    def waveform(self, theta: ArrayLike) -> Floats:
        """The phase voltage at the angles `theta`."""
        return signals.output(self._problem, self._pattern, theta)

    def spectrum(self, orders: ArrayLike) -> Floats:
        """The phase voltage's amplitude at each of the harmonic `orders`, triplens included."""
        wanted = np.asarray(orders)
        odd, amplitudes = wanted % 2 == 1, np.zeros(wanted.shape)
        amplitudes[odd] = np.abs(waveform.phasors(self._problem, self._pattern, wanted[odd]))
        return amplitudes

    def flux(self, theta: ArrayLike) -> Floats:
        """The integral of the phase voltage over the angle, with zero mean: about -m cos(theta), plus triplens."""
        return signals.flux(self._problem, self._pattern, theta)

    def flux_reference(self, theta: ArrayLike) -> Complexes:
        """The flux of three phases as alpha + 1j beta, which a flux controller tracks: about -m exp(1j theta)."""
        return signals.flux_vector(self._problem, self._pattern, theta)


class Table:
    """A table in memory. Get one from `open_table` or `run_sweep`."""

    def __init__(self, data: TableData) -> None:
        self._data = data

    @property
    def m(self) -> tuple[float, ...]:
        return self._data.sweep.m

    @property
    def d(self) -> tuple[int, ...]:
        return self._data.sweep.d

    @property
    def voltage_angle(self) -> tuple[float, ...]:
        """In radians; empty unless the table is for a salient machine. The methods below then need one."""
        return tuple(map(math.radians, self._data.sweep.voltage_angle))

    @property
    def current_angle(self) -> tuple[float, ...]:
        """In radians; empty if the config has none. If there are several, the methods below need one."""
        return tuple(map(math.radians, self._data.sweep.current_angle))

    def _degrees(self, voltage_angle: float | None, current_angle: float | None) -> float | None:
        radians = self._data.angle_among(voltage_angle=voltage_angle, current_angle=current_angle)
        if current_angle is not None and abs(current_angle) > math.tau:
            raise InputError(
                f"current_angle is in radians here, so {current_angle:g} is over a turn. Use math.radians."
            )
        return None if radians is None else math.degrees(radians)

    @property
    def config(self) -> str:
        """The YAML config, with its defaults filled in."""
        return self._data.sweep.to_yaml()

    def status(
        self, d: int, m: float, voltage_angle: float | None = None, *, current_angle: float | None = None
    ) -> Status:
        """The status of the row nearest to `m`."""
        degrees = self._degrees(voltage_angle, current_angle)
        return Status(self._data.block(d).status[self._data.nearest_row(m, degrees)])

    def solutions(
        self, d: int, m: float, voltage_angle: float | None = None, *, current_angle: float | None = None
    ) -> int | None:
        """How many patterns meet the constraints of the row nearest to `m`, where that is proved."""
        degrees = self._degrees(voltage_angle, current_angle)
        row, proofs = self._data.nearest_row(m, degrees), self._data.block(d).proofs.values()
        counts = (int(each.values["solutions"][row]) for each in proofs if "solutions" in each.values)
        return next((count for count in counts if count >= 0), None)

    def lookup(
        self, d: int, m: float, voltage_angle: float | None = None, *, current_angle: float | None = None
    ) -> PulsePattern:
        """The pattern for `m`: interpolated within a branch, and across a jump on the nearer row's branch.

        Raises InputError outside the table, and OpptableError at or next to a row without a pattern.
        """
        degrees = self._degrees(voltage_angle, current_angle)
        found, block = look_up(self._data, d, m, degrees), self._data.block(d)
        problem, pattern = self._data.sweep.problem(d, found.m, degrees), found.pattern
        circuit, orders = self._data.sweep.circuit_at(d, degrees), torque_orders(self._data.sweep)
        if found.row is None:
            cost = exact.cost(problem, pattern)
            return PulsePattern(
                found.m, pattern.angles, pattern.levels, cost, None, None, problem, None, circuit, orders
            )
        proof = float(block.cost[found.row]), float(block.lower_bound[found.row]), Status(block.status[found.row])
        weighted = None if problem.objective == RIPPLE else float(block.bound[found.row])
        return PulsePattern(
            found.m,
            pattern.angles,
            pattern.levels,
            *proof,
            self._data.sweep.problem_at(d, found.row),
            weighted,
            circuit,
            orders,
        )


def open_table(path: str | os.PathLike[str]) -> Table:
    """Read a table. This checks its structure only; `verify_table` checks its content."""
    return Table(read_table(Path(path)))


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, range):
        return list(value)
    raise InputError(f"config: a {type(value).__name__} cannot be a value. Use numbers, texts, lists and dicts.")


def run_sweep(
    config: str | os.PathLike[str] | Mapping[str, object],
    output: str | os.PathLike[str] = "lut.h5",
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    cache: str | os.PathLike[str] | None = None,
) -> Table:
    """Do what `opptable sweep` does, for a config file or a dict with the same keys. Notices become warnings."""
    if isinstance(config, Mapping):
        source, sweep = "config", parse_config(json.dumps(dict(config), default=_plain, ensure_ascii=False), "config")
    else:
        source, sweep = os.fspath(config), load_config(Path(config))
    plan = plan_for(sweep, source)
    for notice in plan.notices:
        warnings.warn(notice, stacklevel=2)
    outcome = run_plan(plan, Path(output), jobs, scheduler, quiet=not progress, cache=Path(cache) if cache else None)
    for failure in outcome.failures:
        warnings.warn(f"failed: {failure}", stacklevel=2)
    for text in ripple_warnings(outcome.table):
        warnings.warn(text, stacklevel=2)
    return Table(outcome.table)


def verify_table(
    path: str | os.PathLike[str], *, max_gap: float | None = None, jobs: int | None = None, scheduler: str | None = None
) -> Verdict:
    """Do what `opptable verify` does."""
    return verify_file(Path(path), max_gap, jobs, scheduler, quiet=True)
