"""The variables of a Python script: its literals, and NumPy's plain ways of making arrays of them."""

import ast
import math
import warnings
from collections.abc import Callable

import numpy as np

from opptable.audit.read.arithmetic import ELEMENTWISE, OPERATORS, UNKNOWN, Arithmetic
from opptable.audit.read.document import Document
from opptable.audit.read.limits import MOST_TOKENS
from opptable.audit.read.syntax import count_tokens
from opptable.audit.read.values import Items, Unread, Value, add_value
from opptable.audit.read.variables import Variables
from opptable.errors import InputError

_CONSTANTS = {"pi": math.pi, "tau": math.tau, "nan": math.nan, "NaN": math.nan}
_SIGNS: dict[type, str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_CONTAINERS = ("array", "asarray", "matrix", "tensor", "DataFrame", "Series")
_STACKS: dict[str, Callable[..., np.ndarray]] = {
    "vstack": np.vstack,
    "hstack": np.hstack,
    "concatenate": np.concatenate,
    "column_stack": np.column_stack,
}


class _Expressions:
    def __init__(self, arithmetic: Arithmetic, known: dict[str, Value]) -> None:
        self._arithmetic, self._known = arithmetic, known

    def value(self, node: ast.expr) -> Value:
        """Raises one of UNKNOWN if there is none."""
        match node:
            case ast.Constant(value=int() | float() | str() | None as constant):
                return constant
            case ast.Name(id=name):
                return self._known[name] if name in self._known else _CONSTANTS[name]
            case ast.Attribute(value=owner, attr="T"):
                return self._numbers(owner).T
            case ast.Attribute(attr=name):
                return _CONSTANTS[name]
            case ast.List(elts=items) | ast.Tuple(elts=items):
                return Items([self._or_unread(item) for item in items], node.lineno)
            case ast.Dict(keys=keys, values=values):
                return {self._key(key): self._or_unread(value) for key, value in zip(keys, values, strict=True)}
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return self._combined("*", -1 if isinstance(sign, ast.USub) else 1, self.value(operand))
            case ast.BinOp(left=left, op=sign, right=right):
                return self._combined(_SIGNS[type(sign)], self.value(left), self.value(right))
            case ast.Subscript(value=owner, slice=place):
                return self._picked(self.value(owner), place)
            case ast.ListComp(elt=item, generators=[ast.comprehension(target=ast.Name(id=name), ifs=[]) as loop]):
                return self._for_each(item, name, self.value(loop.iter))
            case ast.Call(func=ast.Attribute(value=owner, attr="reshape" | "astype" | "tolist" | "copy" as name)):
                return self._method(self._numbers(owner), name, node)
            case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name)):
                return self._call(name, node)
        raise ValueError

    def _or_unread(self, node: ast.expr) -> Value:
        try:
            return self.value(node)
        except UNKNOWN:
            return Unread(ast.unparse(node), node.lineno)

    def _numbers(self, node: ast.expr) -> np.ndarray:
        return self._arithmetic.numbers(self.value(node))

    def _key(self, node: ast.expr | None) -> str:
        if node is None or not isinstance(key := self.value(node), int | float | str):
            raise ValueError
        return str(key)

    def _combined(self, sign: str, one: Value, other: Value) -> Value:
        """For lists, + joins, and * would repeat."""
        if isinstance(one, list) and isinstance(other, list) and sign == "+":
            self._arithmetic.pay(len(one) + len(other))
            return [*one, *other]
        has_array = isinstance(one, np.ndarray) or isinstance(other, np.ndarray)
        if (isinstance(one, list) or isinstance(other, list)) and not has_array:
            raise TypeError
        result = self._arithmetic.applied(OPERATORS[sign], one, other)
        return result if result.ndim else float(result)

    def _place(self, node: ast.expr) -> int | slice:
        if not isinstance(node, ast.Slice):
            return int(self._arithmetic.scalar(self.value(node)))
        return slice(*(end and self._place(end) for end in (node.lower, node.upper, node.step)))

    def _picked(self, value: Value, place: ast.expr) -> Value:
        if isinstance(value, dict):
            return value[self._key(place)]
        places = place.elts if isinstance(place, ast.Tuple) else [place]
        return self._arithmetic.numbers(value)[tuple(map(self._place, places))]

    def _for_each(self, item: ast.expr, name: str, values: Value) -> list[Value]:
        self._arithmetic.pay(len(values) * sum(4 for _ in ast.walk(item)))
        return [_Expressions(self._arithmetic, {**self._known, name: value}).value(item) for value in values]

    def _method(self, values: np.ndarray, name: str, call: ast.Call) -> Value:
        if call.keywords:
            raise ValueError
        if name == "reshape":
            self._arithmetic.pay(values.size)
            return values.reshape([int(size) for each in call.args for size in self._numbers(each).ravel()])
        return self._typed(values, call.args)

    def _typed(self, values: np.ndarray, types: list[ast.expr]) -> np.ndarray:
        is_whole = any("int" in ast.unparse(each) for each in types)
        return self._arithmetic.applied(np.trunc, values) if is_whole else values

    def _array(self, call: ast.Call) -> Value:
        """One with a flaw stays a list, so that the flaw can be named."""
        types = call.args[1:] + [keyword.value for keyword in call.keywords if keyword.arg == "dtype"]
        value = self.value(call.args[0])
        try:
            return self._typed(self._arithmetic.numbers(value), types)
        except UNKNOWN:
            return value

    def _call(self, name: str, call: ast.Call) -> Value:
        if name in _CONTAINERS:
            return self._array(call)
        if (name == "dict" or name[:1].isupper()) and not call.args:  # a record, such as Row(m=0.8, angles=[...])
            return {keyword.arg: self._or_unread(keyword.value) for keyword in call.keywords}
        if any(keyword.arg not in ("num", "dtype") for keyword in call.keywords):
            raise ValueError
        values = [self.value(each) for each in call.args]
        if name == "linspace":
            return self._arithmetic.spaced(*values, *(self.value(each.value) for each in call.keywords[:1]))
        if name in ("arange", "range"):
            ends = [self._arithmetic.scalar(value) for value in values]
            first, stop, step = ends if len(ends) == 3 else [0, *ends, 1][-3:]
            return self._arithmetic.series(first, step, math.ceil((stop - first) / step))
        if name in ("round", "around"):
            places = int(self._arithmetic.scalar(values[1])) if values[1:] else 0
            return self._arithmetic.applied(lambda each: each.round(places), values[0])
        (value,) = values
        if name in _STACKS:
            arrays = [self._arithmetic.numbers(each) for each in value]
            self._arithmetic.pay(sum(array.size for array in arrays))
            return _STACKS[name](arrays)
        if name in ("list", "tuple"):
            return value
        result = self._arithmetic.applied(np.transpose if name == "transpose" else ELEMENTWISE[name], value)
        return result if result.ndim else float(result)


class _Script:
    def __init__(self, document: Document) -> None:
        self.variables = Variables(document)
        self._expressions = _Expressions(Arithmetic(document.budget), self.variables.known)

    def read(self, node: ast.AST) -> None:
        match node:
            case ast.Assign(targets=targets, value=value):
                for target in targets:
                    self._assign(target, value)
            case ast.AnnAssign(target=target, value=ast.expr() as value):
                self._assign(target, value)
            case ast.AugAssign(target=target, op=sign, value=value):
                self._assign(target, ast.BinOp(target, sign, value))
            case ast.Return(value=ast.expr() as value) | ast.Expr(value=ast.List() | ast.Dict() as value):
                self._set("array", value, node.lineno)
            case ast.Expr(value=ast.Call(func=ast.Attribute(value=ast.Name(id=name), attr=method), args=arguments)):
                self._method(name, method, arguments, node.lineno)
            case ast.If() | ast.For() | ast.While() | ast.Try() | ast.Match():
                with self.variables.branches():
                    self._read_parts(node)
            case ast.Name(id=name, ctx=ast.Store()):  # as that of a loop
                self.variables.forget(name, node.lineno, amends=False)
            case _:
                self._read_parts(node)

    def _read_parts(self, node: ast.AST) -> None:
        for child in ast.iter_child_nodes(node):
            self.read(child)

    def _method(self, name: str, method: str, arguments: list[ast.expr], line: int) -> None:
        if method == "append" and len(arguments) == 1:
            longer = ast.BinOp(ast.Name(name), ast.Add(), ast.List(arguments, lineno=line))
            self._set(name, longer, line, amends=True)
        elif method in ("extend", "insert", "pop", "reverse", "sort", "update"):
            self.variables.forget(name, line, amends=True)

    def _assign(self, target: ast.expr, value: ast.expr) -> None:
        match target, value:
            case ((ast.Name(id=name) | ast.Attribute(attr=name)), _):
                self._set(name, value, target.lineno)
            case ast.Tuple(elts=targets), ast.Tuple(elts=values) if len(targets) == len(values):
                for pair in zip(targets, values, strict=True):
                    self._assign(*pair)
            case _:
                for name in (each.id for each in ast.walk(target) if isinstance(each, ast.Name)):
                    is_changed = isinstance(target, ast.Subscript) and ast.unparse(target).startswith(f"{name}[")
                    if is_changed or not isinstance(target, ast.Subscript):
                        self.variables.forget(name, target.lineno, amends=is_changed)

    def _set(self, name: str, value: ast.expr, line: int, amends: bool = False) -> None:
        try:
            self.variables.assign(name, self._expressions.value(value), amends)
        except UNKNOWN:
            uses_itself = any(isinstance(each, ast.Name) and each.id == name for each in ast.walk(value))
            self.variables.forget(name, line, uses_itself)


def read_python(document: Document, text: str) -> None:
    count_tokens(document.source, text, MOST_TOKENS // 2)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text)
    except SyntaxError as error:
        raise InputError(f"{document.source}:{error.lineno}: it is not Python 3: {error.msg}. Correct it.") from None
    except MemoryError:  # as the parser reports brackets that nest too far
        raise RecursionError from None
    script = _Script(document)
    script.read(tree)
    for name, value in script.variables.versions():
        add_value(document, name, value)
