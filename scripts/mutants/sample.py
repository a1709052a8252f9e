"""The mutants: a seeded sample of Cosmic Ray's, and a few larger faults that are written out."""

import ast
import hashlib
import re
import tomllib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator

ROOT = Path(__file__).parent.parent.parent
TRUSTED = ROOT / "opptable/trusted"
_WITHOUT_MATHEMATICS = ("jit.py", "machine_code.py")
_BINARY = "Add_Sub Sub_Add Mul_Div Div_Mul FloorDiv_Mul Mod_FloorDiv Pow_Mul RShift_LShift LShift_RShift"
_BITWISE = "BitAnd_BitOr BitOr_BitAnd BitXor_BitOr"
_COMPARISONS = "Lt_LtE Lt_Gt LtE_Lt LtE_GtE Gt_GtE Gt_Lt GtE_Gt GtE_LtE Eq_NotEq NotEq_Eq"
_OTHERS = (
    "ReplaceUnaryOperator_Delete_USub ReplaceUnaryOperator_Delete_Not ReplaceUnaryOperator_Delete_Invert AddNot "
    "ReplaceTrueWithFalse ReplaceFalseWithTrue ReplaceAndWithOr ReplaceOrWithAnd ReplaceBreakWithContinue "
    "ReplaceContinueWithBreak NumberReplacer ZeroIterationForLoop"
)
OPERATORS = [
    *(f"ReplaceBinaryOperator_{name}" for name in f"{_BINARY} {_BITWISE}".split()),
    *(f"ReplaceComparisonOperator_{name}" for name in _COMPARISONS.split()),
    *_OTHERS.split(),
]
"""The slips that a person makes. The rest, such as << for +, mostly crash, and would flatter the tests."""


@dataclass(frozen=True)
class Mutant:
    """`source` is the whole changed text of `file`, a path within the trusted core. `name` outlasts other edits."""

    name: str
    file: str
    line: int
    source: str
    change: str


@dataclass(frozen=True)
class _Site:
    name: str
    file: str
    operator: str
    occurrence: int
    line: int


def _annotations(source: str) -> list[tuple[tuple[int, int], tuple[int, int]]]:
    """The start and the end of each, as (line, column)."""
    found = []
    for node in ast.walk(ast.parse(source)):
        if annotation := getattr(node, "annotation", None) or getattr(node, "returns", None):
            start, end = (annotation.lineno, annotation.col_offset), (annotation.end_lineno, annotation.end_col_offset)
            found.append((start, end))
    return found


def _sites(path: Path) -> Iterator[_Site]:
    file, source = path.relative_to(TRUSTED).as_posix(), path.read_text(encoding="utf-8")
    nodes, lines, annotations = list(ast_nodes(get_ast(source))), source.splitlines(), _annotations(source)
    for name in OPERATORS:
        operator, seen = get_operator(f"core/{name}")(), Counter[str]()
        starts = [start for node in nodes for start, _ in operator.mutation_positions(node)]
        for occurrence, start in enumerate(starts):
            if not any(first <= start < last for first, last in annotations):
                text = lines[start[0] - 1].strip()
                seen[text] += 1
                digest = hashlib.sha256(f"{file} {text} {name} {seen[text]}".encode()).hexdigest()
                yield _Site(digest[:8], file, name, occurrence, start[0])


def _mutant(site: _Site) -> Mutant:
    source = (TRUSTED / site.file).read_text(encoding="utf-8")
    changed = mutate_code(source, get_operator(f"core/{site.operator}")(), site.occurrence)
    changed = re.sub(r"\bnot (\w+ := .*):$", r"not (\1):", changed, flags=re.MULTILINE)  # or it would not parse
    return Mutant(site.name, site.file, site.line, changed, changed.splitlines()[site.line - 1].strip())


def sampled(count: int, seed: int) -> tuple[list[Mutant], int]:
    """The sample, and the number that it is drawn from. A mutant stays in it while its own line stays the same."""
    paths = [path for path in sorted(TRUSTED.rglob("*.py")) if path.name not in _WITHOUT_MATHEMATICS]
    sites = [site for path in paths for site in _sites(path)]
    sites.sort(key=lambda site: hashlib.sha256(f"{seed} {site.name}".encode()).digest())
    return [_mutant(site) for site in sites[:count]], len(sites)


def planted() -> list[Mutant]:
    """Those of planted.toml."""
    found = []
    for name, edit in tomllib.loads(Path(__file__).with_name("planted.toml").read_text(encoding="utf-8")).items():
        source = (TRUSTED / edit["file"]).read_text(encoding="utf-8")
        if source.count(edit["old"]) != 1:
            raise SystemExit(f"planted.toml: the text of {name} is not exactly once in {edit['file']}. Update it.")
        line = source[: source.index(edit["old"])].count("\n") + 1
        found.append(Mutant(name, edit["file"], line, source.replace(edit["old"], edit["new"]), edit["new"]))
    return found
