"""What other systems do differently, brought about on this one."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from opptable.search.relaxation import conic, entropy
from opptable.settings import Settings
from opptable.sweep.retries import search
from opptable.trusted.problem import Problem
from opptable.trusted.relaxation.simplex import exponents


def test_output_to_a_pipe_with_a_windows_code_page(made, tmp_path):
    command = [sys.executable, "-m", "opptable", "export", made("half-two"), "--format", "csv", "-o", "wyjście"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert done.returncode == 0 and rb"wyj\u015bcie" in done.stdout and (tmp_path / "wyjście/opp_d2.csv").exists()


def test_a_file_that_another_program_holds_open(cli, made, tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    table = made("half-two")
    (tmp_path / "opp_d2.csv").write_text("old")
    monkeypatch.setattr(Path, "replace", refuse)
    errors = cli("export", table, "--format", "csv", "-o", tmp_path).stderr
    assert "has it open" in errors and "space" not in errors and (tmp_path / "opp_d2.csv").read_text() == "old"


def test_an_option_that_a_solver_does_not_know_leaves_the_others_their_turn(monkeypatch):
    x = conic.cp.Variable()
    monkeypatch.setitem(conic._OPTIONS, "CLARABEL", {"from_a_later_version": True})
    problem = conic.cp.Problem(conic.cp.Minimize(x), [x >= 1])
    assert not conic.solve(problem, "CLARABEL") and conic.solve(problem, "SCS")


def test_the_sage_cone_is_the_same_without_sageopt(monkeypatch):
    pytest.importorskip("sageopt")
    terms, rng = exponents(3, 4), np.random.default_rng(0)
    covers = {i: np.all(terms[:, t == 0] == 0, axis=1) & (np.arange(len(terms)) != i) for i, t in enumerate(terms)}
    programmes = [entropy.SageProgramme(terms[:, 1:], covers)]
    monkeypatch.setattr(entropy, "find_spec", lambda _: None)
    programmes.append(entropy.SageProgramme(terms[:, 1:], covers))
    for form in rng.normal(size=(4, len(terms))):
        lift = conic.cp.Variable()
        one, other = (
            conic.cp.Problem(
                conic.cp.Minimize(lift), [*each.constraints, each.form == form + lift * (terms.max(axis=1) == 4)]
            ).solve("CLARABEL")
            for each in programmes
        )
        assert one == pytest.approx(other, rel=1e-5)


def test_sage_proves_a_row_without_sageopt(monkeypatch):
    monkeypatch.setattr(entropy, "find_spec", lambda _: None)
    conic._piece_program.cache_clear()
    attempt = search(Problem(0.55, 3, three_phase=False), Settings(("sage",)))
    conic._piece_program.cache_clear()
    assert 0.99 * attempt.pool.value <= attempt.bound <= attempt.pool.value
