"""The keys whose value can be read without the others."""

import itertools
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from opptable.config import values
from opptable.config.commas import refuse_decimal_commas
from opptable.config.machine import parse_frequency
from opptable.config.nodes import Node
from opptable.config.schema import REQUIREMENTS
from opptable.provers import PROVERS
from opptable.scales import M_SCALES
from opptable.settings import AUTO
from opptable.trusted.problem import M_MAX
from opptable.trusted.relaxation.taylor import MOST_ORDER

MOST_D, MOST_P, MOST_LEVELS = 100, 6, 21
MOST_BUDGET = 1e13
MOST_SALIENCY = 10


def parse_m(node: Node, scale: str) -> tuple[float, ...]:
    """On the half-dc scale."""
    refuse_decimal_commas(node)
    factor, meaning = M_SCALES[scale]
    hint = " m is in units of half the DC-link voltage; write 4/pi for the square wave."
    typed = values.grid(node, 0, M_MAX * factor, hint if factor == 1 else f" With this m_scale, m is {meaning}.")
    return tuple(min(m / factor, M_MAX) for m in typed)


def _without_degree_sign(node: Node) -> Node:
    if re.search(r"\d\s*rad(ians?)?$", node.text, flags=re.IGNORECASE):
        node.fail("it is in degrees, not in radians. Convert it: 0.5 rad is 28.6 deg.")
    text = (
        re.sub(r"\s*(°|º|deg|degrees?)$", "", node.text, flags=re.IGNORECASE)
        if node.text[:1] in "+-.0123456789"
        else node.text
    )
    return replace(node, text=text, items=tuple(map(_without_degree_sign, node.items)))


def _angles(node: Node, hint: str) -> tuple[float, ...]:
    is_one_number = len(node.items) == 2 and bool(re.match(r"\d(?!\d)", node.items[1].text))  # as [2,5] may be
    refuse_decimal_commas(node, may_be_tight=not is_one_number)
    return values.grid(_without_degree_sign(node), -180, 360, hint)


def _no_share(node: Node) -> Node:
    """A power factor or a tolerance in per cent would pass for a small angle."""
    for entry in (entry for entry in node.entries() if entry.text.endswith("%")):
        entry.fail("it is an angle, not a share. Give it in degrees: a power factor of 0.87 is 30 deg.")
    return node


def parse_voltages(node: Node) -> tuple[float, ...]:
    refuse_decimal_commas(node, may_be_tight=True)
    voltages = tuple(values.real(entry, 1e-9, 1e9, " List the positive levels, without 0.") for entry in node.entries())
    if any(later <= voltage for voltage, later in itertools.pairwise(voltages)):
        node.fail("they do not ascend. List the output levels, not the sources: 1, 0.9 and 0.8 give [1, 1.9, 2.7].")
    if not 1 <= len(voltages) <= MOST_LEVELS // 2:
        node.fail(f"it has {len(voltages)} values. Use 1 to {MOST_LEVELS // 2}, for up to {MOST_LEVELS} levels.")
    return voltages


def _current(node: Node) -> values.Quantity:
    if node.text.endswith("%"):
        return values.Quantity(values.real(node, 1e-6, 100, " It is a share of the rated current."), "pu")
    return values.quantity(node, ["A", "pu"], "356 A, 0.8 pu or 80 %", bare="A")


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


PLAIN_KEYS: dict[str, Callable[[Node], Any]] = {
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
    "common_mode_margin": lambda node: values.quantity(node, ("deg", "rad", "s"), "5 us or 0.1 deg", zero=True),
    "frequency": parse_frequency,
    "max_switching_frequency": parse_frequency,
    "min_frequency": parse_frequency,
    "saliency": lambda node: values.real(node, 1 / MOST_SALIENCY, MOST_SALIENCY, " It is L_q/L_d."),
    "voltage_angle": lambda node: _angles(node, " It is in degrees, and repeats every 180."),
    "current": _current,
    "current_angle": lambda node: _angles(_no_share(node), " It is in degrees, by which the current lags the voltage."),
    "current_angle_tolerance": lambda node: values.real(
        _without_degree_sign(_no_share(node)), 0, 90, " It is in degrees."
    ),
    "coolant_temperature": values.celsius,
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
OPTIONAL_KEYS = (
    "min_pulse",
    "common_mode_margin",
    "frequency",
    "max_switching_frequency",
    "min_frequency",
    "saliency",
    "voltage_angle",
    "current",
    "current_angle",
    "coolant_temperature",
    "devices",
    "level_voltages",
    *REQUIREMENTS,
    "weights",
    "lcl",
    "machine",
)
