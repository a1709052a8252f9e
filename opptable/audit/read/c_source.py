"""The arrays and constants that C or C++ source declares."""

import contextlib
import re
from dataclasses import replace
from pathlib import Path

from tree_sitter import Node

from opptable.audit.read.c_assignments import Assignments
from opptable.audit.read.c_expressions import UNKNOWN, Scope, expression_value, parse_c
from opptable.audit.read.c_initialisers import Initialiser, Type, list_in
from opptable.audit.read.c_preprocessor import Preprocessed, preprocess
from opptable.audit.read.document import Document
from opptable.audit.read.syntax import part, parts, text_of
from opptable.audit.read.values import add_value
from opptable.errors import InputError

_STRUCTS = ("struct_specifier", "class_specifier")


class _Declarations:
    def __init__(self, document: Document) -> None:
        self._document, self.scope = document, Scope()
        self._types: dict[str, Type] = {}
        self._seen: dict[str, int] = {}
        self._assignments = Assignments(self.scope)

    def read(self, code: str) -> None:
        """In the order of the source, and inside functions, classes and what the grammar could not take."""
        waiting = [parse_c(code)]
        while waiting:
            node = waiting.pop()
            with contextlib.suppress(*UNKNOWN):
                self._take(node)
            if node.type != "initializer_list":
                waiting += reversed(node.named_children)

    def _take(self, node: Node) -> None:
        match node.type:
            case "type_definition":
                for declarator in node.children_by_field_name("declarator"):
                    self._name_type(*self._declared(declarator, self._type(part(node, "type"))))
            case "alias_declaration":
                self._name_type(text_of(part(node, "name")), self._type(part(part(node, "type"), "type")))
            case "struct_specifier" | "class_specifier":
                self._type(node)
            case "enumerator_list":
                self._enumerate(node)
            case "init_declarator" if node.parent:
                self._variable(node.parent, part(node, "declarator"), part(node, "value"))
            case "field_declaration":
                self._variable(node, part(node, "declarator"), part(node, "default_value"))
            case "assignment_expression" if part(node, "right").type == "initializer_list":
                self._variable(node, part(node, "left"), part(node, "right"))
            case "assignment_expression" if (name := text_of(part(node, "left")).partition("[")[0]) in self._seen:
                self._document.note(f"The code changes {name} as it runs. It is read as it is declared.")
            case "update_expression":
                self._assignments.give_up(part(node, "argument"))
            case "assignment_expression":
                self._assignments.take(node)

    def add_assigned(self) -> None:
        self._assignments.add_to(self._document, set(self._seen))

    def _name_type(self, name: str, named: Type) -> None:
        self._types[name] = named
        if not named.is_aggregate:
            self.scope.aliases[name] = named.name

    def _enumerate(self, node: Node) -> None:
        value: float = -1
        for enumerator in parts(node):
            given = enumerator.child_by_field_name("value")
            value = self.scope.value(given) if given else value + 1
            self.scope.constants[text_of(part(enumerator, "name"))] = value

    def _type(self, node: Node) -> Type:
        if node.type not in _STRUCTS:
            return self._types.get(text_of(node), Type(text_of(node)))
        name, body = text_of(node.child_by_field_name("name")), node.child_by_field_name("body")
        if body is None:
            return self._types.get(name, Type())
        fields: dict[str, Type] = {}
        for member in parts(body):
            if member.type == "field_declaration" and not re.search(r"\bstatic\b|\)\s*(const\s*)?;", text_of(member)):
                base = self._type(part(member, "type"))
                fields.update(self._declared(each, base) for each in member.children_by_field_name("declarator"))
        self._types[name] = Type(fields=fields)
        return self._types[name]

    def _declared(self, declarator: Node, base: Type) -> tuple[str, Type]:
        """The name and the whole type. A compiler's own keywords may stand before the name."""
        sizes: list[int] = []
        node: Node | None = declarator
        while node:
            if node.type == "array_declarator":
                sizes.insert(0, self._size(node.child_by_field_name("size")))
            node = node.child_by_field_name("declarator")
        words = re.findall(r"[A-Za-z_]\w*", text_of(declarator).partition("[")[0])
        is_pointer = text_of(declarator).startswith("*")
        return (words or ["array"])[-1], Type() if is_pointer else replace(base, sizes=(*sizes, *base.sizes))

    def _name_in(self, head: str) -> str:
        """Where the grammar stumbles: over a compiler's keyword after the sizes, or C#'s and Java's `double[] name`."""
        found = re.findall(r"(\w+)\s*(?:\[[^\]]*\]\s*)+(\w*)\s*=", head[-300:])
        before, after = found[-1] if found else ("", "")
        return after if self.scope.is_type(before) else before

    def _size(self, node: Node | None) -> int:
        try:
            return max(int(self.scope.value(node)), 0) if node else 0
        except UNKNOWN:
            return 0

    def _variable(self, declaration: Node, declarator: Node, value: Node) -> None:
        type_node = declaration.child_by_field_name("type")
        name, declared = self._declared(declarator, self._type(type_node) if type_node else Type())
        if declaration.has_error or value.type == "new_expression":
            name = self._name_in(text_of(declaration)[: value.start_byte - declaration.start_byte]) or name
        if value.type == "new_expression":
            value = part(value, "arguments")
        braces = list_in(value)
        if braces is None or (len(parts(braces)) == 1 and not declared.is_aggregate and not list_in(parts(braces)[0])):
            self.scope.constants.pop(name, None)
            self.scope.constants[name] = self.scope.cast(declared.name, self.scope.value(value))
            return
        self._seen[name] = self._seen.get(name, 0) + 1
        unique = name if self._seen[name] == 1 else f"{name}#{self._seen[name]}"
        add_value(self._document, unique, Initialiser(self.scope, self._document.budget).value(braces, declared))


def _check_braces(source: str, code: str) -> None:
    """The grammar would close a list that the end of the file has cut short."""
    opened = []
    for found in re.finditer(r"""[{}]|"(?:\\.|[^"\\\n]){0,4096}+"|'.'""", code):
        if found[0] == "{":
            opened.append(found.start())
        elif found[0] == "}" and opened:
            opened.pop()
    if opened:
        line = code.count("\n", 0, opened[0]) + 1
        raise InputError(f"{source}:{line}: its '{{' is never closed. Check that the file is whole.")


def _declaration(name: str, items: str) -> str:
    """Of a list that stands alone. Braces round the whole of it add an axis of one entry, which does no harm."""
    return f"auto {name}[] = {{{items}}};"


def _read_macros(declarations: _Declarations, found: Preprocessed) -> None:
    """A header may hold its table, and its grid of m, in macros that only other files use."""
    for name, text in found.macros.items():
        is_list = text.lstrip().startswith("{") or ("," in text and ";" not in text)
        with contextlib.suppress(*UNKNOWN):
            declarations.scope.constants[name] = expression_value(text if len(text) < 2000 else "", declarations.scope)
            is_list = False
        if is_list and name not in found.used and text.count("{") == text.count("}"):
            declarations.read(_declaration(name, text))


def read_c(document: Document, path: Path, text: str, definitions: tuple[str, ...]) -> None:
    """A file without any declaration is taken as the inside of one, as for an #include."""
    found = preprocess(document, path, text, definitions)
    _check_braces(document.source, found.code)
    declarations = _Declarations(document)
    is_bare = found.code.strip() and ";" not in found.code and not re.search(r"\w\s*(\[.*\]\s*)?=\s*\{", found.code)
    declarations.read(_declaration("array", found.code) if is_bare else found.code + ";")
    _read_macros(declarations, found)
    document.constants |= {name: float(value) for name, value in declarations.scope.constants.items()}
    declarations.add_assigned()
