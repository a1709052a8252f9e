"""The faults that `make mutants` plants still fit the source. That run is too long to be the first to tell."""

import ast
import tomllib


def test_each_planted_fault_changes_one_place_and_still_parses(root):
    faults = tomllib.loads((root / "scripts/mutants/planted.toml").read_text(encoding="utf-8"))
    assert faults
    for name, fault in faults.items():
        source = (root / "opptable/trusted" / fault["file"]).read_text(encoding="utf-8")
        assert source.count(fault["old"]) == 1, f"Update {name} in scripts/mutants/planted.toml."
        assert fault["new"] != fault["old"], name
        ast.parse(source.replace(fault["old"], fault["new"]), name)
