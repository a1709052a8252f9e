"""The arrays of numbers in C source. Macros are expanded here; no compiler or preprocessor is run."""

import re
from collections.abc import Iterator

from opptable.audit.arithmetic import evaluated
from opptable.audit.arrays import MOST_CELLS, Array, too_many_cells
from opptable.audit.sheet import number
from opptable.errors import InputError

Token = tuple[int, str]
"""Its line and its text."""
Macros = dict[str, tuple[list[str] | None, list[Token]]]
_UNREAD = re.compile(r"""/\*.*?(?:\*/|\Z)|//[^\n]*|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n]){1,4}'""", re.DOTALL)
_TOKEN = re.compile(r"0[xX]\w+|\.?\d(?:[eE][+-]|[\w.])*|\w+|<<|\S")
_FLOAT_CAST = re.compile(r"\( (?:const |long )*(?:float|double|real|f\d\d)\w* \)")
_OTHER_CAST = re.compile(r"\( (?:(?:const|unsigned|signed|long|short|int|char|\w+_t) )+\)")
_MOST_DEPTH = 32


def _statements(text: str) -> tuple[list[Token], Macros]:
    """The tokens outside directives and `#if 0`. An unused macro that is a list is declared as an array.

    The space before its name there keeps it from being expanded.
    """
    code: list[Token] = []
    lists: list[tuple[str, list[Token]]] = []
    macros: Macros = {}
    live: list[bool | None] = []  # None for a condition that we cannot tell: both arms are read
    tokens: list[Token] = []
    start = ""
    for at, line in enumerate(_UNREAD.sub(lambda found: " " + "\n" * found[0].count("\n"), text).split("\n"), 1):
        start = start or line
        tokens += [(at, word) for word in _TOKEN.findall(line) if word != "\\"]
        if line.rstrip().endswith("\\"):
            continue
        words = [word for _, word in tokens]
        if words[:1] != ["#"]:
            code += tokens if False not in live else []
        elif words[1:2] in (["if"], ["ifdef"], ["ifndef"]):
            live.append({"if 0": False, "if 1": True}.get(" ".join(words[1:4])))
        elif live and words[1:2] in (["else"], ["elif"]):
            live[-1] = None if live[-1] is None else not live[-1]
        elif words[1:2] == ["endif"]:
            live = live[:-1]
        elif words[1:2] == ["define"] and len(words) > 3 and False not in live:
            end = words.index(")") + 1 if re.search(r"define\s+\w+\(", start) and ")" in words else 3
            macros[words[2]] = (words[4 : end - 1 : 2] if end > 3 else None), tokens[end:]
            if end == 3 and words[3] == "{":
                lists.append((words[2], [(at, ";"), (at, " " + words[2]), (at, "="), *tokens[3:], (at, ";")]))
        tokens, start = [], ""
    used = {word for _, word in code}
    return code + [token for name, tokens in lists if name not in used for token in tokens], macros


def _items(tokens: list[Token], start: int) -> tuple[list[list[Token]], int]:
    """What the commas part inside the bracket at `start`, and the place after its end."""
    items: list[list[Token]] = [[]]
    depth = 1
    for place in range(start + 1, len(tokens)):
        word = tokens[place][1]
        if not (depth := depth + (word in "({") - (word in ")}")):
            return [item for item in items if item], place + 1
        if word == "," and depth == 1:
            items.append([])
        else:
            items[-1].append(tokens[place])
    raise InputError(f"{tokens[start][0]}: its '{tokens[start][1]}' is never closed. Check that the file is whole.")


class _Expander:
    def __init__(self, macros: Macros) -> None:
        self._macros, self._room = macros, 4 * MOST_CELLS

    def expand(self, tokens: list[Token], inside: tuple[str, ...] = ()) -> list[Token]:
        self._room -= len(tokens) + 4
        if self._room < 0 or len(inside) > _MOST_DEPTH:
            raise OverflowError
        result, place = list[Token](), 0
        while place < len(tokens):
            (line, word), place = tokens[place], place + 1
            names, body = self._macros.get(word, (None, []))
            if not body or word in inside or (names is not None and [w for _, w in tokens[place : place + 1]] != ["("]):
                result.append((line, word))
                continue
            if names is not None:
                arguments, place = _items(tokens, place)
                given = dict(zip(names, (self.expand(each, (*inside, "")) for each in arguments), strict=False))
                body = [token for _, part in body for token in given.get(part, [(line, part)])]
            result += self.expand(body, (*inside, word))
        return result


def _literal(word: str) -> str:
    if found := re.fullmatch(r"(0[xX][\da-fA-F]{1,16}|\d{1,20})[uUlL]*", word):
        return str(int(found[1], 8 if re.fullmatch("0[0-7]+", found[1]) else 16 if "x" in word.lower() else 10))
    return word.rstrip("fFlL") if re.match(r"\.?\d", word) else word


def _undesignated(item: list[Token]) -> list[Token]:
    words = [word for _, word in item[:5]]
    return item[words.index("=") + 1 :] or item if words[0] in ".[" and "=" in words else item


def _cells(item: list[Token], constants: dict[str, float], depth: int = 0) -> Iterator[str]:
    if depth > _MOST_DEPTH:
        raise OverflowError
    if (item := _undesignated(item))[0][1] == "{":
        for inner in _items(item, 0)[0]:
            yield from _cells(inner, constants, depth + 1)
    else:
        text = _OTHER_CAST.sub("", _FLOAT_CAST.sub("~", " ".join(_literal(word) for _, word in item)))
        yield evaluated(text, constants, like_c=True)


def _arrays(name: str, sizes: list[str], items: list[list[Token]], constants: dict[str, float]) -> Iterator[Array]:
    items = [_undesignated(item) for item in items]
    nested = all(item[0][1] == "{" for item in items)
    if nested and len(sizes) > 2:
        for index, item in enumerate(items):
            yield from _arrays(f"{name}[{index}]", sizes[1:], _items(item, 0)[0], constants)
        return
    array = Array(name, [(item[0][0], list(_cells(item, constants))) for item in items])
    width = number(sizes[-1]) if len(sizes) > 1 and not nested else None
    yield array.in_rows_of(int(width)) if width and width >= 1 else array


def _declared(tokens: list[Token]) -> Iterator[Array]:
    constants: dict[str, float] = {}
    place = begin = 0
    while place < len(tokens) - 1:
        word, place = tokens[place][1], place + 1
        if word in ";{}":
            begin = place
        elif word == "=":
            head = " ".join(_literal(word) for _, word in tokens[max(begin, place - 99) : place - 1])
            name = (re.findall(r"(\w+)(?: \[|$)", head) or ["array"])[0]
            if tokens[place][1] == "{":
                items, place = _items(tokens, place)
                sizes = [evaluated(size, constants, True) for size in re.findall(r"\[(.*?)\]", head)]
                yield from _arrays(name, sizes, items, constants) if items else ()
                begin = place
                continue
            rest = [word for _, word in tokens[place : place + 99]]
            if ";" in rest[1:] and "{" not in rest[: (end := rest.index(";", 1))]:
                value = number(next(_cells(tokens[place : place + end], constants)))
                if value is not None:
                    constants[name] = value if re.search("float|double|real", head) else int(value)


def c_arrays(source: str, text: str) -> list[Array]:
    """Without any declaration, the file is taken as the inside of one, as for an #include."""
    if text.count(",") > MOST_CELLS:
        raise too_many_cells(source)
    try:
        code, macros = _statements(text)
        tokens = _Expander(macros).expand(code)
        if tokens and not any(word in "=;" for _, word in tokens):
            tokens = [(1, "="), (1, "{"), *tokens, (1, "}")]
        return list(_declared(tokens))
    except (OverflowError, RecursionError):
        raise InputError(
            f"{source}: its macros or brackets nest too far. Put the table into a file of its own."
        ) from None
    except InputError as error:
        raise InputError(f"{source}:{error}") from None
