import json
import math
import subprocess
import sys

import h5py
import numpy as np
import pytest


def test_tables_as_written_pass(cli, any_table):
    result = cli("verify", any_table, "--jobs", 1)
    assert result.exit_code == 0 and "rows hold" in result.stdout


def edited(path, dataset, index, change):
    with h5py.File(path, "r+") as file:
        file[dataset][index] = change(file[dataset][index])
    return path


def failing_rows(cli, path, *options):
    result = cli("verify", path, "--jobs", 1, "--json", *options)
    assert result.exit_code == 1
    return {(fault["d"], fault["m"]) for fault in json.loads(result.stdout)["faults"]}


@pytest.mark.parametrize(
    ("dataset", "index", "change"),
    [
        ("angles", (12, 1), lambda angle: angle + 1e-8),
        ("angles", (12, 1), lambda _: math.nan),
        ("angles", 12, lambda angles: angles[[1, 0, 2, 3, 4]]),
        ("angles", 12, lambda angles: angles * math.nan),
        ("angles", (12, 4), lambda _: math.inf),
        ("levels", (12, 2), lambda _: 2),
        ("levels", (12, 2), lambda _: 1),
        ("levels", (12, 0), lambda _: -128),
        ("cost", 12, lambda cost: cost * (1 - 1e-10)),
        ("cost", 12, lambda _: math.nan),
        ("lower_bound", 12, lambda bound: np.nextafter(bound, 1)),
        ("lower_bound", 12, lambda bound: bound * 0.9999),
        ("lower_bound", 12, lambda _: math.nan),
        ("lattice_bound", 12, lambda bound: bound * 1.0001),
        ("status", 12, lambda _: 4),
        ("wthd", 12, lambda value: value * 0.99),
        ("wthd_floor", 12, lambda value: value * 1.001),
        ("interpolation_error", 12, lambda _: 0.0),
        ("certificates/lattice/index", 12, lambda _: 0),
        ("certificates/lattice/index", 12, lambda index: index + 10**12),
        ("certificates/lattice/integers", -2, lambda _: 7),
        ("certificates/lattice/reals", -3, lambda ceiling: ceiling * 0.9),
    ],
)
def test_an_edit_fails_its_row(cli, copy_of, dataset, index, change):
    failing = failing_rows(cli, edited(copy_of("plain"), f"d5/{dataset}", index, change))
    assert (5, 0.92) in failing and failing <= {(5, 0.91), (5, 0.92)}  # the row before it is interpolated with it


def test_a_bound_raised_in_every_place_still_fails(cli, copy_of):
    path = copy_of("plain")
    for dataset, factor in (("lower_bound", 1.001), ("lattice_bound", 1.001), ("wthd_floor", math.sqrt(1.001))):
        edited(path, f"d5/{dataset}", 3, lambda value, factor=factor: value * factor)
    assert failing_rows(cli, path) == {(5, 0.83)}


def test_an_edited_m_or_scale_fails(cli, copy_of):
    result = cli("verify", edited(copy_of("plain"), "m", 3, lambda m: m + 1e-9), "--jobs", 1)
    assert result.exit_code == 1 and "m = 0.83" in result.stdout
    with h5py.File(copy_of("five-level"), "r+") as file:
        file.attrs["level_scale"], path = 1.0, file.filename
    assert "level_scale" in cli("verify", path, "--jobs", 1).stdout


def test_swapped_and_missing_certificates_fail(cli, copy_of):
    path = edited(copy_of("plain"), "d5/certificates/lattice/index", slice(2, 4), lambda rows: rows[::-1])
    assert failing_rows(cli, path) == {(5, 0.82), (5, 0.83)}
    with h5py.File(path, "r+") as file:
        del file["d2/certificates"]
    assert len(failing_rows(cli, path)) == 2 + 13


def test_a_hidden_jump_fails(cli, copy_of):
    path = copy_of("plain")
    with h5py.File(path, "r+") as file:
        assert file["d5/branch"][-1] > 0
        file["d5/branch"][:] = 0
    assert "cannot be interpolated" in cli("verify", path, "--jobs", 1).stdout


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [("pulses", "1.8 deg", "1.8001 deg", "min_pulse"), ("half-wave", "5: 0.02", "5: 0.0001", "harmonic 5")],
)
def test_the_constraints_are_checked(cli, copy_of, name, old, new, message):
    path = copy_of(name)
    with h5py.File(path, "r+") as file:
        file.attrs["config"] = file.attrs["config"].replace(old, new)
    result = cli("verify", path, "--jobs", 1)
    assert result.exit_code == 1 and message in result.stdout


@pytest.mark.parametrize("method", ["sage", "sos"])
@pytest.mark.parametrize(
    ("dataset", "index", "change"),
    [
        ("{}/value", (1, 0, 1), lambda value: value + 1e-13),
        ("{}/value", (1, 0, 0), lambda _: math.nan),
        ("{}/m_e", (1, 0, 0), lambda m: m + 1e-6),
        ("{}/angles", (1, 0, 0, 0), lambda angle: angle + 1e-4),
        ("{}/k", (1, 0, 0), lambda _: 8),
        ("certificates/{}/index", (1, 0, 0), lambda _: 0),
        ("certificates/{}/reals", slice(-40, None), lambda reals: reals * 3),
        ("certificates/{}/integers", -1, lambda code: code + 1),
    ],
)
def test_an_altered_relaxation_fails(cli, copy_of, method, dataset, index, change):
    assert failing_rows(cli, edited(copy_of("paper"), "d2/" + dataset.format(method), index, change)) == {(2, 0.55)}


@pytest.mark.parametrize(
    ("dataset", "change"),
    [
        ("value", lambda value: value + 1e-15),
        ("bound", lambda bound: bound * (1 + 1e-12)),
        ("closure_bound", lambda bound: np.nextafter(bound, 1)),
        ("levels", lambda x: -x),
    ],
)
def test_an_altered_closure_fails(cli, copy_of, dataset, change):
    assert failing_rows(cli, edited(copy_of("closed"), f"d4/sage/{dataset}", (2, 0, 1), change)) == {(4, 0.9)}


@pytest.mark.parametrize(
    ("dataset", "change"),
    [
        ("weighted_bound", lambda bound: np.nextafter(bound, 1)),
        ("weighted_cost", lambda cost: cost * 0.999),
        ("lower_bound", lambda _: 1e-9),
        ("boxes/bound", lambda bound: bound * 1.0001),
        ("boxes/solutions", lambda _: 1),
        ("certificates/boxes/index", lambda _: 0),
    ],
)
def test_an_altered_weighted_row_fails(cli, copy_of, dataset, change):
    assert failing_rows(cli, edited(copy_of("weighted"), f"d4/{dataset}", 1, change)) == {(4, 1.01)}


def test_max_gap(cli, made):
    assert len(failing_rows(cli, made("plain"), "--max-gap", 1e-5)) == 26
    assert cli("verify", made("pulses"), "--jobs", 1, "--max-gap", 0.01).exit_code == 0


def test_a_certificate_may_not_ask_for_more_than_the_budget(cli, copy_of):
    path = copy_of("plain")
    with h5py.File(path, "r+") as file:
        file.attrs["config"] = file.attrs["config"].replace("budget: 100000000000.0", "budget: 10")
    assert "more work" in cli("verify", path, "--jobs", 1).stdout


def test_verify_imports_no_optimiser(made):
    code = (
        "import sys; from pathlib import Path; from opptable.verify.table import verify_file;"
        f"assert verify_file(Path({str(made('paper'))!r}), jobs=1).passed;"
        "print([m for m in sys.modules if m.startswith(("
        "'cvxpy', 'sageopt', 'scipy.optimize', 'opptable.search'))])"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"
