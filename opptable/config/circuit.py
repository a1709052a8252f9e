"""What lies between the converter's voltage and the load's current."""

import math
from dataclasses import dataclass

from opptable.config.harmonics import Lcl
from opptable.config.machine import Machine
from opptable.config.values import Quantity
from opptable.trusted.objective import Objective


@dataclass(frozen=True)
class Circuit:
    """`frequency` is the one at which the filter is meant. The currents need a `machine`."""

    three_phase: bool
    objective: Objective
    machine: Machine | None
    lcl: Lcl | None
    frequency: Quantity | None

    @property
    def tdd_per_root_cost(self) -> float:
        """The TDD in per cent is this times the root of the objective."""
        assert self.machine is not None
        return self.machine.tdd_per_root_cost(self.three_phase)

    def current_gain(self, order: int) -> float:
        """The share of the rated current that a harmonic of amplitude 1 drives."""
        through = self.lcl.weight(order, self.frequency) if self.lcl else 1.0
        return self.tdd_per_root_cost / 100 * math.pi / 4 * through / order
