"""C source as a compiler sees it, by way of pcpp. No include outside the file's folder is followed."""

import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pcpp import Action, OutputDirective

from opptable.audit.read.c_macros import LimitedPreprocessor, Token
from opptable.audit.read.document import Document
from opptable.audit.read.limits import ALONE, MOST_BYTES, MOST_DEPTH, MOST_TOKENS, too_deep
from opptable.audit.read.syntax import count_tokens
from opptable.errors import InputError
from opptable.text import read_text

_COMMENT_OR_STRING = re.compile(
    r"""/\*.*?(?:\*/|\Z)|//(?:\\\n|[^\n])*+|"(?:\\.|[^"\\\n]){0,4096}+"|'(?:\\.|[^'\\\n]){1,4}'""", re.DOTALL
)
_DECORATIONS = ("PROGMEM", "__attribute__(x)", "__declspec(x)", "_Pragma(x)", "alignas(x)", "_Alignas(x)")
"""They say where an array is stored, and the grammar does not take them in every place that compilers do."""
_COULD_MATTER = re.compile(r"#\s*(define|include|undef)|\d[fFuUlL)]*\s*[,}]|=\s*[-(.\d]")
_NO_CHOICE = ("defined", "__cplusplus")
_MOST_MACROS = 4096


@dataclass(frozen=True)
class Preprocessed:
    """`code` has the line numbers of the file. `macros` holds what those without arguments expand to."""

    code: str
    macros: dict[str, str]
    used: set[str]


def _without_comments(text: str) -> str:
    """pcpp would take far more memory over them. Their lines stay, joined, since a directive goes on after one."""

    def blank(found: re.Match[str]) -> str:
        return " " + "\\\n" * found[0].count("\n") if found[0].startswith("/") else found[0]

    text = re.sub("[\v\f\x1c-\x1e\x85\u2028\u2029]", " ", _COMMENT_OR_STRING.sub(blank, text))
    return re.sub(r"(#[ \t]*elif)(n?)def\b", lambda found: f"{found[1]} {'!' * len(found[2])}defined", text)


class _Reader(LimitedPreprocessor):
    """Keeps includes within the folder, and notes what decided the code that is kept."""

    def __init__(self, document: Document, path: Path) -> None:
        super().__init__(document)
        self._folder, self._bytes, self._tokens = path.resolve().parent, 0, 0
        self.rewrite_paths: list[str] = []
        self.expand_filemacro = False
        self.deciding: dict[str, str] = {}
        self._lines: dict[str, list[str]] = {}
        self._open: list[tuple[Token, dict[str, str]]] = []

    def admitted(self, source: str, text: str) -> str:
        """The limits are on all files together."""
        self._bytes += len(text)
        text = _without_comments(text)
        tokens = count_tokens(self.document.source, text)
        self._tokens += tokens + 1000
        if self._bytes > MOST_BYTES or self._tokens > MOST_TOKENS + 1000:
            raise InputError(f"{self.document.source}: with its includes, it is above the limit on size. {ALONE}")
        self.allow_for(tokens)
        self._lines[source] = text.split("\n")
        return text

    def on_file_open(self, is_system_include: bool, includepath: str) -> io.StringIO:
        path = Path(includepath).resolve()
        if is_system_include or not path.is_relative_to(self._folder) or not path.is_file():
            raise FileNotFoundError
        if self.include_depth > MOST_DEPTH:
            raise too_deep(self.document.source)
        return io.StringIO(self.admitted(includepath, read_text(path, MOST_BYTES)))

    def on_include_not_found(self, is_malformed: bool, is_system_include: bool, curdir: str, includepath: str) -> None:
        if not is_system_include:
            self.document.note(f"Its include {includepath[:60]} is not in its folder, and so is not read.")
        raise OutputDirective(Action.IgnoreAndRemove)

    def on_error(self, file: str, line: int, msg: str) -> None:
        raise InputError(f"{self.document.source}:{line}: the preprocessor stops: {msg[:120]}. Correct it, or set -D.")

    def on_directive_unknown(self, directive: Token, toks: list[Token], *_: object) -> bool:
        """An #error is often about a header that we have not read, and not about the table."""
        if directive.value == "error":
            words = "".join(token.value for token in toks)[:80]
            self.document.note(f"A compiler would stop at line {directive.lineno}, with: #error {words}")
        return True

    def on_directive_handle(self, directive: Token, toks: list[Token], *_: object) -> bool:
        self.lastdirective = directive
        if directive.value in ("if", "ifdef", "ifndef"):
            self._open.append((directive, {}))
        if directive.value in ("if", "ifdef", "ifndef", "elif") and self._open:
            names = [token.value for token in toks if token.type == "CPP_ID"]
            self._open[-1][1].update({name: self._state(name) for name in names if name not in _NO_CHOICE})
        elif directive.value == "endif" and self._open:
            start, states = self._open.pop()
            lines = self._lines.get(start.source, [])[start.lineno : min(directive.lineno, start.lineno + 200)]
            if _could_matter("\n".join(lines), list(states)):
                self.deciding = states | self.deciding
        return True

    def _state(self, name: str) -> str:
        if name not in self.macros:
            return "is not defined"
        value = "".join(token.value for token in self.macros[name].value)[:20]
        return f"is {value}" if value else "is defined"


def _could_matter(arms: str, names: list[str]) -> bool:
    """Whether a conditional holds numbers or macros, and is no include guard."""
    is_guard = len(names) == 1 and re.match(rf"[\s\\]*#\s*define\s+{names[0]}[ \t]*(\n|$)", arms)
    return not is_guard and bool(_COULD_MATTER.search(arms))


def _define(reader: _Reader, definitions: tuple[str, ...]) -> dict[str, Any]:
    """Returns the macros that -D has made."""
    for decoration in _DECORATIONS:
        reader.define(decoration)
    made = {}
    for definition in definitions:
        if not (found := re.fullmatch(r"(([A-Za-z_]\w*)(?:\([\w, .]*\))?)(?:=(.*))?", definition, re.ASCII)):
            raise InputError(f"-D {definition[:40]}: it is not a macro's name. Write -D NAME, or -D NAME=VALUE.")
        reader.define(f"{found[1]} {'1' if found[3] is None else found[3]}")
        made[found[2]] = reader.macros[found[2]]
    return made


def _code(reader: _Reader, source: str) -> str:
    """What an include brings stands on the line before it."""
    words, line = [], 1
    while token := reader.token():
        if token.source == source and token.lineno > line:
            words.append("\n" * (token.lineno - line))
            line = token.lineno
        words.append(str(token.value).replace("\n", " "))
    return "".join(words)


def _expand_all(path: Path, reader: _Reader, text: str, definitions: tuple[str, ...]) -> Preprocessed:
    given, source = _define(reader, definitions), str(path.resolve())
    built_in = {name: macro for name, macro in reader.macros.items() if name not in given}
    reader.parse(reader.admitted(source, text), source)
    code, used = _code(reader, source), set(reader.used)
    names = [name for name, macro in reader.macros.items() if macro.arglist is None and name not in built_in]
    macros = {}
    for name in names[-_MOST_MACROS:]:
        macros[name] = "".join(str(token.value) for token in reader.expand_macros(reader.tokenize(name)))
    for name, macro in given.items():
        if reader.macros.get(name) is not macro:
            reader.document.note(f"The file itself sets {name}, which overrules -D, as it does for a compiler.")
    return Preprocessed(code, macros, used)


def preprocess(document: Document, path: Path, text: str, definitions: tuple[str, ...]) -> Preprocessed:
    """`definitions` are those of -D."""
    reader = _Reader(document, path)
    try:
        result = _expand_all(path, reader, text, definitions)
    except (LookupError, TypeError, ValueError, AttributeError, AssertionError):  # as pcpp meets a broken directive
        line = getattr(reader.lastdirective, "lineno", 1)
        raise InputError(f"{document.source}:{line}: this directive or its macro is broken. Correct it.") from None
    if states := [f"{name} {state}" for name, state in reader.deciding.items()]:
        document.note(f"Its #if lines are taken as a compiler would, where {', '.join(states[:8])}. -D sets a macro.")
    return result
