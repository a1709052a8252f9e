"""Reads a config file into a Sweep, within stated limits."""

import itertools
import math
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from opptable.config import values
from opptable.config.currents import parse_grid_code
from opptable.config.harmonics import parse_lcl, parse_limits, parse_weights
from opptable.config.machine import machine_frequency, parse_frequency, parse_machine
from opptable.config.nodes import COMMA_HINT, Node, parse_yaml
from opptable.config.schema import Sweep
from opptable.provers import PROVERS, default_methods
from opptable.provers.base import AUTO
from opptable.scales import M_SCALES
from opptable.text import read_text
from opptable.trusted.problem import M_MAX
from opptable.trusted.relaxation.taylor import MOST_ORDER

MOST_BYTES = 2**20
MOST_D, MOST_P, MOST_LEVELS = 100, 6, 21
MOST_ROWS = 100_000
MOST_BUDGET = 1e13
MOST_PULSE_DEGREES = 20
_UNAIDED_STARTS = 60


def _refuse_decimal_commas(node: Node) -> None:
    entries = node.entries()
    for before, entry in zip(entries, entries[1:], strict=False):
        if entry.glued and before.text.isdigit() and entry.text.isdigit():
            entry.fail(f"'{before.text},{entry.text}' reads as two values. {COMMA_HINT}")


def _m(node: Node, scale: str) -> tuple[float, ...]:
    """On the half-dc scale."""
    _refuse_decimal_commas(node)
    factor, meaning = M_SCALES[scale]
    hint = " m is in units of half the DC-link voltage; write 4/pi for the square wave."
    typed = values.grid(node, 0, M_MAX * factor, hint if factor == 1 else f" With this m_scale, m is {meaning}.")
    return tuple(min(m / factor, M_MAX) for m in typed)


def _voltages(node: Node) -> tuple[float, ...]:
    if not all(entry.glued for entry in node.entries()[1:]):  # [1,2,4] is three levels, but [1,5, 2,7] is in doubt
        _refuse_decimal_commas(node)
    voltages = tuple(values.real(entry, 1e-9, 1e9, " List the positive levels, without 0.") for entry in node.entries())
    if any(later <= voltage for voltage, later in itertools.pairwise(voltages)):
        node.fail("they do not ascend. List the output levels, not the sources: 1, 0.9 and 0.8 give [1, 1.9, 2.7].")
    if not 1 <= len(voltages) <= MOST_LEVELS // 2:
        node.fail(f"it has {len(voltages)} values. Use 1 to {MOST_LEVELS // 2}, for up to {MOST_LEVELS} levels.")
    return voltages


def _k(node: Node) -> tuple[int, ...]:
    numbers = tuple(entry for entry in node.entries() if entry.text.lower() != "auto")
    orders = values.integer_grid(replace(node, kind="list", items=numbers), 1, MOST_ORDER) if numbers else ()
    return (AUTO, *orders) if len(numbers) < len(node.entries()) else orders


def _levels(node: Node) -> int:
    levels = values.integer(node, 2, MOST_LEVELS)
    if levels > 2 and levels % 2 == 0:
        node.fail(f"{levels} levels are not supported. Use 2 or an odd number.")
    return levels


def _methods(node: Node) -> tuple[str, ...]:
    return tuple(sorted({values.choice(entry, PROVERS) for entry in node.entries()}))


_PLAIN_KEYS: dict[str, Callable[[Node], Any]] = {
    "d": lambda node: values.integer_grid(node, 1, MOST_D),
    "k": _k,
    "p": lambda node: values.integer_grid(node, 1, MOST_P),
    "load": lambda node: values.choice(node, ("three-phase", "single-phase")),
    "levels": _levels,
    "polarity": lambda node: values.choice(node, ("unipolar", "free")),
    "symmetry": lambda node: values.choice(node, ("quarter-wave", "half-wave")),
    "min_pulse": lambda node: values.quantity(
        node,
        ("deg", "rad", "s"),
        "0.9 deg, 0.9°, 0.016 rad, or 50 us (also µs, ms, ns, s) with frequency: 50 Hz",
        zero=True,
    ),
    "frequency": parse_frequency,
    "smooth": lambda node: values.real(node, 0, 1, " It is a share: 0.15 means 15 %."),
    "methods": _methods,
    "gap": lambda node: values.real(node, 1e-8, 0.5, " It is a share: 0.01 means 1 %."),
    "starts": lambda node: values.integer(node, 1, 100_000),
    "seed": lambda node: values.integer(node, 0, 2**32 - 1),
    "budget": lambda node: values.real(node, 0, MOST_BUDGET),
    "hand_over": values.boolean,
    "subdivide": values.boolean,
    "solver": lambda node: values.choice(node, ("clarabel", "ecos", "scs", "mosek")),
}
_OPTIONAL_KEYS = (
    "min_pulse",
    "frequency",
    "level_voltages",
    "harmonic_limits",
    "current_limits",
    "grid_code",
    "weights",
    "lcl",
    "machine",
)


def _with_levels(sweep: Sweep, nodes: dict[str, Node]) -> Sweep:
    if "level_voltages" not in nodes:
        return sweep
    voltages = _voltages(nodes["level_voltages"])
    if "levels" in nodes and sweep.levels != 2 * len(voltages) + 1:
        nodes["levels"].fail(
            f"level_voltages makes {2 * len(voltages) + 1} levels. Remove this key, or change that one."
        )
    equal = all(voltage == voltages[0] * level for level, voltage in enumerate(voltages, 1))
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


def _with_limits(sweep: Sweep, nodes: dict[str, Node], factor: float) -> Sweep:
    """`factor` is that of the config's scale of m."""
    found: dict[str, Any] = {}
    if "harmonic_limits" in nodes:
        limits = parse_limits(nodes["harmonic_limits"], sweep.three_phase, M_MAX * factor)
        found["harmonic_limits"] = tuple((order, min(limit / factor, M_MAX)) for order, limit in limits)
    if "current_limits" in nodes:
        found["current_limits"] = parse_limits(
            nodes["current_limits"], sweep.three_phase, 1, " It is a share: write 4 % or 0.04."
        )
    if "grid_code" in nodes:
        found["grid_code"] = parse_grid_code(nodes["grid_code"])
        if sweep.weights:
            nodes["grid_code"].fail(
                "its TDD is that of the real current, which weights would hide. Use lcl, or remove weights."
            )
    for key in ("current_limits", "grid_code"):
        if key in nodes and not sweep.machine:
            nodes[key].fail("a current needs the ratings. Add machine, with dc_link_voltage and rated_current.")
    return replace(sweep, **found)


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


def parse_config(text: str, source: str) -> Sweep:
    """`source` names the text in errors."""
    root = parse_yaml(text, source)
    nodes = root.fields([*(field.name for field in fields(Sweep)), "m_scale"], "m: 0.9")
    for key in _OPTIONAL_KEYS:
        if key in nodes and nodes[key].kind == "text" and not nodes[key].text:
            nodes[key].fail("it has no value. Give one, or write none if you mean that.")
        if key in nodes and not nodes[key].items and nodes[key].text.lower() in ("", "none", "null", "~"):
            del nodes[key]
    plain = {key: _PLAIN_KEYS[key](node) for key, node in nodes.items() if key in _PLAIN_KEYS}
    scale = values.choice(nodes["m_scale"], M_SCALES) if "m_scale" in nodes else "half-dc"
    if "m" in nodes:
        plain["m"] = _m(nodes["m"], scale)
    for key, example in (("m", "m: {start: 0.1, stop: 1.2, step: 0.01}"), ("d", "d: [3, 5]")):
        if key not in plain:
            root.fail(f"{key} is missing. Add a line such as '{example}', or start from 'opptable init'.")
    sweep = _with_limits(_with_load(_with_levels(Sweep(**plain), nodes), nodes), nodes, M_SCALES[scale][0])
    if math.isnan(sweep.min_pulse_radians):
        nodes["min_pulse"].fail("a time needs the fundamental frequency. Add frequency: 50 Hz, or give an angle.")
    if (degrees := math.degrees(sweep.min_pulse_radians)) > MOST_PULSE_DEGREES + 1e-9:
        nodes["min_pulse"].fail(
            f"it is {degrees:.4g} deg, above the limit of {MOST_PULSE_DEGREES} deg. Check its unit."
        )
    sweep = _with_methods(sweep, nodes)
    points = len(sweep.m) * len(sweep.d) * max(math.prod(prover.shape(sweep.settings)) for prover in sweep.provers)
    if points > MOST_ROWS:
        nodes["m"].fail(
            f"the grid has {points:,} points, above the limit of {MOST_ROWS:,}. Split it into several tables."
        )
    return sweep


def load_config(path: Path) -> Sweep:
    return parse_config(read_text(path, MOST_BYTES), str(path))
