import h5py
import numpy as np
import oracles
import pytest

from opptable import open_table
from opptable.table.lookup import across_jump, largest_hole
from opptable.table.read import read_table


@pytest.mark.parametrize("name", ["plain", "bands", "five-level", "two-level"])
def test_every_m_is_met_from_both_sides_of_each_jump(made, name):
    table, python = read_table(made(name)), open_table(made(name))
    assert any(len(block.jumps) for block in table.blocks.values())
    for d, block in table.blocks.items():
        problem = table.sweep.problem(d)
        for row in block.jumps:
            for m in np.linspace(*table.sweep.m[row : row + 2], 21):
                for pattern in (
                    python.lookup(d, m),
                    *(across_jump(table, block, row, m, side).pattern for side in (0, 1)),
                ):
                    assert abs(oracles.fourier(problem, pattern, [1])[0] - m) <= 1e-3
                    assert oracles.widths(problem, pattern).min() >= problem.min_pulse


def test_a_coarse_grid_gets_the_rows_that_it_takes(sweep, tmp_path):
    sweep(m=[0, 0.1, 0.7, 1.2, "4/pi"], d=3)
    table = read_table(tmp_path / "lut.h5")
    assert table.sweep.m == (0, 0.1, 0.7, 1.2, 4 / np.pi) and largest_hole(table, table.blocks[3]) < 5e-4
    assert len(table.blocks[3].bridges.across(1)) > 4


def test_a_hole_that_no_pattern_fills_is_reported(sweep):
    assert "can miss m by" in sweep(m=[0, 0.3], d=1, min_pulse="10 deg").stdout


@pytest.mark.parametrize(
    ("dataset", "index", "change"),
    [
        ("angles", (1, 2), lambda angle: angle + 1e-7),
        ("m", 1, lambda m: m - 1e-6),
        ("chain", slice(None), lambda chains: 0 * chains),
        ("row", slice(None), lambda rows: rows - 1),
        ("levels", (1, 1), lambda _: 2),
    ],
)
def test_an_altered_bridge_fails(cli, copy_of, dataset, index, change):
    with h5py.File(path := copy_of("plain"), "r+") as file:
        file[f"d5/bridges/{dataset}"][index] = change(file[f"d5/bridges/{dataset}"][index])
    assert "the bridge after it" in cli("verify", path, "-j", 1).stdout
