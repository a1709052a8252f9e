"""Numbers, grids, choices and quantities with units."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from decimal import Decimal

from opptable.config.nodes import COMMA_HINT, Node, suggestion
from opptable.text import NUMBER, decimal
from opptable.trusted.problem import M_MAX

MOST_VALUES = 20_000
_PREFIXES = {"": 0, "k": 3, "m": -3, "u": -6, "n": -9}
_SPELLINGS = {
    "deg": ("deg", "°", "º", "degree", "degrees"),
    "rad": ("rad", "radian", "radians"),
    "s": ("s", "sec"),
    "Hz": ("hz",),
    "V": ("v",),
    "A": ("a",),
    "H": ("h",),
    "F": ("f",),
    "ohm": ("ohm", "ohms", "ω"),
    "pu": ("pu", "p.u."),
    "J": ("j", "ws"),
    "W": ("w",),
    "K/W": ("k/w", "°c/w", "c/w"),
    "K/kW": ("k/kw", "°c/kw", "c/kw"),
}


def _decimal(node: Node, meaning: str = "") -> Decimal:
    text = node.scalar("0.5")
    if re.fullmatch(r"4\s*/\s*(pi|π)", text.lower()):
        return Decimal(M_MAX)
    value = decimal(text.removesuffix("%"))
    if value is None:
        hint = f"Write a plain, finite number.{meaning}" if meaning else "Write a finite number, such as 0.5."
        if "," in text:
            hint = COMMA_HINT + " A list goes in brackets."
        node.fail(f"'{text[:40]}' is not a number. {hint}")
    return value / 100 if text.endswith("%") else value


def _in_range(node: Node, value: Decimal, low: float, high: float, hint: str) -> float:
    number = float(value) + 0.0
    if high < number < high * (1 + 1e-9):
        return high
    if not low <= number <= high:
        node.fail(f"{number:g} is out of range. Use {low:g} to {high:.12g}.{hint}")
    return number


def real(node: Node, low: float, high: float, hint: str = "") -> float:
    return _in_range(node, _decimal(node, hint), low, high, hint)


def _whole(node: Node, number: float) -> int:
    if number != int(number):
        node.fail(f"{number:g} is not a whole number. Round it.")
    return int(number)


def integer(node: Node, low: int, high: int) -> int:
    return _whole(node, real(node, low, high))


def choice(node: Node, options: Collection[str]) -> str:
    def squeezed(word: str) -> str:
        return re.sub(r"[-_\s]", "", word.lower())

    text = node.scalar(next(iter(options)))
    for option in options:
        if squeezed(option) == squeezed(text):
            return option
    node.fail(f"'{text[:40]}' is not known. {suggestion(text.lower(), options)}")


def boolean(node: Node) -> bool:
    return choice(node, ("true", "false", "yes", "no", "on", "off")) in ("true", "yes", "on")


def _range(node: Node, low: float, high: float, hint: str) -> list[float]:
    """Decimal arithmetic, so that 0.1 + 2 * 0.1 is the 0.3 that one would type."""
    example = "{start: 0.1, stop: 1.2, step: 0.01}"
    fields = node.fields(("start", "stop", "step", "count"), example)
    if set(fields) not in ({"start", "stop", "step"}, {"start", "stop", "count"}):
        node.fail(f"a range needs start, stop, and either step or count, as in {example}.")
    start, stop = (Decimal(repr(real(fields[end], low, high, hint))) for end in ("start", "stop"))
    if stop < start:
        node.fail(f"stop ({stop}) is below start ({start}). Swap them.")
    if "count" in fields:
        steps = integer(fields["count"], 1 if start == stop else 2, MOST_VALUES) - 1
        return [float(start + (stop - start) * i / max(steps, 1)) for i in range(steps + 1)]
    step = _decimal(fields["step"])
    if step <= 0 or (stop - start) / step >= MOST_VALUES:
        fields["step"].fail(f"it must be positive and give at most {MOST_VALUES:,} values. Use a larger step.")
    slack = Decimal("0.001")
    values = [start + step * i for i in range(int((stop - start) / step + slack) + 1)]
    if len(values) > 1 and abs(values[-1] - stop) <= step * slack:
        values[-1] = stop
    return [float(value) for value in values]


def grid(node: Node, low: float, high: float, hint: str = "") -> tuple[float, ...]:
    """A number, a range, or a list of either: ascending, without repeats."""
    values: set[float] = set()
    for entry in node.entries():
        values.update(_range(entry, low, high, hint) if entry.kind == "mapping" else [real(entry, low, high, hint)])
        if len(values) > MOST_VALUES:
            node.fail(f"it has more than {MOST_VALUES:,} values. Use fewer.")
    ordered = sorted(values)
    return tuple(value for value, before in zip(ordered, [-math.inf, *ordered], strict=False) if value - before > 1e-12)


def integer_grid(node: Node, low: int, high: int) -> tuple[int, ...]:
    return tuple(_whole(node, value) for value in grid(node, low, high))


@dataclass(frozen=True)
class Quantity:
    """A value in a unit without prefix."""

    value: float
    unit: str

    def __str__(self) -> str:
        return f"{self.value!r} {self.unit}"


def celsius(node: Node) -> float:
    text = re.sub(r"\s*([°º]\s*C|deg\s*C|℃|C)$", "", node.scalar("40 °C"), flags=re.IGNORECASE)
    if decimal(text) is None:
        node.fail(f"'{node.text[:40]}' is not a temperature in degrees Celsius. Write 40 °C, 40 C or 40.")
    return real(replace(node, text=text), -100, 250, " It is in degrees Celsius.")


def quantity(node: Node, units: Collection[str], examples: str, bare: str = "", zero: bool = False) -> Quantity:
    """A positive value in one of `units`, with an SI prefix or without. A plain number is in `bare`, if given."""
    text = node.scalar(examples)
    found = re.fullmatch(rf"({NUMBER})\s*(\D*)", text[:100])
    if not found:
        node.fail(f"'{text[:40]}' is not a number with a unit. {COMMA_HINT if ',' in text else f'Write {examples}.'}")
    typed = (found[2] or bare).lower().replace("µ", "u").replace("μ", "u")
    if not typed:
        node.fail(f"{found[1]} has no unit. Write {examples}.")
    for unit in units:
        for prefix, exponent in _PREFIXES.items():
            if typed.startswith(prefix) and typed[len(prefix) :] in _SPELLINGS[unit]:
                value = float(Decimal(found[1]).scaleb(exponent)) + 0.0
                if not (1e-12 <= value <= 1e9 or (zero and value == 0)):
                    node.fail(f"{text} is out of range. Use a positive value, such as {examples}.")
                return Quantity(value, unit)
    node.fail(f"the unit '{found[2]}' is not accepted here. Write {examples}.")
