import json
import math
import shutil
from pathlib import Path

import h5py
import numpy as np
import oracles
import pytest

from opptable import open_table
from opptable.table.read import read_table


def test_the_layout_that_firmware_reads(made):
    with h5py.File(made("paper")) as file:
        assert (file.attrs["format"], file.attrs["format_version"], file.attrs["level_scale"]) == ("opptable", 1, 1.0)
        expected = {
            "m": ("f8", (2,)),
            "k": ("i4", (1,)),
            "p": ("i4", (2,)),
            "d2/angles": ("f8", (2, 2)),
            "d2/levels": ("i1", (2, 3)),
            "d2/cost": ("f8", (2,)),
            "d2/lower_bound": ("f8", (2,)),
            "d2/branch": ("i4", (2,)),
            "d2/status": ("i1", (2,)),
            "d2/sage/value": ("f8", (2, 1, 2)),
            "d2/sos/angles": ("f8", (2, 1, 2, 2)),
            "d2/sage/m_e": ("f8", (2, 1, 2)),
        }
        for path, (dtype, shape) in expected.items():
            dataset = file[path]
            assert (dataset.dtype, dataset.shape, dataset.chunks) == (dtype, shape, None)
            assert dataset.attrs["unit"] and dataset.attrs["convention"]
        assert h5py.check_enum_dtype(file["d2/status"].dtype)["infeasible"] == 4
    with h5py.File(made("half-two")) as file:
        assert file["d2/angles"].shape == (2, 5) and file["k"][:].tolist() == [0]


def test_padding_and_rows_without_a_pattern(made):
    with h5py.File(made("pulses")) as file:
        assert file["d5/angles"][0].tolist() == [math.pi / 2] * 5 and not file["d5/levels"][0].any()
        assert np.isnan(file["d5/angles"][[1, 7]]).all() and file["d5/status"][:].tolist() == [0, 4, 0, 0, 0, 0, 0, 4]


def test_every_stored_pattern_and_interpolation_holds_independently(any_table):
    table = read_table(any_table)
    for d, block in table.blocks.items():
        for row, m in enumerate(table.sweep.m):
            problem, pattern = table.sweep.problem(d, m), block.pattern(row)
            if pattern is None:
                continue
            assert abs(oracles.fourier(problem, pattern, [1])[0] - m) < 1e-9
            assert all(
                abs(oracles.fourier(problem, pattern, [n])[0]) <= top + 1e-9 for n, _, top in problem.harmonics[1:]
            )
            assert block.cost[row] == pytest.approx(oracles.fourier_cost(problem, pattern), rel=1e-6)
            for share in (0, 0.3, 0.5) if block.branch[row] in block.branch[row + 1 :] else ():
                mixed = oracles.Pattern(
                    pattern.angles * (1 - share) + block.pattern(row + 1).angles * share, pattern.levels
                )
                miss = oracles.fourier(problem, mixed, [1])[0] - m - share * (table.sweep.m[row + 1] - m)
                assert abs(miss) <= block.interpolation_error[row] <= 1e-3
                assert oracles.widths(problem, mixed).min() >= problem.min_pulse


@pytest.mark.parametrize("name", sorted(path.name for path in (Path(__file__).parent.parent / "data").glob("*.h5")))
def test_stored_tables_still_open_and_verify(cli, root, name):
    """These files are never regenerated: they stand for the tables that users have."""
    path = root / "tests/data" / name
    assert open_table(path).d and cli("verify", path, "--jobs", 1).exit_code == 0


def damaged(kind, path, other):
    if kind in ("truncated", "text", "empty"):
        path.write_bytes({"truncated": path.read_bytes()[:9000], "text": b"m: 1", "empty": b""}[kind])
        return
    with h5py.File(path, "w" if kind == "foreign" else "r+") as file:
        if kind == "newer":
            file.attrs["format_version"] = 3
        elif kind == "unlisted rows":
            file.copy("d5", "d7")
        elif kind != "foreign":
            del file["d5/cost"]
        if kind in ("soft link", "external link"):
            file["d5/cost"] = (
                h5py.SoftLink("/d2/cost") if kind == "soft link" else h5py.ExternalLink(str(other), "/d5/cost")
            )
        elif kind == "external storage":
            file.create_dataset("d5/cost", (13,), "f8", external=[(str(other), 0, 104)])
        elif kind == "huge":
            file.create_dataset("d5/cost", (10**12,), "f8", chunks=(1024,))


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        ("truncated", "cut short"),
        ("text", "not an HDF5"),
        ("empty", "not an HDF5"),
        ("foreign", "not an opptable"),
        ("newer", "Upgrade"),
        ("missing", "/d5/cost is missing"),
        ("soft link", "link"),
        ("external link", "link"),
        ("external storage", "inside the file"),
        ("huge", "shape"),
        ("unlisted rows", "/d7"),
    ],
)
def test_unusable_files_get_a_plain_message(cli, made, copy_of, kind, message):
    path = copy_of("plain")
    damaged(kind, path, made("plain"))
    for command in ("verify", "show"):
        result = cli(command, path)
        assert result.exit_code == 2 and message in result.stderr


def differences(cli, old, new):
    result = cli("diff", old, new, "--json")
    found = {(each["kind"], each["d"], each["m"]) for each in json.loads(result.stdout)["differences"]}
    assert result.exit_code == bool(found)
    return found


@pytest.mark.parametrize(
    ("dataset", "factor", "kind"),
    [
        ("cost", 1.0001, "cost"),
        ("cost", 1 + 1e-9, None),
        ("cost", 0.99, None),
        ("lower_bound", 0.95, "bound"),
        ("lower_bound", 0.9999, None),
        ("angles", 1.0001, "angles"),
        ("angles", 1 + 1e-8, None),
        ("angles", math.nan, "pattern"),
    ],
)
def test_diff_names_the_row_and_ignores_noise(cli, made, copy_of, dataset, factor, kind):
    new = copy_of("plain")
    with h5py.File(new, "r+") as file:
        file[f"d5/{dataset}"][2] *= factor
    assert differences(cli, made("plain"), new) == ({(kind, 5, 0.82)} if kind else set())


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        ({"m": [0.9, 0.91]}, "grid"),
        ({"d": [2, 3]}, "grid"),
        ({"min_pulse": "0.1 deg"}, "constraint"),
        ({"seed": 7}, None),
        ({"k": "auto"}, None),
        ({"harmonic_limits": {5: 1}}, "constraint"),
        ({"weights": {"up_to": 999}}, "constraint"),
        ({"symmetry": "half-wave"}, "constraint"),
    ],
)
def test_diff_of_changed_configs(cli, sweep, tmp_path, change, kind):
    sweep(m=0.9, d=2)
    old = shutil.copy(tmp_path / "lut.h5", tmp_path / "old.h5")
    sweep(**{"m": 0.9, "d": 2} | change)
    found = differences(cli, old, tmp_path / "lut.h5")
    assert (kind, None, None) in found if kind else not found


def test_a_lost_result_is_a_difference(cli, made, copy_of):
    with h5py.File(new := copy_of("closed"), "r+") as file:
        file["d4/sage/value"][2] = math.nan
    assert differences(cli, made("closed"), new) == {("bound", 4, 0.9)}
