"""The value of a constant expression of C or C++. Integers divide as integers, and casts cut as they do there."""

import contextlib
import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass, field

import tree_sitter_cpp
from tree_sitter import Node

from opptable.audit.read.syntax import parse, part, parts, text_of

UNKNOWN = (ValueError, LookupError, TypeError, ArithmeticError)
"""What an expression raises that has no known value."""
_INTEGER_TYPE = re.compile(r"(?i)(.*\b)?(_*u?s?int(_least|_fast|_)?\d*(_t)?|short|long|char|(un)?signed|[usi]_?\d\d?)")
_FLOAT_TYPE = re.compile(r"(?i)float|double|real|single|\bf_?(32|64)")
_IN_BRACKETS = re.compile(r"\(\s*([A-Za-z_]\w*)\s*\)")
_FIXED_POINT = re.compile(r"_IQ\d*|_?Q\d+|FRAC\d+")
_CONSTANTS = {"pi": math.pi, "PI": math.pi, "M_PI": math.pi, "M_PI_2": math.pi / 2, "M_PI_4": math.pi / 4}
_CONSTANTS |= {"TWO_PI": math.tau, "HALF_PI": math.pi / 2, "DEG_TO_RAD": math.pi / 180, "NAN": math.nan}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "deg2rad|radians": math.radians,
    "rad2deg|degrees": math.degrees,
    "sqrtf?": math.sqrt,
    "acosf?": math.acos,
    "asinf?": math.asin,
    "atanf?": math.atan,
    "powf?": math.pow,
    "floorf?": lambda x: float(math.floor(x)),
    "ceilf?": lambda x: float(math.ceil(x)),
    "roundf?": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "ll?roundf?": lambda x: int(math.copysign(math.floor(abs(x) + 0.5), x)),
    r"U?INT\d+_C": operator.pos,
}


class _Fraction(float):
    """From a vendor's fixed-point macro whose header we lack. It stays the number that was typed, in any type."""


def _divided(one: float, other: float) -> float:
    if isinstance(one, int) and isinstance(other, int):
        return abs(one) // abs(other) * (1 if (one < 0) == (other < 0) else -1)
    return one / other


def _shifted(value: int, bits: int) -> int:
    if bits > 64:
        raise OverflowError("the shift is too long")
    return value << bits


_UNARY: dict[str, Callable[..., float]] = {"-": operator.neg, "+": operator.pos, "!": operator.not_, "~": operator.inv}
_BINARY: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _divided,
    "%": lambda one, other: one - _divided(one, other) * other,
    "<<": _shifted,
    ">>": operator.rshift,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "&&": lambda one, other: bool(one and other),
    "||": lambda one, other: bool(one or other),
}


def _literal(text: str) -> float:
    text = text.replace("'", "").lower()
    if found := re.fullmatch(r"([-+]?(?:0x[\da-f]+|0b[01]+|\d+))[ulz]*", text):
        is_octal = re.fullmatch(r"[-+]?0\d+", found[1])
        return int(found[1], 8 if is_octal else 0)
    return float.fromhex(text.rstrip("fl")) if "x" in text else float(text.rstrip("fl"))


@dataclass
class Scope:
    """The constants declared so far, and what each typedef of a number stands for."""

    constants: dict[str, float] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)

    def _resolved(self, type_name: str) -> str:
        type_name = re.sub(r"\b(const|volatile)\b", "", type_name).strip()
        return self.aliases.get(type_name, type_name)

    def is_type(self, name: str) -> bool:
        name = self._resolved(name)
        is_name = bool(re.fullmatch(r"[\w: ]+", name)) and name not in self.constants
        return is_name and bool(_INTEGER_TYPE.fullmatch(name) or _FLOAT_TYPE.search(name))

    def cast(self, type_name: str, value: float) -> float:
        """A type that we do not know, such as auto, leaves the value as it is."""
        type_name = self._resolved(type_name)
        if isinstance(value, _Fraction):
            return value
        if _FLOAT_TYPE.search(type_name):
            return float(value)
        return math.trunc(value) if _INTEGER_TYPE.fullmatch(type_name) else value

    def value(self, node: Node) -> float:
        """Raises one of UNKNOWN if there is none.

        The grammar may take (k) - 1 for a cast, since it does not know k. It cannot take (k + 0) for one.
        """
        text = text_of(node)
        plain = _IN_BRACKETS.sub(lambda found: f"({found[1]} + 0)" if self._is_constant(found[1]) else found[0], text)
        return self._part(node) if plain == text or node.has_error else expression_value(plain.strip("{}"), self)

    def _is_constant(self, name: str) -> bool:
        return name in self.constants or name in _CONSTANTS

    def _part(self, node: Node) -> float:
        if node.has_error or abs(value := self._value(node)) > 1e100:
            raise ValueError
        return value

    def _value(self, node: Node) -> float:
        match node.type:
            case "number_literal":
                return _literal(text_of(node))
            case "true" | "false":
                return int(node.type == "true")
            case "identifier" | "qualified_identifier":
                name = text_of(node).rpartition("::")[2]
                return self.constants[name] if name in self.constants else _CONSTANTS[name]
            case "parenthesized_expression" | "initializer_list" | "argument_list":
                (inner,) = parts(node)
                return self._part(inner)
            case "unary_expression":
                return _UNARY[text_of(part(node, "operator"))](self._part(part(node, "argument")))
            case "binary_expression":
                return self._binary(node)
            case "conditional_expression":
                return self._either(node)
            case "cast_expression" | "compound_literal_expression":
                type_name, operand = text_of(part(node, "type")), part(node, "value")
                if text_of(operand)[:1] in "+-" and not self.is_type(type_name):  # it may be a macro that we lack
                    raise ValueError
                return self.cast(type_name, self._part(operand))
            case "call_expression":
                return self._call(part(node, "function"), [self._part(each) for each in parts(part(node, "arguments"))])
        raise ValueError

    def _either(self, node: Node) -> float:
        """Of a ? b : c, which is a float if either of b and c is."""
        arms = [part(node, "alternative"), part(node, "consequence")]
        taken = self._part(arms.pop(bool(self._part(part(node, "condition")))))
        with contextlib.suppress(*UNKNOWN):
            return float(taken) if isinstance(self._part(arms[0]), float) else taken
        return taken

    def _binary(self, node: Node) -> float:
        left, sign, right = part(node, "left"), text_of(part(node, "operator")), self._part(part(node, "right"))
        if left.type == "parenthesized_expression" and self.is_type(type_name := text_of(left)[1:-1]):
            return self.cast(type_name, _UNARY[sign](right))  # the grammar takes (T)-1 for a difference
        return _BINARY[sign](self._part(left), right)

    def _call(self, function: Node, arguments: list[float]) -> float:
        name = text_of(function).removeprefix("std::")
        if found := re.fullmatch(r"\((.*)\)|static_cast\s*<(.*)>", name, re.DOTALL):  # also (T)(1), to the grammar
            return self.cast(found[1] or found[2], *arguments)
        if _FIXED_POINT.fullmatch(name):
            return _Fraction(*arguments)
        for rule, known in _FUNCTIONS.items():
            if re.fullmatch(rule, name):
                return known(*arguments)
        if self.is_type(name):
            return self.cast(name, *arguments)
        raise ValueError


def parse_c(text: str) -> Node:
    """C++'s grammar takes the declarations of C too."""
    return parse(tree_sitter_cpp.language(), text)


def expression_value(text: str, scope: Scope) -> float:
    (declaration,) = parts(parse_c(f"auto x = ({text});"))
    return scope.value(part(part(declaration, "declarator"), "value"))


def condition_value(text: str) -> float:
    return expression_value(text, Scope())
