"""The text that Octave's `save` writes by default."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from opptable.audit.read.arithmetic import Arithmetic
from opptable.audit.read.document import Document
from opptable.audit.read.limits import CONTAINER
from opptable.audit.read.values import Value, add_value, cell_array, squeezed
from opptable.errors import InputError

_NAME = re.compile(r"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)$", re.MULTILINE)
_KEY = re.compile(r"^[#%] ?(\w*):?(.*)$", re.MULTILINE)


@dataclass(frozen=True)
class _Block:
    """One value. The members of a cell or a struct are the blocks that follow it."""

    name: str
    kind: str
    body: str
    keys: dict[str, str] = field(default_factory=dict)

    def shape_and_words(self) -> tuple[tuple[int, ...], list[str]]:
        words = self.body.split()
        if "ndims" in self.keys:
            count = int(self.keys["ndims"])
            return tuple(map(int, words[:count])), words[count:]
        return (int(self.keys.get("rows", 1)), int(self.keys.get("columns", 1))), words


def is_octave(text: str) -> bool:
    return bool(_NAME.search(text[:4096]))


class _Reader:
    def __init__(self, document: Document, text: str) -> None:
        self._document, self.blocks = document, list[_Block]()
        document.budget.spend(CONTAINER * text.count(" name: "))
        _, *found = _NAME.split(text)
        for name, kind, rest in zip(found[::3], found[1::3], found[2::3], strict=True):
            self.blocks.append(_Block(name.strip(), kind.strip(), _KEY.sub("", rest), dict(_KEY.findall(rest))))
        self.blocks.reverse()

    def named_value(self) -> tuple[str, Value]:
        block = self.blocks.pop()
        if "string" in block.kind:
            return block.name, block.body.strip()
        if "struct" in block.kind:
            return block.name, self._struct(block)
        if block.kind == "cell":
            shape, _ = block.shape_and_words()
            return block.name, cell_array([self.named_value()[1] for _ in range(math.prod(shape))], shape)
        if block.kind.endswith("range"):
            first, last, step = map(float, block.body.split()[:3])
            count = math.floor((last - first) / step + 1e-9) + 1 if step else last
            return block.name, Arithmetic(self._document.budget).series(first, step, count)
        is_real = re.fullmatch(r"(float |u?int\d+ )?(matrix|scalar)", block.kind)
        return block.name, self._numbers(block) if is_real else None

    def _struct(self, block: _Block) -> Value:
        """Each field of a struct array is a cell, with one value for each struct."""
        return dict(self.named_value() for _ in range(int(block.keys["length"])))

    def _numbers(self, block: _Block) -> Value:
        """With `rows` and `columns` they stand row by row, and with `ndims` the first axis runs fastest."""
        if not self._document.budget.allows(len(block.body) // 2):
            self._document.budget.spend(sum(1 for _ in re.finditer(r"\S+", block.body)))
        shape, words = block.shape_and_words()
        values = np.array([math.nan if word == "NA" else float(word) for word in words])
        return squeezed(values.reshape(shape, order="F" if "ndims" in block.keys else "C"))


def read_octave(document: Document, text: str) -> None:
    reader = _Reader(document, text)
    while reader.blocks:
        name = reader.blocks[-1].name
        try:
            add_value(document, *reader.named_value())
        except (ValueError, LookupError, ArithmeticError):
            raise InputError(
                f"{document.source}: the values of {name[:40]} do not fit its header. Save it again from Octave."
            ) from None
