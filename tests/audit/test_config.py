"""A table on the objective and the limits of a config."""

import json

import numpy as np
import pytest
from audit.samples import HEADER, OPTIMA, WITH_M, harmonic, sheet

from opptable.table.read import read_table

SALIENT = "saliency: 2.5\nvoltage_angle: [120, 150]\n"


@pytest.fixture
def config(tmp_path):
    def write(text):
        (tmp_path / "c.yaml").write_text(text)
        return tmp_path / "c.yaml"

    return write


def test_weights_decide_the_cost_and_the_best_pattern(cli, config, tmp_path):
    def weighted(angles):
        return np.pi**2 / 16 * np.sum((harmonic(angles, np.array([5, 7, 11])) * [10, 1, 1] / [5, 7, 11]) ** 2)

    (tmp_path / "t.csv").write_text(sheet(WITH_M[:1]))
    result = cli("audit", tmp_path / "t.csv", "--config", config("weights: {up_to: 11, 5: 10}"), "--json", "-j", 1)
    (row,) = json.loads(result.stdout)["rows"]
    assert row["cost"] == pytest.approx(weighted(OPTIMA[0])) and 0.1 < row["gain"] <= row["room"] < row["gain"] + 0.01
    assert row["best_cost"] == pytest.approx(weighted(row["best_angles_deg"]))


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("min_pulse: 6.5 deg", "below the minimum"),
        ('{"harmonic_targets": {"7": 0.2}}', "misses its target"),
        ("# a sixth\nmax_common_mode: 0.17\nm: 0.8\nd: 3", "common mode"),
    ],
)
def test_any_limit_names_its_own_fault(look, config, text, fault):
    grades = look("t.csv", sheet([[0.502, 10, 50, 87], *WITH_M]), config=config(text)).grades
    assert fault in grades[0].faults[0] and not grades[0].keeps_limits


@pytest.mark.parametrize("name", ["salient", "angles", "heat", "unequal"])
def test_our_own_files_keep_their_config(cli, look, refusal, made, copy_of, tmp_path, name):
    table = read_table(made(name))
    (d, block), own = *table.blocks.items(), {"config": made(name).with_name("config.yaml")}
    for kind in ("csv", "mat", "netcdf", "c"):
        cli("export", made(name), "--format", kind, "-o", tmp_path)
    files = [
        (copy_of(name).name, {}),
        (f"opp_d{d}.csv", own),
        (f"opp_d{d}.nc", own),
        ("opp.mat", {"config": made(name)}),
        ("opp_table.c", own),
    ]
    for file, options in files:
        audit = look(file, **options)
        assert [grade.cost for grade in audit.grades] == pytest.approx(block.objective, nan_ok=True), file
        assert not any(grade.faults for grade in audit.grades), file
        for row, entry in audit.entries.items():
            wanted = table.sweep.problem_at(d, row)
            assert (entry.problem.limits, entry.problem.objective) == (wanted.limits, wanted.objective)
    for file, _ in files[1:]:
        if name in ("salient", "unequal"):
            assert "Add --config" in refusal(file)
        else:
            assert "Add --config" in look(file).notes[-1]


def test_a_hotter_row_is_a_fault(look, made, config):
    text = json.loads(made("heat").with_name("config.yaml").read_text()) | {"max_loss": {"switch": "1500 W"}}
    (grade,) = look("t.csv", sheet(WITH_M[2:3]), config=config(json.dumps(text))).grades
    assert "switch" in grade.faults[0] and "1500" in grade.faults[0]


def test_the_second_axis(look, refusal, config):
    assert "Add a column or an array named voltage_angle" in refusal("t.csv", sheet(), config=config(SALIENT))
    text = sheet([[*WITH_M[0], 120], [*WITH_M[0], -30]], [*HEADER, "voltage angle"])
    grades = look("t.csv", text, config=config(SALIENT)).grades
    assert [grade.axis_deg for grade in grades] == [120, 150] and grades[0].cost != grades[1].cost
    assert "List them all" in refusal("t.csv", text.replace("-30", "40"), config=config(SALIENT))
    assert look("t.csv", sheet(), config=config("saliency: 2.5\nvoltage_angle: 120")).grades[0].cost == grades[0].cost


def test_a_config_that_does_not_go_with_the_table(refusal, said, config):
    assert "Set --levels 3" in refusal("t.csv", sheet(), config=config("levels: 2"))
    assert "--min-pulse does not apply" in refusal("t.csv", config=config("levels: 3"), min_pulse="1 deg")
    assert "c.yaml:1: level: unknown key" in refusal("t.csv", config=config("level: 3"))
    assert "meet the config's half waves" in said("t.csv", config=config("symmetry: half-wave"))


OUR_COLUMNS = [*HEADER, "converter_levels"]


def test_our_csv_states_its_targets(look):
    seventh = round(float(harmonic(OPTIMA[0], 7)), 7)
    text = sheet([[*WITH_M[0], 3, f"n7=={seventh} n11<=0.5"]], [*OUR_COLUMNS, "harmonic_limits"])
    audit = look("t.csv", text)
    assert [tuple(each) for each in audit.entries[0].problem.harmonics[1:]] == [(7, seventh, 0), (11, 0, 0.5)]
    assert not audit.grades[0].faults


@pytest.mark.parametrize(
    ("column", "cell", "words"),
    [
        ("weighted_cost", 1e-4, ": weighted harmonics. Add --config"),
        ("conditions", '"3 levels, common mode at most 1/6 of the DC link"', ": common mode at most 1/6"),
    ],
)
def test_our_csv_shows_that_it_needs_its_config(said, column, cell, words):
    assert words in said("t.csv", sheet([[*WITH_M[0], 3, cell]], [*OUR_COLUMNS, column]))


def test_our_c_export_needs_its_header_and_its_arrays(cli, refusal, made, tmp_path):
    cli("export", made("heat"), "--format", "c", "--prefix", "leg", "-o", tmp_path)
    (source,) = tmp_path.glob("*_table.c")
    assert "*_table.c" in refusal(source.with_suffix(".h").name)
    text = source.read_text()
    assert "an array is missing" in refusal(source.name, text.replace("counts_", "number_"))
    assert "not a number" in refusal(source.name, text.replace("_ROWS] = {", "_ROWS] = {typo + ", 1))
    source.with_suffix(".h").unlink()
    assert "Put that beside it" in refusal(source.name)
