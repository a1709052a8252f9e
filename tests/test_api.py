import math
import re

import h5py
import numpy as np
import pytest

import opptable


def test_the_examples_of_the_manual_run(root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples, names = re.findall(r"```python\n(.*?)```", (root / "docs/python.md").read_text(), re.S), {}
    for example in examples:
        exec(example, names)
    assert len(examples) >= 3 and names["pattern"].m == 0.905


def test_the_public_names():
    assert all(hasattr(opptable, name) for name in opptable.__all__) and not hasattr(opptable, "Problem")


def test_lookup_meets_every_m_and_claims_no_proof_between_rows(made):
    table = opptable.open_table(made("plain"))
    for m in table.m[:-1]:
        pattern = table.lookup(5, m + 0.004)
        assert pattern.status is pattern.lower_bound is None and pattern.m == m + 0.004
        assert pattern.spectrum([1, 2]) == pytest.approx([pattern.m, 0], abs=1e-3)


def test_lookup_holds_the_nearer_row_at_a_jump_without_a_bridge(copy_of):
    with h5py.File(path := copy_of("plain"), "r+") as file:
        del file["d5/bridges"]
    table = opptable.open_table(path)
    (held,) = [pattern for m in table.m[:-1] if (pattern := table.lookup(5, m + 0.004)).status is not None]
    assert held.m in table.m and held.lower_bound <= held.cost


def test_the_flux_reference_carries_the_cost(made):
    pattern, theta = opptable.open_table(made("plain")).lookup(5, 0.9), np.arange(6000) * math.tau / 6000
    ripple = pattern.flux_reference(theta) + 0.9 * np.exp(1j * theta)
    assert math.pi**2 / 16 * np.mean(np.abs(ripple) ** 2) == pytest.approx(pattern.cost, rel=1e-3)


def test_errors(made, tmp_path):
    table = opptable.open_table(made("pulses"))
    with pytest.raises(opptable.OpptableError, match="proved infeasible"):
        table.lookup(5, 0.07)
    with pytest.raises(opptable.InputError, match="outside"):
        table.lookup(5, math.nan)
    with pytest.raises(opptable.InputError, match="Did you mean 'levels'"):
        opptable.run_sweep({"m": np.linspace(0.1, 1, 3), "d": range(1, 3), "level": 2}, tmp_path / "lut.h5")
