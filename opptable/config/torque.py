"""The machine's torque: its model in per unit, and `torque_limits` (docs/machine.md, "Torque")."""

import math
from dataclasses import dataclass
from typing import Self

from flint import acb, arb

from opptable.config.circuit import Circuit
from opptable.config.harmonics import Harmonics
from opptable.config.nodes import Node
from opptable.config.requirements import Reading, Requirement
from opptable.config.values import integer, quantity, real
from opptable.trusted.exact import edges_of
from opptable.trusted.limits import Limit
from opptable.trusted.numeric import rigorous
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.salient import Salient
from opptable.trusted.torque import TorqueLimit, TorqueModel

MOST_TORQUE_ORDER, MOST_TORQUE_LIMITS, LEAST_TORQUE = 996, 8, 1e-6
_WIDEST_SIDE = 15.0
"""In degrees, of the polygon round the currents within the tolerance. Its corners are at most 0.9 % larger."""


def why_no_torque(circuit: Circuit) -> str:
    """The cause and its fix; empty if the circuit has a torque."""
    if not circuit.three_phase:
        return "a torque needs a three-phase load. Remove either load or this key."
    if circuit.lcl:
        return "lcl is a filter to a grid, which has no torque. Remove one of the two."
    if not circuit.machine:
        return "a torque needs the machine. Add machine, with dc_link_voltage and leakage."
    if not circuit.machine.has_per_unit:
        return "the torque is in per unit of the ratings. Add machine.rated_voltage."
    if not circuit.operation:
        return "the torque depends on the angle by which the current lags the voltage. Add current_angle: 30 deg."
    return ""


def _turned(degrees: arb) -> acb:
    return acb(degrees / 180).exp_pi_i()


@rigorous
def torque_model(circuit: Circuit, turn: acb | int = 1) -> TorqueModel:
    """At the row's own current, or at `turn` times that. All vectors are in the frame where the voltage is -1j m.

    Ball arithmetic gives the same floats on every machine.
    """
    machine, operation = circuit.machine, circuit.operation
    assert machine and operation and circuit.frequency
    speed, half_dc = circuit.frequency.value / machine.frequency.value, machine.dc_per_unit(True) / 2
    d_inductance = q_inductance = machine.leakage_per_unit(True)
    resistance, d_axis = machine.resistance_ratio(True) * d_inductance, acb(1)
    if isinstance(circuit.objective, Salient):
        q_inductance *= circuit.objective.saliency
        d_axis = _turned(-90 - arb(circuit.objective.degrees))

    def weight(voltage: acb, current: acb) -> complex:
        flux = (voltage - resistance * current) / acb(0, speed) / d_axis
        current = current / d_axis
        in_rotor = acb(current.imag - flux.imag / d_inductance, flux.real / q_inductance - current.real)
        return complex(in_rotor * d_axis * half_dc / speed)

    per_unit = operation.current / machine.rated_amperes
    current = per_unit * _turned(-90 - arb(operation.degrees)) * turn
    damping = resistance / (speed * d_inductance)
    return TorqueModel(weight(acb(0), current), weight(acb(0, -half_dc), acb(0)), damping)


@rigorous
def _corners(tolerance: float) -> list[acb]:
    """Of a polygon that holds the unit circle within so many degrees of 1: its two ends, and where tangents meet."""
    if not tolerance:
        return [acb(1)]
    sides = math.ceil(2 * tolerance / _WIDEST_SIDE)
    first, step = -arb(tolerance), arb(2 * tolerance) / sides
    between = [_turned(first + (side + 0.5) * step) / _turned(step / 2).real for side in range(sides)]
    return [_turned(first), *between, _turned(-first)]


def _amplitude(node: Node) -> float:
    if node.text.lower().endswith(("pu", "p.u.")):
        amplitude = quantity(node, ["pu"], "0.005 pu, 0.005 or 0.5 %", zero=True).value
    else:
        amplitude = real(node, 0, 1, " It is in per unit: write 0.5 % or 0.005.")
    if amplitude > 1:
        node.fail("it is above 1 pu. Write 0.5 % or 0.005.")
    if amplitude < LEAST_TORQUE:
        node.fail(
            f"it is below {LEAST_TORQUE:g} pu. To remove an order of the torque, eliminate the two beside it: "
            "harmonic_limits: {5: 0, 7: 0} for the sixth."
        )
    return amplitude


@dataclass(frozen=True)
class TorqueLimits(Requirement):
    """Each order's largest amplitude, in per unit of the rated apparent power over the rated speed."""

    amplitudes: Harmonics
    key = "torque_limits"

    @classmethod
    def parse(cls, node: Node, circuit: Circuit, m_factor: float) -> Self:
        found: dict[int, float] = {}
        for name, value in node.pairs("{6: 0.005, 12: 0.5 %}"):
            if ":" in name.text:
                name.fail("put a space after the colon.")
            if (order := integer(name, 1, MOST_TORQUE_ORDER)) % 6:
                name.fail("the torque has only the orders 6, 12, 18, ... of the fundamental. Use one of these.")
            if order in found:
                name.fail("this order is already listed. Remove one of the two.")
            found[order] = _amplitude(value)
        if len(found) > MOST_TORQUE_LIMITS:
            node.fail(f"it has more than {MOST_TORQUE_LIMITS} orders. Keep those that bind.")
        if reason := why_no_torque(circuit):
            node.fail(reason)
        return cls(tuple(sorted(found.items())))

    def stored(self) -> object:
        return dict(self.amplitudes)

    def words(self) -> str:
        return ", ".join(f"torque {order} at most {amplitude:g} pu" for order, amplitude in self.amplitudes)

    def limits(self, circuit: Circuit) -> list[Limit]:
        """An amplitude is convex in the current, so within a polygon of currents it is highest at a corner."""
        assert circuit.operation
        models = dict.fromkeys(torque_model(circuit, corner) for corner in _corners(circuit.operation.tolerance))
        return [TorqueLimit(model, order, amplitude) for order, amplitude in self.amplitudes for model in models]

    @rigorous
    def readings(self, circuit: Circuit, problem: Problem, pattern: Pattern) -> list[Reading]:
        edges, found = edges_of(problem, pattern), []
        for order, most in self.amplitudes:
            own = [each for each in problem.limits if isinstance(each, TorqueLimit) and each.order == order]
            highest = max(float(each.model.amplitude(order, edges, arb(0))) for each in own)
            found.append(Reading(f"torque {order}", highest, most, " pu"))
        return found
