import base64
import csv
import html.parser
import math
import shutil

import h5py
import numpy as np
import oracles
import pytest
import xarray
from scipy.io import loadmat

from opptable.table.read import read_table


def test_data_files_hold_the_table(cli, any_table, tmp_path):
    table = read_table(any_table)
    d, block = table.sweep.d[-1], table.blocks[table.sweep.d[-1]]
    for kind in ("csv", "mat", "netcdf"):
        assert cli("export", any_table, "--format", kind, "-o", tmp_path).exit_code == 0
    rows = list(csv.DictReader((tmp_path / f"opp_d{d}.csv").read_text().splitlines()))
    np.testing.assert_array_equal([float(row["angle_2_rad"] or "nan") for row in rows], block.angles[:, 1])
    assert [int(row["level_1"]) for row in rows] == block.levels[:, 1].tolist() and rows[0][
        "symmetry"
    ] == table.sweep.symmetry
    mat = loadmat(tmp_path / "opp.mat", simplify_cells=True)
    np.testing.assert_array_equal(mat[f"d{d}"]["angles"], block.angles)
    assert mat["m"].tolist() == list(table.sweep.m) and "rad" in mat["conventions"]["angles"]
    with xarray.open_dataset(tmp_path / f"opp_d{d}.nc", engine="scipy") as data:
        # As Soft4PES's modulator reads it: one position for each angle.
        angles, positions = (
            data[name].sel(modulation_index=table.sweep.m[-2] + 1e-4, method="nearest").values
            for name in ("switching_angles", "switch_positions")
        )
        count = len(block.pattern(-2).angles)
        assert np.array_equal(angles, block.angles[-2]) and positions.shape == angles.shape
        assert (
            np.array_equal(positions[:count], block.levels[-2, 1 : count + 1])
            and "half-dc" in data.attrs["convention_m"]
        )


@pytest.mark.parametrize(("scale", "m"), [("six-step", 0.8 * math.pi / 4), ("space-vector", 0.8 * math.sqrt(3) / 2)])
def test_other_units(cli, made, tmp_path, scale, m):
    cli("export", made("plain"), "--format", "csv", "-o", tmp_path, "--angles", "deg", "--m-scale", scale)
    row = next(csv.DictReader((tmp_path / "opp_d5.csv").read_text().splitlines()))
    expected = m, math.degrees(read_table(made("plain")).blocks[5].angles[0, 0])
    assert (float(row["m"]), float(row["angle_1_deg"])) == pytest.approx(expected) and row["m_scale"] == scale


@pytest.mark.parametrize("kind", ["c", "csv", "mat", "netcdf"])
def test_a_table_that_fails_its_pattern_checks_is_not_exported(cli, copy_of, tmp_path, kind):
    path = copy_of("plain")
    with h5py.File(path, "r+") as file:
        file["d5/angles"][3, 1] += 1e-6
    result = cli("export", path, "--format", kind, "-o", tmp_path / "out")
    assert result.exit_code == 1 and "m = 0.83" in result.stderr and not (tmp_path / "out").exists()


class Tags(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.found = []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.found.append((tag, dict(attrs)))


@pytest.mark.parametrize("name", ["paper", "pulses", "two-level", "half-wave", "weighted"])
def test_the_report_is_self_contained_and_keeps_names_as_text(cli, made, tmp_path, name):
    table = shutil.copy(made(name), tmp_path / "<script>alert(1)<b>.h5")
    assert cli("report", table, "-o", tmp_path / "r.html").exit_code == 0
    tags = Tags((tmp_path / "r.html").read_text(encoding="utf-8")).found
    assert not {tag for tag, _ in tags} & {"script", "link", "b"}
    images = [
        base64.b64decode(a["src"].removeprefix("data:image/svg+xml;base64,"), validate=True)
        for tag, a in tags
        if tag == "img"
    ]
    per_d = 2 if read_table(table).sweep.three_phase else 1
    assert len(images) == per_d * len(read_table(table).blocks) + 2 and all(b"<svg" in image for image in images)


def test_the_report_does_not_overwrite_its_table(cli, copy_of):
    path = copy_of("plain")
    assert cli("report", path, "-o", path).exit_code == 2 and read_table(path).blocks


def test_soft4pes_gets_the_current_ripple_its_file_names_and_a_warning(cli, made, tmp_path):
    assert "3L_d5_opp_inductive.nc" in cli("export", made("plain"), "--format", "netcdf", "-o", tmp_path).stderr
    table, pattern = read_table(made("plain")), read_table(made("plain")).blocks[5].pattern(10)
    n = oracles.harmonics(table.sweep.problem(5), 4000)
    amplitudes = oracles.fourier(table.sweep.problem(5), pattern, n).real
    with xarray.open_dataset(tmp_path / "opp_d5.nc", engine="scipy") as data:
        for vector_angle in np.radians([0, 37, 200]):  # it adds 90 deg to the voltage vector's angle
            theta = vector_angle + math.pi / 2
            a, b, c = (-amplitudes / n @ np.cos(n * (theta - phase * math.tau / 3)) for phase in range(3))
            found = data["harm_ref"].sel(modulation_index=0.9, theta_index=theta, method="nearest").values
            assert found == pytest.approx([(2 * a - b - c) / 3, (b - c) / math.sqrt(3)], abs=1e-4)
    notes = cli("export", made("two-level"), "--format", "netcdf", "-o", tmp_path).stderr
    assert "2L_d1_opp" in notes and "wrong waveform of opp_d4.nc" in notes


@pytest.mark.parametrize("d", [3, 5])
def test_soft4pes_gets_the_waveform_of_a_padded_row_in_any_order_of_ties(cli, root, tmp_path, d):
    path = root / "tests/data/soft4pes_padded.h5"
    cli("export", path, "--format", "netcdf", "-o", tmp_path)
    table, rng = read_table(path), np.random.default_rng(0)
    thetas = rng.uniform(0, math.tau, 2000)
    with xarray.open_dataset(tmp_path / f"opp_d{d}.nc", engine="scipy") as data:
        rows = list(zip(data["switching_angles"].values.T, data["switch_positions"].values.T, strict=True))
    patterns = [table.blocks[d].pattern(row) for row in table.sweep.rows]
    assert min(len(pattern.angles) for pattern in patterns) < d
    for (own, positions), pattern in zip(rows, patterns, strict=True):
        # As Soft4PES unfolds a two-level quarter wave.
        half = np.r_[own, math.pi - own[::-1], math.pi]
        angles, levels = np.r_[half, math.pi + half], np.r_[positions, -positions, positions[-1]]
        levels = np.r_[levels, -levels]
        folded = np.minimum(thetas % math.pi, math.pi - thetas % math.pi)
        expected = pattern.levels[np.searchsorted(pattern.angles, folded)] * np.where(thetas < math.pi, 1, -1)
        for _ in range(10):
            order = np.lexsort([rng.random(len(angles)), angles])
            assert np.array_equal(levels[order][np.searchsorted(angles[order], thetas) - 1], expected)
