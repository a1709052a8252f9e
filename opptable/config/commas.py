"""Tells a decimal comma in a list, as in [112,5, 135], from a comma between two values."""

import itertools
import re

from opptable.config.nodes import COMMA_HINT, Node


def _split_numbers(node: Node) -> list[tuple[Node, Node]]:
    """The neighbours that would be one number with a point for their comma."""
    return [
        (before, entry)
        for before, entry in itertools.pairwise(node.entries())
        if entry.glued and re.fullmatch(r"[+-]?\d+", before.text) and not re.match(r"\d+\.", entry.text)
    ]


def _is_written_tight(node: Node) -> bool:
    """Whether it reads as a list without spaces, such as [0,30,60]: no comma has one, and the values are in order."""
    entries = node.entries()
    leads = [re.match(r"[+-]?[\d.]*\d", entry.text) for entry in entries]
    if any(entry.spaced for entry in entries[1:]) or not all(leads):
        return False
    digits = [lead[0] for lead in leads if lead]
    if any(re.match(r"0\d", each) or each.count(".") > 1 for each in digits):
        return False
    values = [float(each) for each in digits]
    if all(len(each) > 2 for each in digits[1:]):  # nobody gives each value three decimals
        return True
    return values == sorted(values) or (len(values) > 2 and values == sorted(values, reverse=True))


def refuse_decimal_commas(node: Node, may_be_tight: bool = False) -> None:
    """For a list of reals. One that `may_be_tight` often holds whole numbers alone, as a list of degrees does."""
    if may_be_tight and _is_written_tight(node):
        return
    for before, entry in _split_numbers(node):
        entry.fail(f"'{before.text},{entry.text}' reads as two values. {COMMA_HINT}")
