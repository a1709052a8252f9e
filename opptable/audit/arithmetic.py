"""The value of a constant expression in source code. Nothing is run: the syntax tree is only walked."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Mapping

from opptable.text import NUMBER

_MOST_LENGTH = 2000
_CONSTANTS = {"pi": math.pi, "PI": math.pi, "M_PI": math.pi, "M_PI_2": math.pi / 2, "M_PI_4": math.pi / 4}
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "deg2rad|radians": math.radians,
    "rad2deg|degrees": math.degrees,
    "sqrtf?": math.sqrt,
    r"single|double|_IQ\d*|Q\d+": float,
    r"U?INT\d+_C": operator.pos,
}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.LShift: lambda value, bits: int(math.ldexp(value, bits)),
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: float,
}


def _value(node: ast.expr, names: Mapping[str, float], like_c: bool) -> float:
    match node:
        case ast.Constant(value=int() | float() as value):
            return value
        case ast.Name(id=name):
            return names[name] if name in names else _CONSTANTS[name]
        case ast.UnaryOp(op=op, operand=operand):
            return _OPERATORS[type(op)](_value(operand, names, like_c))
        case ast.BinOp(left=left, op=op, right=right):
            one, other = _value(left, names, like_c), _value(right, names, like_c)
            result = _OPERATORS[type(op)](one, other)
            return math.trunc(result) if like_c and isinstance(one, int) and isinstance(other, int) else result
        case ast.Call(func=ast.Name(id=name), args=[argument]):
            for rule, function in _FUNCTIONS.items():
                if re.fullmatch(rule, name):
                    return function(_value(argument, names, like_c))
    raise ValueError


def evaluated(text: str, names: Mapping[str, float], like_c: bool = False) -> str:
    """The number that `text` comes to, or else `text`. `~` is a cast to a float, and C divides integers as integers."""
    if len(text := text.strip()) > _MOST_LENGTH or re.fullmatch(NUMBER, text):
        return text
    try:
        with warnings.catch_warnings(action="ignore"):
            return repr(float(_value(ast.parse(text, mode="eval").body, names, like_c)))
    except (SyntaxError, ValueError, KeyError, TypeError, ArithmeticError, RecursionError, MemoryError):
        return text
