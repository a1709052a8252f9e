"""Which package may import which (docs/development.md, "Layout")."""

import ast
import graphlib
import re
import sys
from pathlib import Path

import pytest

from opptable.provers import PROVERS

PACKAGE = Path(__file__).parent.parent / "opptable"
SMALL = {"errors", "files", "scales", "settings", "signals", "text", "watch", "words"}
BELOW = {
    "search": {"trusted"},
    "provers": {"trusted", "search"},
    "config": {"trusted", "provers"},
    "execute": set(),
    "table": {"trusted", "provers", "config"},
    "sweep": {"trusted", "provers", "config", "search", "execute", "table"},
    "verify": {"trusted", "provers", "config", "execute", "table"},
    "audit": {"trusted", "provers", "config", "execute", "table", "sweep"},
    "summary": {"trusted", "provers", "config", "table", "sweep", "audit"},
    "export": {"trusted", "provers", "config", "table", "verify", "summary"},
    "simulate": {"trusted", "config", "table", "export"},
}


def imports(node, within=""):
    """Each imported name, with the function, or the `if` for type checkers, that it stands in."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.ImportFrom):
            assert not child.level, "the digest of compiled code follows absolute imports only"
            yield from ((f"{child.module}.{alias.name}", within) for alias in child.names)
        elif isinstance(child, ast.Import):
            assert not any(alias.name.startswith("opptable") for alias in child.names), "and only `from` imports"
            yield from ((alias.name, within) for alias in child.names)
        elif isinstance(child, ast.FunctionDef):
            yield from imports(child, child.name)
        else:
            yield from imports(child, ast.unparse(child.test) if isinstance(child, ast.If) and not within else within)


def imports_of(package):
    found = [
        (path, *each) for path in (PACKAGE / package).rglob("*.py") for each in imports(ast.parse(path.read_bytes()))
    ]
    assert found
    return found


def test_the_trusted_core_stands_alone():
    allowed = {*sys.stdlib_module_names, "numpy", "flint", "numba"}
    for path, name, _ in imports_of("trusted"):
        assert name.startswith("opptable.trusted.") or name.split(".")[0] in allowed, (path, name)


@pytest.mark.parametrize("package", BELOW)
def test_no_import_runs_upward(package):
    allowed = tuple(f"opptable.{name}." for name in {package, *BELOW[package], *SMALL})
    for path, name, _ in imports_of(package):
        assert not name.startswith("opptable.") or f"{name}.".startswith(allowed), (path, name)


def test_the_rules_allow_no_circle():
    assert list(graphlib.TopologicalSorter(BELOW).static_order())[0] in ("trusted", "execute")


def test_provers_load_a_search_only_to_prove_or_to_ask_the_guide():
    for path, name, within in imports_of("provers"):
        if name.startswith("opptable.search."):
            guide = within == "replay" and name.startswith("opptable.search.boxes.guide.")
            assert guide or within in ("prove", "prove_at", "_at_order", "TYPE_CHECKING"), (path, name)


def test_every_package_has_its_rule():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == {"trusted", *BELOW}


@pytest.mark.parametrize("package", ["sweep", "table", "verify", "summary", "export", "config"])
def test_only_the_list_of_provers_names_them(package):
    names = "|".join(PROVERS)
    for path in (PACKAGE / package).rglob("*.py"):
        assert not re.search(rf"""["']({names})["']|opptable\.\w+\.({names})\b""", path.read_text("utf-8")), path
