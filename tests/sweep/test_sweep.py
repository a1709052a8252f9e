import json
import re
import subprocess
import sys

import h5py
import numpy as np
import pytest

from opptable.search.lattice import prove
from opptable.settings import Settings
from opptable.sweep import tasks
from opptable.sweep.records import to_pattern
from opptable.table.data import Status
from opptable.table.read import read_table
from opptable.trusted import exact
from opptable.trusted.certificate import Certificate
from opptable.trusted.problem import Problem

SMALL = {"m": [0.5, 0.9], "d": 3}


@pytest.fixture
def solved(monkeypatch):
    """The (d, m) of each point that is really solved."""
    seen, real = [], tasks.solve_point
    monkeypatch.setattr(
        tasks, "solve_point", lambda problem, *rest: seen.append((problem.d, problem.m)) or real(problem, *rest)
    )
    return seen


def test_help_imports_no_solver():
    code = (
        "import sys; from opptable.cli import main; main(['--help'], standalone_mode=False);"
        "sys.exit(any(name in sys.modules for name in ('numba', 'scipy', 'cvxpy', 'sageopt', 'matplotlib', 'h5py')))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


def test_init_and_dry_run(cli, tmp_path):
    config = tmp_path / "config.yaml"
    assert cli("init", config).exit_code == 0 and cli("init", config).exit_code == 2
    assert "222 rows" in cli("sweep", config, "--dry-run", "-o", tmp_path / "lut.h5").stdout
    assert json.loads(cli("sweep", config, "--dry-run", "--json").stdout)["rows"] == 222
    assert [path.name for path in tmp_path.iterdir()] == ["config.yaml"]


def test_results_go_to_standard_output_and_progress_to_standard_error(sweep):
    result = sweep("--json", **SMALL)
    assert (
        json.loads(result.stdout)["worst_gap"] <= 0.01 and "points: 2/2" in result.stderr and "\r" not in result.stderr
    )


def test_show(cli, any_table):
    table = read_table(any_table)
    d, m = table.sweep.d[-1], table.sweep.m[-2]
    assert "worst gap" in cli("show", any_table).stdout
    assert len(cli("show", any_table, "--d", d).stdout.splitlines()) == len(table.sweep.m) + 2
    assert f"{table.blocks[d].angles[-2, 0]:.9f}" in cli("show", any_table, "--d", d, "--m", m).stdout
    assert cli("show", any_table, "--d", 99).exit_code == cli("show", any_table, "--m", 7).exit_code == 2


def test_a_changed_config_reuses_what_applies_and_nothing_else(sweep, solved, tmp_path):
    sweep(**SMALL)
    sweep(m=[0.5, 0.7, 0.9], d=3, smooth=0.1)
    assert solved == [(3, 0.5), (3, 0.9), (3, 0.7)]
    reused = (tmp_path / "lut.h5").read_bytes()
    sweep("--fresh", m=[0.5, 0.7, 0.9], d=3, smooth=0.1)
    assert len(solved) == 6 and (tmp_path / "lut.h5").read_bytes() == reused
    for change in ({"gap": 0.02}, {"seed": 1}, {"min_pulse": "1 deg"}, {"levels": 2}, {"budget": 1e10}, {"starts": 3}):
        sweep(**SMALL)
        solved.clear()
        sweep(**SMALL | change)
        assert len(solved) == 2, change


def test_one_failing_point_does_not_end_the_sweep_and_is_tried_again(sweep, cli, tmp_path, monkeypatch):
    real = tasks.solve_point
    monkeypatch.setattr(
        tasks, "solve_point", lambda problem, *rest: 1 / 0 if problem.m == 0.5 else real(problem, *rest)
    )
    result = sweep(**SMALL)
    assert result.exit_code == 1 and "m = 0.5: ZeroDivisionError" in result.stdout
    assert read_table(tmp_path / "lut.h5").blocks[3].status[1] == Status.WITHIN_GAP
    assert cli("verify", tmp_path / "lut.h5", "--jobs", 1).exit_code == 0
    monkeypatch.undo()
    assert sweep(**SMALL).exit_code == 0


def test_a_bound_above_a_feasible_cost_stops_the_sweep(sweep, tmp_path, monkeypatch):
    sweep(**SMALL)
    before, real = (tmp_path / "lut.h5").read_bytes(), prove.prove
    monkeypatch.setattr(prove, "prove", lambda pool, *rest: (real(pool, *rest)[0] * 1.02, Certificate()))
    result = sweep("--fresh", **SMALL)
    assert result.exit_code == 1 and "exceeds the feasible cost" in result.stderr
    assert (tmp_path / "lut.h5").read_bytes() == before


def test_a_foreign_file_is_never_overwritten_unasked(sweep, tmp_path):
    with h5py.File(tmp_path / "lut.h5", "w") as file:
        file["measurements"] = [1, 2]
    before = (tmp_path / "lut.h5").read_bytes()
    assert sweep(**SMALL).exit_code == 2 and (tmp_path / "lut.h5").read_bytes() == before
    assert sweep("--force", **SMALL).exit_code == 0
    (tmp_path / "lut.h5.cache").write_text("somebody's notes, long enough to be no database at all" * 20)
    assert "damaged or foreign" in sweep(**SMALL).stderr


def test_rows_that_fall_short_say_why(sweep, tmp_path):
    result = sweep(m=0.9, d=12, budget=1.3e8)
    assert result.exit_code == 0 and "gap not reached" in result.stdout and "budget" in result.stdout
    assert "no bound" in sweep(m=0.9, d=3, budget=0).stdout


def test_no_pattern_found_is_not_called_infeasible(sweep, tmp_path):
    for budget, status in ((0, Status.NO_PATTERN), (1e11, Status.INFEASIBLE)):
        assert sweep(m=[0.7, 1.2], d=3, harmonic_limits={5: 0, 7: 0}, budget=budget).exit_code == 1
        assert read_table(tmp_path / "lut.h5").blocks[3].status[1] == status


def test_a_method_out_of_reach_is_announced_once_and_recorded(sweep, tmp_path):
    result = sweep(m=[0.8, 0.9], d=[1, 5], k=9, methods=["lattice", "sos"])
    assert result.exit_code == 0 and result.stderr.count("reaches d = 3") == 1 and "mosek" not in result.output.lower()
    blocks = read_table(tmp_path / "lut.h5").blocks
    assert np.isnan(blocks[5].proofs["sos"].values["value"]).all() and "d = 3" in blocks[5].proofs["sos"].skipped
    assert np.all(blocks[1].proofs["sos"].values["value"] > 0)
    refused = sweep(m=0.9, d=5, methods=["sos"])
    assert refused.exit_code == 2 and "Add lattice" in refused.stderr


def test_a_useless_k_is_named_with_the_one_that_would_do(sweep, tmp_path):
    config = {"m": 0.55, "d": 6, "load": "single-phase", "methods": "sage", "starts": 2}
    assert "proves nothing about J; k = 9" in sweep(**config, k=5).stdout
    assert "would do" not in sweep(**config, k=9).stdout
    assert read_table(tmp_path / "lut.h5").blocks[6].status[0] == Status.WITHIN_GAP


def test_weighted_rows_beat_the_plain_optimum_on_their_own_objective_and_prove_it(made):
    table = read_table(made("weighted"))
    block, plain = table.blocks[4], tasks.solve_point(Problem(1.0, 4), Settings())["patterns"][0]
    assert block.figures["weighted_cost"][0] < 0.95 * exact.objective(table.sweep.problem(4, 1.0), to_pattern(plain))
    assert np.all(block.figures["weighted_bound"] >= 0.99 * block.figures["weighted_cost"] / 1.05)
    assert np.all(np.isin(block.status, [Status.WITHIN_GAP, Status.SMOOTHED])) and not block.lower_bound.any()


def test_sage_alone_takes_a_three_phase_row_beyond_the_cells(sweep, cli, tmp_path):
    assert sweep(m=0.9, d=5, methods="sage", starts=4).exit_code == 0
    block = read_table(tmp_path / "lut.h5").blocks[5]
    values = block.proofs["sage"].values
    assert block.lower_bound[0] == values["closure_bound"].item() > values["bound"].item() > 0.99 * block.cost[0]
    assert cli("verify", tmp_path / "lut.h5", "--jobs", 1).exit_code == 0


def test_small_gaps_are_legible(cli, made, tmp_path):
    assert re.search(r"gap \d\.\de-(09|10)", cli("show", made("closed"), "--d", 4, "--m", 0.9).stdout)
    cli("report", made("closed"), "-o", tmp_path / "report.html")
    assert re.search(r"<td>\d\.\de-(09|10)</td>", (tmp_path / "report.html").read_text())
