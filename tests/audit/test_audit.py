import json
import math

import numpy as np
import pytest

from opptable.table.read import read_table

# The three-phase optimum at m = 0.9, and the paper's single-phase pattern, which is far from it.
ROWS = [[0.9, 28.2581, 36.8141, 51.1989], [0.5487, 41.544, 59.184, 78.768]]
HEADER = ["m", "alpha1", "alpha2", "alpha3"]


def sheet(rows=ROWS, header=HEADER, separator=",", decimal=".", quote=""):
    lines = [header] * bool(header) + [
        [quote + str(cell).replace(".", decimal) + quote for cell in row] for row in rows
    ]
    return "\n".join(separator.join(line) for line in lines) + "\n"


@pytest.fixture
def audit(cli, tmp_path):
    def run(text, *options, encoding="utf-8"):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        return cli("audit", tmp_path / "t.csv", "--jobs", 1, "--json", *options)

    return run


def check_grades(result):
    assert result.exit_code == 0, result.output
    good, poor = json.loads(result.stdout)["rows"]
    assert good["cost"] == pytest.approx(3.1448223e-04, rel=1e-4) and good["narrowest_deg"] == pytest.approx(
        8.556, abs=1e-3
    )
    assert abs(good["gain"]) < 1e-6 < good["room"] <= 0.01 + 1e-6
    assert 0.5 < poor["gain"] <= poor["room"] < poor["gain"] + 0.01
    assert poor["best_cost"] == pytest.approx(3.22e-4, rel=0.01)


@pytest.mark.parametrize(
    "text",
    [
        sheet(),
        sheet(header=None),
        sheet([row[::-1] for row in ROWS], HEADER[::-1]),
        sheet(separator=";", decimal=","),
        sheet(separator="\t", decimal=","),
        sheet(separator="  "),
        sheet(separator=" ", decimal=",", header=None),
        sheet(separator=", "),
        sheet(separator="|"),
        sheet(decimal=",", quote='"'),
        "sep=;\n" + sheet(separator=";"),
        sheet().replace("\n", ",,\r\n,,,\r\n"),
        "Drive table, rev 3\n\n" + sheet() + "\nChecked in 2024\n",
        "Drive table;;;\n" + sheet(separator=";", header=None),
        sheet(header=["Modulation Index", "α1 (°)", "α2 (°)", "α3 (°)"]),
        sheet(header=["Aussteuerung", "Winkel A", "Winkel B", "Winkel C"]),
        sheet([[i, *row, 4.2] for i, row in enumerate(ROWS)], ["No.", *HEADER, "THD"]),
        sheet([[*row[1:], row[0]] for row in ROWS], [*HEADER[1:], "m"]),
        sheet([["pu", "deg", "deg", "deg"], *ROWS]),
        sheet([[m, *np.radians(angles)] for m, *angles in ROWS], None),
        sheet([[m * math.pi / 4, *angles] for m, *angles in ROWS]),
    ],
)
def test_sheets_as_people_save_them(audit, text):
    check_grades(audit(text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(audit, encoding):
    check_grades(audit(sheet(header=["m", "a1 °", "a2 °", "a3 °"]), encoding=encoding))


def test_ambiguity_names_the_option(audit):
    angles_only = sheet([row[1:] for row in ROWS], None)
    assert "--levels 2|3" in audit(angles_only, "--no-m").stderr and "--no-m" in audit(angles_only).stderr
    check_grades(audit(angles_only, "--no-m", "--levels", 3))
    assert "--angles rad|deg" in audit("0.3,0.9\n0.4,1.0\n", "--no-m", "--levels", 3).stderr
    wrong_m = sheet([[m / 2, *angles] for m, *angles in ROWS])
    assert audit(wrong_m).exit_code == 2 and "--m-scale" in audit(wrong_m).stderr
    told = audit(wrong_m, "--m-scale", "half-dc", "--levels", 3)
    assert told.exit_code == 1 and "misses its m" in told.stdout


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        ("just words\n", "no rows"),
        (sheet().replace("59.184", "59.l84"), ":3: column 3"),
        ("1,400,500\n", "not switching angles"),
    ],
)
def test_unusable_sheets(audit, text, message):
    result = audit(text)
    assert result.exit_code == 2 and message in result.stderr


def test_broken_rows_are_faults(audit):
    result = audit(sheet([*ROWS, [0.9, 36.8, 28.2, 51.2]]), "--min-pulse", "10 deg")
    faults = [row["faults"] for row in json.loads(result.stdout)["rows"]]
    assert result.exit_code == 1 and "minimum" in faults[0][0] and not faults[1] and "ascend" in faults[2][0]


@pytest.mark.parametrize("name", ["paper", "pulses", "two-level", "five-level", "half-wave", "half-two"])
def test_our_own_csv_has_nothing_to_gain(cli, made, tmp_path, name):
    table = read_table(made(name))
    d = table.sweep.d[-1]
    cli("export", made(name), "--format", "csv", "-o", tmp_path, "--angles", "deg", "--m-scale", "space-vector")
    result = cli("audit", tmp_path / f"opp_d{d}.csv", "--jobs", 1, "--json")
    report = json.loads(result.stdout)
    assert result.exit_code == 0 and report["converter"] == table.sweep.describe() and not report["inferred"]
    assert [row["cost"] or 0 for row in report["rows"]] == pytest.approx(np.nan_to_num(table.blocks[d].cost))
    assert all(abs(row["gain"] or 0) <= table.sweep.smooth + 1e-6 for row in report["rows"])
    assert "rows graded" in cli("audit", tmp_path / f"opp_d{d}.csv", "--jobs", 1).stdout


def test_a_two_level_table_without_level_columns(audit, made):
    table = read_table(made("two-level"))
    text = sheet([[m, *angles] for m, angles in zip(table.sweep.m, table.blocks[4].angles, strict=True)], None)
    report = json.loads(audit(text).stdout)
    assert report["reading"]["levels"] == "2" and [row["cost"] for row in report["rows"]] == pytest.approx(
        table.blocks[4].cost
    )
