"""The expansion of C's macros, within a limit."""

from collections.abc import Callable, Iterator
from typing import Any

from pcpp import Preprocessor

from opptable.audit.read.c_expressions import condition_value
from opptable.audit.read.document import Document
from opptable.audit.read.limits import ALONE, MOST_DEPTH, MOST_TOKENS, too_deep
from opptable.errors import InputError

Token = Any
_FREE_TOKENS, _GROWTH = 2**17, 64
"""Macros may make this many tokens, and this many more for each token of the source."""
_PIECE = 500


def _pieces(tokens: list[Token]) -> Iterator[list[Token]]:
    """Cut where no macro's arguments are open: pcpp takes a time that grows with the square of a piece's length."""
    start = depth = 0
    for index, token in enumerate(tokens, 1):
        depth += (token.value == "(") - (token.value == ")")
        if depth <= 0 and token.value in (",", ";") and index - start >= _PIECE:
            yield tokens[start:index]
            start = index
    yield tokens[start:]


class LimitedPreprocessor(Preprocessor):
    """pcpp, with a limit on what macros expand to."""

    def __init__(self, document: Document) -> None:
        super().__init__()
        self.document, self.used = document, set[str]()
        self._room, self._spent, self._copies, self._depth = _FREE_TOKENS, 0, 1, 0
        self.evaluator: Callable[..., Any] = self._checked(self.evaluator)

    def allow_for(self, tokens: int) -> None:
        self._room = min(self._room + _GROWTH * tokens, MOST_TOKENS)

    def _spend(self, tokens: int) -> None:
        self._spent += tokens
        if self._spent > self._room:
            raise InputError(
                f"{self.document.source}: its macros nest too far: they expand to more than the limit of "
                f"{self._room:,} tokens for a file of its size. {ALONE}"
            )

    def expand_macros(self, tokens: list[Token], expanding_from: list[str] | None = None) -> list[Token]:
        """An argument is paid for as often as its macro will copy it, before it does."""
        if self._depth > MOST_DEPTH:
            raise too_deep(self.document.source)
        copies, self._copies = self._copies, 1
        self._depth += 1
        self.used.update(expanding_from or [])
        expanded = []
        for piece in _pieces(tokens):
            expanded += super().expand_macros(piece, expanding_from or [])
        self._depth -= 1
        self._copies = copies
        if self._depth:
            self._spend(4 + len(expanded) * copies)
        return expanded

    def macro_expand_args(self, macro: Any, args: list[list[Token]]) -> list[Token]:
        pasted = [index for kind, index, _ in macro.patch if kind == "t"] + [index for index, _ in macro.str_patch]
        self._spend(sum(len(token.value) for index in pasted for token in args[index]))
        uses = [index for _, index, _ in macro.patch]
        before, self._copies = self._copies, max(map(uses.count, set(uses)), default=1)
        replaced = super().macro_expand_args(macro, args)
        self._copies = before
        return replaced

    @staticmethod
    def _checked(evaluator: Callable[..., Any]) -> Callable[..., Any]:
        """pcpp shifts by any number of bits, whatever memory that takes."""

        def evaluate(tokens: list[Token], **names: Any) -> Any:
            if any(token.value == "<<" for token in tokens):
                condition_value("".join("0" if token.type == "CPP_ID" else token.value for token in tokens))
            return evaluator(tokens, **names)

        return evaluate
