"""The value of a list in braces, by the rules of C: designators move on, and inner braces may be left out."""

import math
from dataclasses import dataclass, field, replace

from tree_sitter import Node

from opptable.audit.read.c_expressions import UNKNOWN, Scope
from opptable.audit.read.limits import Budget
from opptable.audit.read.syntax import line_of, part, parts, text_of
from opptable.audit.read.values import Items, Unread, Value

_ADVICE = "Correct it or, if a header elsewhere defines it, set it with -D."


@dataclass(frozen=True)
class Type:
    """`sizes` are those of an array's axes, with 0 for an open one. A struct has `fields`."""

    name: str = ""
    sizes: tuple[int, ...] = ()
    fields: "dict[str, Type]" = field(default_factory=dict)

    @property
    def is_aggregate(self) -> bool:
        return bool(self.sizes or self.fields)

    @property
    def length(self) -> float:
        return (self.sizes[0] if self.sizes else len(self.fields)) or math.inf

    def member(self, place: int | str) -> "Type":
        if self.sizes:
            return replace(self, sizes=self.sizes[1:])
        if self.fields and isinstance(place, int) and place < len(self.fields):
            return list(self.fields.values())[place]
        return Type() if self.fields else self


@dataclass
class _Braces:
    """An array or struct as it fills. A field whose place we do not know goes by its name."""

    type: Type
    line: int
    members: "dict[int | str, Value]" = field(default_factory=dict)
    next: int = 0

    def inner(self, place: int | str, line: int) -> "_Braces":
        if not isinstance(self.members.get(place), _Braces):
            self.members[place] = _Braces(self.type.member(place), line)
        return self.members[place]


def list_in(node: Node) -> Node | None:
    """The list in braces that `node` is, also behind the name of a type."""
    if node.type == "compound_literal_expression":
        return node.child_by_field_name("value")
    return node if node.type == "initializer_list" else None


class Initialiser:
    def __init__(self, scope: Scope, budget: Budget) -> None:
        self._scope, self._budget = scope, budget

    def value(self, node: Node, declared: Type) -> Value:
        return self._plain(self._filled(node, declared))

    def _filled(self, node: Node, declared: Type) -> _Braces:
        """`path` runs from these braces down through those that were left out."""
        path = [_Braces(declared, line_of(node))]
        for item in parts(node):
            if item.type == "initializer_pair":
                del path[1:]
                self._designated(path, item)
                continue
            while len(path) > 1 and path[-1].next >= path[-1].type.length:
                path.pop()
            self._put(path, path[-1].next, item)
        return path[0]

    def _put(self, path: list[_Braces], place: int | str, item: Node) -> None:
        braces, inner = path[-1], list_in(item)
        braces.next = place + 1 if isinstance(place, int) else braces.next + 1
        member = braces.type.member(place)
        if inner and (member.is_aggregate or item is inner or len(parts(inner)) != 1):
            braces.members[place] = self._filled(inner, member)
        elif member.is_aggregate and item.type not in ("string_literal", "call_expression"):
            path.append(braces.inner(place, line_of(item)))
            self._put(path, 0, item)
        else:
            braces.members[place] = self._number(item, member)

    def _designated(self, path: list[_Braces], pair: Node) -> None:
        *outer, last = pair.children_by_field_name("designator") or [pair]
        try:
            for designator in outer:
                (place,) = self._places(path[-1].type, designator)
                path[-1].next = place + 1 if isinstance(place, int) else path[-1].next
                path.append(path[-1].inner(place, line_of(pair)))
            depth = len(path)
            for place in self._places(path[-1].type, last):
                del path[depth:]
                self._put(path, place, part(pair, "value"))
        except UNKNOWN:
            path[0].members[path[0].next] = Unread(text_of(pair), line_of(pair), _ADVICE)
            path[0].next += 1

    def _places(self, owner: Type, designator: Node) -> list[int | str]:
        if not designator.type.startswith("subscript"):
            name = text_of(designator).lstrip(". ")
            return [list(owner.fields).index(name) if name in owner.fields else name]
        ends = [int(self._scope.value(end)) for end in parts(designator)]
        if ends[0] < 0:
            raise ValueError
        self._budget.spend((ends[-1] - ends[0]) * (designator.parent or designator).descendant_count)
        return list(range(ends[0], ends[-1] + 1))

    def _number(self, item: Node, declared: Type) -> Value:
        if item.type in ("string_literal", "char_literal"):
            return text_of(item)
        try:
            return float(self._scope.cast(declared.name, self._scope.value(item)))
        except UNKNOWN:
            return Unread(text_of(item), line_of(item), _ADVICE)

    def _plain(self, braces: Value) -> Value:
        """As a list, or as a dict for a struct."""
        if not isinstance(braces, _Braces):
            return braces
        members = {place: self._plain(member) for place, member in braces.members.items()}
        names = [] if braces.type.sizes else list(braces.type.fields)
        places = [place for place in members if isinstance(place, int)]
        if names or len(places) < len(members):
            order = sorted(places) if names and len(places) == len(members) else list(members)
            return {_field_name(place, names): members[place] for place in order}
        self._budget.spend((length := max(places, default=-1) + 1) - len(places))
        return Items([members.get(place) for place in range(length)], braces.line)


def _field_name(place: int | str, names: list[str]) -> str:
    if isinstance(place, str):
        return place
    return names[place] if place < len(names) else f"field{place + 1}"
