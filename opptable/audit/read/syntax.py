"""Syntax trees from tree-sitter, within a limit on their size."""

import itertools
import re

from tree_sitter import Language, Node, Parser

from opptable.audit.read.limits import ALONE, MOST_TOKENS
from opptable.errors import InputError

_TOKEN = re.compile(r"[\w.]+|[ \t]+|.", re.DOTALL)


def count_tokens(source: str, text: str, most: int = MOST_TOKENS) -> int:
    """Words, numbers, signs and the spaces between them. Raises InputError above `most`."""
    count = sum(1 for _ in itertools.islice(_TOKEN.finditer(text), most + 1))
    if count > most:
        raise InputError(f"{source}: it has more than the limit of {most:,} tokens. {ALONE}")
    return count


def parse(grammar: object, text: str) -> Node:
    return Parser(Language(grammar)).parse(text.encode(errors="replace")).root_node


def text_of(node: Node | None) -> str:
    return (node.text or b"").decode(errors="replace") if node else ""


def line_of(node: Node) -> int:
    return node.start_point[0] + 1


def parts(node: Node) -> list[Node]:
    """Its children, without punctuation and comments."""
    return [child for child in node.named_children if child.type not in ("comment", "line_continuation")]


def part(node: Node, field: str) -> Node:
    """Raises ValueError if an error in the source has left it out."""
    if (child := node.child_by_field_name(field)) is None:
        raise ValueError(field)
    return child
