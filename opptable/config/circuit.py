"""What lies between the converter's voltage and the load's current."""

import math
from dataclasses import dataclass

from opptable.config.harmonics import Lcl
from opptable.config.machine import Machine
from opptable.config.values import Quantity
from opptable.trusted.heat.devices import Leg
from opptable.trusted.objective import Objective
from opptable.trusted.resistive import Resistive


@dataclass(frozen=True)
class Operation:
    """Where a row runs: at `frequency` in Hz, with an rms `current` in A that lags by `degrees` +- `tolerance`."""

    frequency: float
    current: float
    degrees: float
    tolerance: float

    @property
    def lag(self) -> float:
        return math.radians(self.degrees)

    @property
    def lags(self) -> tuple[float, float]:
        return math.radians(self.degrees - self.tolerance), math.radians(self.degrees + self.tolerance)


@dataclass(frozen=True)
class Circuit:
    """`frequency` is the one at which the filter is meant. The currents need a `machine`.

    With a current angle it has an `operation`, and with devices a `leg`. The `coolant` is in degrees Celsius.
    `outputs` are those of all the converter's levels, and `common_mode_margin` is in radians.
    """

    three_phase: bool
    objective: Objective
    machine: Machine | None
    lcl: Lcl | None
    frequency: Quantity | None
    operation: Operation | None = None
    leg: Leg | None = None
    coolant: float | None = None
    outputs: tuple[float, ...] = ()
    common_mode_margin: float = 0.0

    @property
    def twins(self) -> int:
        """The converter's devices at each place of a leg. A single-phase converter is one leg."""
        return 6 if self.three_phase else 2

    @property
    def ripple_amperes(self) -> float:
        """The converter's current for a flux ripple of 1. A filter's capacitor is taken to short the ripple."""
        assert self.machine and self.operation
        henries = self.machine.henries(
            self.lcl.converter_inductance if self.lcl else self.machine.leakage, self.three_phase
        )
        return self.machine.dc_volts(self.three_phase) / 2 / (math.tau * self.operation.frequency * henries)

    @property
    def tdd_per_root_cost(self) -> float:
        """The TDD in per cent is this times the root of the objective."""
        assert self.machine is not None
        return self.machine.tdd_per_root_cost(self.three_phase)

    def current_gain(self, order: int) -> float:
        """The share of the rated current that a harmonic of amplitude 1 drives."""
        through = self.lcl.weight(order, self.frequency) if self.lcl else 1.0
        ratio = self.objective.ratio if isinstance(self.objective, Resistive) else 0.0
        return self.tdd_per_root_cost / 100 * math.pi / 4 * through / math.hypot(order, ratio)
