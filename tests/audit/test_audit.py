"""The whole command, with its search."""

import json

import numpy as np
import pytest
from audit.samples import OPTIMA, WITH_M, cost, harmonic, rows, sheet, solved

from opptable.table.read import read_table

# The three-phase optimum at m = 0.9, and the paper's single-phase pattern, which is far from it.
ROWS = [[0.9, 28.2581, 36.8141, 51.1989], [0.5487, 41.544, 59.184, 78.768]]


@pytest.fixture
def audit(cli, tmp_path):
    def run(text, *options, name="t.csv"):
        if text is not None:
            (tmp_path / name).write_text(text, "utf-8")
        return cli("audit", tmp_path / name, "--jobs", 1, *options)

    return run


def report(result, status=0):
    assert result.exit_code == status, result.output
    return json.loads(result.stdout)


def test_gain_and_room(audit):
    found = report(audit(sheet(ROWS), "--json"))
    good, poor = found["rows"]
    assert good["cost"] == pytest.approx(3.1448223e-04, rel=1e-4)
    assert good["narrowest_deg"] == pytest.approx(8.556, abs=1e-3)
    assert abs(good["gain"]) < 1e-6 < good["room"] <= 0.01 + 1e-6
    assert 0.5 < poor["gain"] <= poor["room"] < poor["gain"] + 0.01
    assert poor["best_cost"] == pytest.approx(cost(poor["best_angles_deg"]), rel=1e-6)
    assert found["reading"]["angles"] == "deg" and "its angles give its m" in found["confirmed_by"]


def test_the_text_and_its_options(audit):
    text = f"#ifdef NEW\nfloat t[][4] = {{{rows(WITH_M * [100, 20, 20, 20])}}};\n#endif"
    options = ["-D", "NEW", "--every", 4, "--turn", 7200, "--m-unit", 100, "--angle-columns", "2-4"]
    result = audit(text, *options, "--patterns", "rows", name="t.c")
    assert result.exit_code == 0 and "Taken: t, the angles in columns 2-4, 5 row(s)" in result.stdout
    assert "2 of 2 rows graded" in result.stdout and f"{cost(OPTIMA[4]):.4e}" in result.stdout
    assert audit(None, "--turn", "nan", name="t.c").exit_code == audit(None, name="t.c").exit_code == 2


def test_json_warns_of_a_reading_that_nothing_confirms(audit):
    result = audit("21.3,33.9,58.1\n", "--json", "--levels", 3)
    assert not report(result)["confirmed_by"] and "warning: Nothing confirms" in result.stderr


def test_like_meets_like_and_no_figure_is_negative(audit):
    ms = [0.7, 0.8, 0.9]
    angles = solved(ms, [47.7, 58.1, 66.0], lambda m: {5: 0, 7: 0}) + [-0.004, 0.003, 0]
    text = sheet([*np.column_stack([ms, angles]), [1.19, 14.281186, 23.205092, 27.794302]])
    found = report(audit(text, "--json"))
    assert found["eliminated"] == [5, 7] and all(0 <= row["gain"] <= row["room"] < 0.02 for row in found["rows"])
    assert report(audit(None, "--json", "--harmonic-limits", "none"))["rows"][1]["gain"] > 0.2
    *sound, broken = report(audit(None, "--json", "--harmonic-limits", "5: 0, 7: 0"), 1)["rows"]
    assert not any(row["faults"] for row in sound) and broken["faults"] and broken["gain"] is broken["room"] is None


def test_rivals_hold_a_harmonic_too(audit):
    ms = [0.7, 0.8, 0.9]
    text = sheet(np.column_stack([ms, solved(ms, [47.7, 58.1, 66.0], lambda m: {5: 0, 7: -0.03})]))
    found = report(audit(text, "--json", "--every", 3))
    assert found["held"][0]["value"] == pytest.approx(-0.03)
    assert harmonic(found["rows"][0]["best_angles_deg"], np.array([1, 5, 7])) == pytest.approx(
        [0.7, 0, -0.03], abs=1e-8
    )


def test_a_row_at_zero(audit):
    text = "m,a1,a2,a3\n0,0.00007,1.04719755,1.57079633\n0.7,0.109144,1.210790,1.437281\n"
    first, _ = report(audit(text, "--json"))["rows"]
    assert first["true_m"] == 0 and first["best_cost"] < 1e-24 and not first["faults"]
    assert first["gain"] is first["room"] is None


@pytest.mark.parametrize("name", ["paper", "half-two"])
def test_our_own_table_has_nothing_to_gain(cli, made, name):
    found = report(cli("audit", made(name), "--jobs", 1, "--json"))
    assert found["converter"] == read_table(made(name)).sweep.describe()
    assert all((row["gain"] or 0) <= 1e-6 for row in found["rows"])
