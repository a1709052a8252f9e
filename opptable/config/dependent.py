"""The keys whose meaning or default depends on others."""

import math
from dataclasses import replace
from typing import Any

from opptable.config.contradictions import contradictions, leakage_ratio
from opptable.config.harmonics import parse_lcl, parse_weights
from opptable.config.heat import with_devices
from opptable.config.keys import MOST_SALIENCY, parse_voltages
from opptable.config.machine import machine_frequency, machine_saliency, parse_machine
from opptable.config.nodes import Node
from opptable.config.schema import REQUIREMENTS, Sweep
from opptable.provers import default_methods
from opptable.trusted.limits import HarmonicLimit

MOST_PULSE_DEGREES = 20
_UNAIDED_STARTS = 60
_LEAST_RATIO, _MOST_RATIO = 1e-6, 10
_EQUAL_STEPS = 1e-12
"""Levels are equal if they differ from that by at most this share: 3 * 1.1 is not 3.3 in floating point."""


def _with_levels(sweep: Sweep, nodes: dict[str, Node], tolerance: float) -> Sweep:
    if "level_voltages" not in nodes:
        return sweep
    voltages = parse_voltages(nodes["level_voltages"])
    if "levels" in nodes and sweep.levels != 2 * len(voltages) + 1:
        nodes["levels"].fail(
            f"level_voltages makes {2 * len(voltages) + 1} levels. Remove this key, or change that one."
        )
    multiples = [voltages[0] * level for level in range(1, len(voltages) + 1)]
    equal = all(math.isclose(*pair, rel_tol=tolerance) for pair in zip(voltages, multiples, strict=True))
    return replace(sweep, levels=2 * len(voltages) + 1, level_voltages=() if equal else voltages)


def _with_load(sweep: Sweep, nodes: dict[str, Node]) -> Sweep:
    """The filter may take its frequency from the machine, and the machine its leakage from the filter."""
    found: dict[str, Any] = {"frequency": sweep.frequency}
    if "machine" in nodes:
        found["frequency"] = sweep.frequency or machine_frequency(nodes["machine"])
    if "weights" in nodes:
        found["weights"] = parse_weights(nodes["weights"], sweep.three_phase)
    if "lcl" in nodes:
        if "weights" in nodes:
            nodes["lcl"].fail("the filter sets the weights. Remove either lcl or weights.")
        found["lcl"] = parse_lcl(nodes["lcl"], sweep.three_phase, found["frequency"])
    if "machine" in nodes:
        leakage = found["lcl"].inductance if "lcl" in found else None
        found["machine"] = parse_machine(nodes["machine"], sweep.frequency, leakage)
    return replace(sweep, **found)


def _with_saliency(sweep: Sweep, nodes: dict[str, Node]) -> Sweep:
    source = nodes.get("saliency")
    if "machine" in nodes and (saliency := machine_saliency(nodes["machine"])) is not None:
        if source:
            source.fail("the machine's inductances set it already. Remove one of the two.")
        sweep, source = replace(sweep, saliency=saliency), nodes["machine"]
        if not 1 / MOST_SALIENCY <= saliency <= MOST_SALIENCY:
            source.fail(f"L_q/L_d is {saliency:.3g}, beyond a factor of {MOST_SALIENCY}. Check the units.")
    if source and sweep.saliency != 1 and not sweep.voltage_angle:
        source.fail("a salient machine needs the voltage's angle from the d axis. Add voltage_angle: [120, 140, 160].")
    if sweep.voltage_angle and not sweep.three_phase:
        nodes["voltage_angle"].fail("a salient machine is a three-phase load. Remove either load or this key.")
    for key in ("weights", "lcl", "current_limits", "grid_code"):
        if sweep.voltage_angle and key in nodes:
            nodes[key].fail(
                "it does not go with a salient machine, whose harmonics are coupled. Remove one of the two."
            )
    return sweep


def _check_resistance(sweep: Sweep, nodes: dict[str, Node]) -> None:
    if not (sweep.machine and sweep.machine.resistance):
        return
    node = _node_at(nodes, "machine.resistance")
    if sweep.lcl:
        node.fail("the filter has its own resistances. Count it in lcl.grid_resistance, and remove it here.")
    if sweep.weights:
        node.fail("it sets the harmonics' weights. Remove either it or weights.")
    if sweep.voltage_angle:
        node.fail("the model of a salient machine has no resistance. Remove it.")
    if not _LEAST_RATIO <= (ratio := sweep.machine.resistance_ratio(sweep.three_phase)) <= _MOST_RATIO:
        node.fail(f"R/X is {ratio:.3g}, outside {_LEAST_RATIO:g} to {_MOST_RATIO:g}. Check its unit, or remove it.")


def _check_current(sweep: Sweep, nodes: dict[str, Node]) -> None:
    given = [key for key in ("current_angle", "current", "current_angle_tolerance") if key in nodes]
    if not given:
        return
    if not sweep.machine:
        nodes[given[0]].fail("the current needs the machine. Add machine, with dc_link_voltage and leakage.")
    if not sweep.current_angle:
        nodes[given[0]].fail("it needs the angle by which the current lags the voltage. Add current_angle: 30 deg.")
    if sweep.current and sweep.current.unit == "A" and not sweep.machine.rated_current:
        nodes["current"].fail("it is in amperes, and the machine in per unit. Add machine.rated_current, or use pu.")
    if len(sweep.current_angle) > 1 and sweep.voltage_angle:
        nodes["current_angle"].fail("the table's second axis is voltage_angle already. Give one current angle.")
    if sweep.current_angle[-1] - sweep.current_angle[0] >= 360:
        nodes["current_angle"].fail("the angles repeat after 360 deg. Keep them within less than that.")


def _check_margin(sweep: Sweep, nodes: dict[str, Node]) -> None:
    if "common_mode_margin" not in nodes:
        return
    node = nodes["common_mode_margin"]
    if "max_common_mode" not in nodes:
        node.fail("it belongs to a limit on the common mode. Add max_common_mode: 1/6, or remove it.")
    for d in sweep.d:
        if math.isnan(margin := sweep.radians(sweep.common_mode_margin, d)):
            node.fail("a time needs the fundamental frequency. Add frequency: 50 Hz, or give an angle.")
        if margin > sweep.min_pulse_radians(d):
            node.fail("edges that may be off by so much need pulses at least as long. Add min_pulse, or raise it.")


def _check_targets(sweep: Sweep, nodes: dict[str, Node]) -> None:
    targets = dict(sweep.harmonic_targets.amplitudes if sweep.harmonic_targets else ())
    for requirement in sweep.requirements if targets else ():
        for limit in requirement.limits(sweep.circuit):
            if isinstance(limit, HarmonicLimit) and abs(targets.get(limit.order, 0.0)) > limit.amplitude:
                nodes["harmonic_targets"].fail(
                    f"order {limit.order} is held beyond what {requirement.key} allows it. Change one of the two."
                )


def _check_speeds(sweep: Sweep, nodes: dict[str, Node]) -> None:
    if sweep.min_frequency and not sweep.max_switching_frequency:
        nodes["min_frequency"].fail("it is the foot of the lowest band of speed. Add max_switching_frequency.")
    if sweep.min_frequency and sweep.min_frequency.value >= (top := sweep.top_frequency(sweep.d[-1])):
        nodes["min_frequency"].fail(f"d = {sweep.d[-1]} may be used up to {top:.4g} Hz only. Lower it, or drop that d.")
    if math.isnan(widest := sweep.min_pulse_radians(sweep.d[0])):
        nodes["min_pulse"].fail("a time needs the fundamental frequency. Add frequency: 50 Hz, or give an angle.")
    if (degrees := math.degrees(widest)) > MOST_PULSE_DEGREES + 1e-9:
        nodes["min_pulse"].fail(
            f"it is {degrees:.4g} deg, above the limit of {MOST_PULSE_DEGREES} deg. Check its unit."
        )


def _with_requirements(sweep: Sweep, nodes: dict[str, Node], factor: float) -> Sweep:
    """`factor` is that of the config's scale of m."""
    given = {key: kind for key, kind in REQUIREMENTS.items() if key in nodes}
    found: dict[str, Any] = {key: kind.parse(nodes[key], sweep.circuit, factor) for key, kind in given.items()}
    return replace(sweep, **found)


def _node_at(nodes: dict[str, Node], path: str) -> Node:
    """The node of a key such as machine.leakage, or else that of its block."""
    block, _, inner = path.partition(".")
    node = nodes.get(block) or nodes["machine"]
    found = [value for name, value in node.pairs("") if name.field_name == inner] if inner else []
    return found[0] if found else node


def _without_contradictions(sweep: Sweep, nodes: dict[str, Node]) -> Sweep:
    """A leakage that is the filter's, but rounded, gives way to the exact one."""
    for path, message in contradictions(sweep):
        _node_at(nodes, path).fail(message)
    if sweep.machine and (ratio := leakage_ratio(sweep)) and not math.isclose(ratio, 1, rel_tol=1e-12):
        leakage = replace(sweep.machine.leakage, value=sweep.machine.leakage.value / ratio)
        return replace(sweep, machine=replace(sweep.machine, leakage=leakage))
    return sweep


def _with_methods(sweep: Sweep, nodes: dict[str, Node]) -> Sweep:
    """Their defaults depend on the problem."""
    problem = sweep.problem(sweep.d[-1])
    if "methods" not in nodes:
        sweep = replace(sweep, methods=default_methods(problem, "k" in nodes or "p" in nodes))
        if "hand_over" not in nodes:
            sweep = replace(sweep, hand_over=sum(prover.finds_patterns for prover in sweep.provers) > 1)
    aided = any(prover.finds_patterns and not prover.caveat(problem) for prover in sweep.takers(sweep.d[-1]))
    # The single-phase optimum of J lies next to the first start.
    if "starts" not in nodes and not aided and (problem.three_phase or not problem.is_plain):
        sweep = replace(sweep, starts=_UNAIDED_STARTS)
    return sweep


def completed(sweep: Sweep, nodes: dict[str, Node], factor: float, stored: bool) -> Sweep:
    """`sweep` has the plain keys, and `factor` is that of the config's scale of m.

    A config that is `stored` in a table is taken to the letter: its rows were proved for just that.
    """
    sweep = _with_levels(sweep, nodes, 0.0 if stored else _EQUAL_STEPS)
    sweep = _with_load(sweep, nodes)
    sweep = _with_saliency(sweep, nodes)
    _check_resistance(sweep, nodes)
    sweep = with_devices(sweep, nodes, stored)
    _check_current(sweep, nodes)
    _check_speeds(sweep, nodes)
    _check_margin(sweep, nodes)
    sweep = _with_requirements(sweep, nodes, factor)
    _check_targets(sweep, nodes)
    if not stored:
        sweep = _without_contradictions(sweep, nodes)
    return _with_methods(sweep, nodes)
