"""YAML as a tree of texts that know their place. Nothing is constructed from tags, and no type is guessed."""

import difflib
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NoReturn

import yaml

from opptable.errors import InputError

MOST_NODES = 100_000
MOST_DEPTH = 8
COMMA_HINT = "Write decimals with a point (0.55), and put a space after each comma between values."
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass(frozen=True)
class Node:
    """A text, a list (`items`) or a mapping (`items` alternate key and value). `size` counts aliases in full."""

    source: str
    line: int
    kind: str
    text: str = ""
    items: tuple["Node", ...] = ()
    key: str = ""
    size: int = 1
    glued: bool = False
    """Whether this number directly follows another number and a comma, as in 0,55."""
    spaced: bool = False
    """Whether it follows a comma and a space."""

    @property
    def field_name(self) -> str:
        """The key that this text stands for, however it is spelt."""
        return re.sub(r"[-\s]+", "_", self.text.lower())

    def fail(self, message: str) -> NoReturn:
        raise InputError(f"{self.source}:{self.line}: {self.key + ': ' if self.key else ''}{message}")

    def scalar(self, example: str) -> str:
        if self.kind != "text" or not self.text:
            self.fail(f"needs a single value, such as {example}.")
        return self.text

    def entries(self) -> list["Node"]:
        """The items of a list, or the node itself."""
        if self.kind != "list":
            return [self]
        if not self.items:
            self.fail("the list is empty. Give at least one value.")
        return [replace(item, key=self.key) for item in self.items]

    def pairs(self, example: str) -> list[tuple["Node", "Node"]]:
        if self.kind != "mapping":
            self.fail(f"needs keys with values, such as {example} (with a space after each colon).")
        found = []
        for name, value in zip(self.items[::2], self.items[1::2], strict=True):
            if name.glued:
                replace(name, key=self.key).fail(f"a comma splits a number before '{name.text}'. {COMMA_HINT}")
            key = f"{self.key}.{name.text[:40]}" if self.key else name.text[:40]
            found.append((replace(name, key=key), replace(value, key=key)))
        return found

    def fields(self, known: Collection[str], example: str, hints: Mapping[str, str] | None = None) -> dict[str, "Node"]:
        """A mapping's values by key, whatever the letter case; unknown and repeated keys are errors.

        `hints` has the fix for some unknown keys.
        """
        found: dict[str, Node] = {}
        for name, value in self.pairs(example):
            key = name.field_name
            if hints and key in hints:
                name.fail(f"unknown key. {hints[key]}")
            if key not in known:
                name.fail("unknown key. " + ("Put a space after the colon." if ":" in key else suggestion(key, known)))
            if key in found:
                name.fail(f"this key is already set on line {found[key].line}. Remove one of the two.")
            found[key] = value
        return found


def suggestion(word: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(word[:100], known, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Use one of: {', '.join(known)}."


class _Builder:
    def __init__(self, lines: list[str], source: str) -> None:
        self.lines, self.source = lines, source
        self.events: Iterator[yaml.Event] = yaml.parse("\n".join(lines), Loader=_LOADER)
        self.anchors: dict[str, Node] = {}

    def node(self, event: yaml.Event, depth: int) -> Node:
        mark = event.start_mark
        assert mark is not None and isinstance(event, yaml.NodeEvent)
        node = Node(self.source, mark.line + 1, "text")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                node.fail(f"the alias *{event.anchor} has no anchor before it. Write the value out.")
            return self.anchors[event.anchor]
        if (tag := getattr(event, "tag", None)) and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|seq|map)", tag):
            node.fail("YAML tags are not allowed. Remove the part that starts with '!'.")
        if isinstance(event, yaml.ScalarEvent):
            line = self.lines[mark.line] if event.value else ""
            around = line[max(mark.column - 2, 0) : mark.column + 1]
            before = line[max(mark.column - 40, 0) : mark.column]
            glued, spaced = bool(re.fullmatch(r"\d,\d", around)), bool(re.search(r", +$", before))
            node = replace(node, text=event.value.strip(), glued=glued, spaced=spaced)
        else:
            if depth > MOST_DEPTH:
                node.fail(f"it is nested more than {MOST_DEPTH} deep. Flatten it.")
            items, size = [], 1
            while not isinstance(child := next(self.events), yaml.CollectionEndEvent):
                items.append(self.node(child, depth + 1))
                size += items[-1].size
                if size > MOST_NODES:
                    node.fail(f"it holds more than {MOST_NODES:,} values, aliases counted in full. Use a range.")
            kind = "list" if isinstance(event, yaml.SequenceStartEvent) else "mapping"
            node = replace(node, kind=kind, items=tuple(items), size=size)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node


def _key_on(line: str) -> str:
    found = re.match(r"\s*([\w-]{1,40})\s*:", line)
    return found[1] if found else ""


def parse_yaml(text: str, source: str) -> Node:
    """The one document in `text`; `source` names it in errors."""
    # Comments may hold any leftover of an unknown code page; YAML would refuse those, or take them for line ends.
    text = re.sub("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]", "\ufffd", text)
    lines = [line.rstrip() for line in text.split("\n")]
    for number, line in enumerate(lines, 1):
        content = line.split("#")[0]
        if "\t" in content.rstrip():
            Node(source, number, "text", key=_key_on(line)).fail("YAML allows no tabs here. Replace them with spaces.")
        lines[number - 1] = line.replace("\t", " ")
    builder = _Builder(lines, source)
    try:
        documents = [builder.node(event, 0) for event in builder.events if isinstance(event, yaml.NodeEvent)]
    except yaml.MarkedYAMLError as error:
        mark = error.context_mark if "flow" in (error.context or "") else error.problem_mark
        index = min(mark.line if mark else 0, len(lines) - 1)
        place = Node(source, index + 1, "text", key=_key_on(lines[index]))
        place.fail(f"this is not valid YAML ({error.problem}). Check the brackets, quotes and indentation.")
    documents = [document for document in documents if document.text or document.items]
    if len(documents) > 1:
        documents[1].fail("a second YAML document starts here. Keep one sweep in a file.")
    return documents[0] if documents else Node(source, 1, "mapping")
