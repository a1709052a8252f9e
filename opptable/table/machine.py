"""What a row does to the machine and to the DC link, at its own current (docs/machine.md)."""

import math

import numpy as np
from flint import arb

from opptable import signals
from opptable.config.circuit import Circuit
from opptable.config.schema import Sweep
from opptable.config.torque import torque_model, why_no_torque
from opptable.table.currents import SHIFTS, damping_of, flux_ripple_vector, phase_currents
from opptable.table.data import Block
from opptable.trusted.common_mode import peak
from opptable.trusted.exact import form_fault
from opptable.trusted.numeric import Floats, rigorous
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.torque import TorqueModel
from opptable.trusted.waveform import edges, phasors

COMMON_MODE, TORQUE_HARMONICS, TORQUE_RIPPLE = "common_mode", "torque_harmonics", "torque_ripple"
DC_LINK_RIPPLE, NEUTRAL_POINT = "dc_link_ripple", "neutral_point_current"
TORQUE_ORDERS = "torque_orders"
_TORQUE_UNIT = "in per unit of the rated apparent power over the rated speed"
_CURRENT_UNIT = "in per cent of the rated rms current; the phases carry the fundamental and the ripple current"
MACHINE_MEANINGS = {
    COMMON_MODE: ("1", "peak of the three phases' mean voltage, as a share of the DC-link voltage"),
    TORQUE_HARMONICS: ("pu", f"amplitude of each of {TORQUE_ORDERS}, {_TORQUE_UNIT}"),
    TORQUE_RIPPLE: ("pu", f"rms of the torque less its mean, over all orders, {_TORQUE_UNIT}"),
    DC_LINK_RIPPLE: ("%", f"rms of the positive rail's current less its mean, {_CURRENT_UNIT}"),
    NEUTRAL_POINT: ("%", f"rms of the neutral point's current, {_CURRENT_UNIT}"),
}
_USUAL_ORDERS = (6, 12, 18, 24)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_LEAST_CELLS, _MOST_CELLS = 8, 1000
"""Of a third of a period. The edges split them further."""


def torque_orders(sweep: Sweep) -> tuple[int, ...]:
    """The usual and the limited ones; none where the table has no torque."""
    if why_no_torque(sweep.circuit):
        return ()
    limited = dict(sweep.torque_limits.amplitudes) if sweep.torque_limits else {}
    return tuple(sorted({*_USUAL_ORDERS, *limited}))


def machine_shapes(sweep: Sweep) -> dict[str, tuple[int, ...]]:
    """The figures that the table has, each with its shape at one row."""
    if not sweep.three_phase:
        return {}
    shapes: dict[str, tuple[int, ...]] = {COMMON_MODE: ()}
    if orders := torque_orders(sweep):
        shapes |= {TORQUE_HARMONICS: (len(orders),), TORQUE_RIPPLE: ()}
    if sweep.circuit.operation:
        shapes[DC_LINK_RIPPLE] = ()
        if sweep.levels == 3:
            shapes[NEUTRAL_POINT] = ()
    return shapes


def _quadrature(problem: Problem, pattern: Pattern, damping: float) -> tuple[Floats, Floats]:
    """Gauss's angles and weights for a mean over a third of a period, in cells that hold no edge of any phase."""
    sixth = edges(problem, pattern)[0] % (math.pi / 3)
    cells = min(_LEAST_CELLS + round(2 * damping), _MOST_CELLS)
    corners = np.sort(np.concatenate([np.linspace(0, math.tau / 3, cells + 1), sixth, sixth + math.pi / 3]))
    halves = np.diff(corners)[:, None] / 2
    theta = corners[:-1, None] + halves * (1 + _NODES)
    return theta.ravel(), (halves * _WEIGHTS).ravel() / (math.tau / 3)


def _rms_about_mean(values: Floats, weights: Floats) -> float:
    return math.sqrt((values - values @ weights) ** 2 @ weights)


@rigorous
def _torque_harmonics(model: TorqueModel, orders: tuple[int, ...], problem: Problem, pattern: Pattern) -> Floats:
    gains = np.array([[complex(gain) for gain in model.gains(order, arb(problem.m))] for order in orders])
    above, below = (phasors(problem, pattern, np.add(orders, side)) for side in (1, -1))
    return np.abs(gains[:, 0] * above + gains[:, 1] * below)


def _torque_ripple(model: TorqueModel, problem: Problem, pattern: Pattern) -> float:
    theta, weights = _quadrature(problem, pattern, model.damping)
    turning = flux_ripple_vector(problem, pattern, theta, model.damping) * np.exp(-1j * theta)
    return _rms_about_mean((model.weight(problem.m).conjugate() * turning).real, weights)


def _link_currents(circuit: Circuit, problem: Problem, pattern: Pattern) -> dict[str, float]:
    assert circuit.machine
    theta, weights = _quadrature(problem, pattern, damping_of(circuit))
    rated = circuit.machine.rated_amperes
    currents = phase_currents(circuit, problem, pattern, theta) * (100 / rated)
    outputs = signals.output(problem, pattern, theta - SHIFTS)
    found = {DC_LINK_RIPPLE: _rms_about_mean((np.maximum(outputs, 0) * currents).sum(axis=0), weights)}
    if problem.levels == 3:
        found[NEUTRAL_POINT] = _rms_about_mean(((outputs == 0) * currents).sum(axis=0), weights)
    return found


def machine_figures_of(
    circuit: Circuit, orders: tuple[int, ...], problem: Problem, pattern: Pattern
) -> dict[str, Floats]:
    """The values of `machine_shapes` for one pattern. The `orders` are those of `torque_orders`."""
    if not problem.three_phase:
        return {}
    found: dict[str, Floats | float] = {COMMON_MODE: peak(*edges(problem, pattern))}
    if orders:
        model = torque_model(circuit)
        found[TORQUE_HARMONICS] = _torque_harmonics(model, orders, problem, pattern)
        found[TORQUE_RIPPLE] = _torque_ripple(model, problem, pattern)
    if circuit.operation:
        found |= _link_currents(circuit, problem, pattern)
    return {name: np.asarray(value) for name, value in found.items()}


def machine_figures(sweep: Sweep, d: int, row: int, pattern: Pattern | None) -> dict[str, Floats]:
    """The same for a row; NaN without a well-formed pattern."""
    problem = sweep.problem_at(d, row)
    if pattern is None or form_fault(problem, pattern):
        return {name: np.full(shape, math.nan) for name, shape in machine_shapes(sweep).items()}
    circuit = sweep.circuit_at(d, sweep.point(row)[1]) if sweep.current_angle else sweep.circuit
    return machine_figures_of(circuit, torque_orders(sweep), problem, pattern)


def machine_arrays(sweep: Sweep, block: Block) -> dict[str, Floats]:
    """The figures of all rows: as stored, or from the patterns where the table lacks them."""
    names = machine_shapes(sweep)
    if block.machine.keys() == names.keys():
        return block.machine
    rows = [machine_figures(sweep, block.d, row, block.pattern(row)) for row in sweep.rows]
    return {name: np.array([found[name] for found in rows]) for name in names}


def machine_scalars(sweep: Sweep, figures: dict[str, Floats]) -> dict[tuple[str, int | None], Floats]:
    """Figures by their name and the order of the torque, if they have one. They may be of one row or of all."""
    found: dict[tuple[str, int | None], Floats] = {}
    for name, values in figures.items():
        if name == TORQUE_HARMONICS:
            found |= {(name, order): values[..., index] for index, order in enumerate(torque_orders(sweep))}
        else:
            found[name, None] = values
    return found


def scalar_words(name: str, order: int | None) -> str:
    return f"order {order} of {name}" if order else name
