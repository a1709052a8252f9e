"""Tables as they are saved from spreadsheets."""

import math

import numpy as np
import openpyxl
import pytest
from audit.samples import HEADER, OPTIMA, OTHERS, WITH_M, M, check, sheet

ROWS = WITH_M.tolist()
NUMBERED = [[i, *row] for i, row in enumerate(ROWS, 1)]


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
        sheet([[*row, 4.2] for row in NUMBERED], ["No.", *HEADER, "THD"]),
        sheet([[*row, 4.2] for row in NUMBERED], None),
        sheet([[*row, 77.7 + i] for i, row in enumerate(ROWS)], None),
        sheet([[*row[1:], row[0]] for row in ROWS], [*HEADER[1:], "m"]),
        sheet([[*row[1:], row[0]] for row in ROWS], None),
        sheet([["pu", "deg", "deg", "deg"], *ROWS]),
        sheet([[m, *np.radians(angles)] for m, *angles in ROWS], None),
        sheet([[m * math.pi / 4, *angles] for m, *angles in ROWS]),
        sheet([[f"{100 * m:g}%", *angles] for m, *angles in ROWS]),
        sheet([[f"set {i}", *row] for i, row in enumerate(ROWS)], None),
        sheet([*ROWS[:2], HEADER, *ROWS[2:]]),
        sheet([*ROWS, ["Mean", *OPTIMA.mean(axis=0)]]),
        sheet(WITH_M.T, None),
        sheet(OPTIMA, None),
        sheet(OPTIMA, HEADER[1:]),
        sheet(OPTIMA.reshape(-1, 1), None),
        sheet([[*row, 0, 1, 0, 1] for row in ROWS], None),
    ],
)
def test_text(look, text):
    check(look("t.csv", text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(look, encoding):
    check(look("t.csv", sheet(header=["m", "a1 °", "a2 °", "a3 °"]).encode(encoding)))


def save(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        worksheet = book.create_sheet(title)
        for row in rows:
            worksheet.append(row)
    book.save(path)


@pytest.mark.parametrize(
    "rows",
    [
        [["Rev 2"], [], [None, *HEADER], *([None, str(m).replace(".", ","), *angles] for m, *angles in ROWS)],
        [[name, *column] for name, column in zip(HEADER, WITH_M.T.tolist(), strict=True)],
        [["No.", *HEADER], *NUMBERED, ["Average", *WITH_M.mean(axis=0)], ["Best", *ROWS[0]]],
        [["m", "Angle (deg)", None, None], *ROWS],
        [["No.", "m", "Angles (deg)", None, None], [None, None, "α1", "α2", "α3"], *NUMBERED],
        [["m (%)", *HEADER[1:]], *([100 * m, *angles] for m, *angles in ROWS)],
        [
            ["m", *(f"a{i} ({unit})" for unit in ("deg", "rad") for i in (1, 2, 3))],
            *([*row, *np.radians(row[1:])] for row in ROWS),
        ],
        [
            [None, "up", None, None, None, "down"],
            ["m", "a1", "a2", "a3", None, "a1", "a2", "a3"],
            *([m, one, "*", three, None, "*", two, "*"] for m, one, two, three in ROWS),
        ],
    ],
)
def test_workbook_layouts(look, tmp_path, rows):
    save(tmp_path / "t.xlsx", Notes=[["checked"], [1, 2, 3]], Table=rows)
    check(look("t.xlsx"))


def test_two_tables_are_offered(look, refusal, tmp_path):
    old = np.column_stack([M, OTHERS]).tolist()
    save(tmp_path / "t.xlsx", **{"old": [HEADER, *old], "d=3, new": [HEADER, *ROWS]})
    assert "one of: old, d=3, new" in refusal("t.xlsx")
    check(look("t.xlsx", array="d=3, new"))
    beside = sheet([[*row, *other] for row, other in zip(ROWS, OTHERS, strict=True)], HEADER + HEADER[1:])
    check(look("t.csv", beside, angle_columns="5-7"), OTHERS)
    assert "--angle-columns 2-4|5-7" in refusal("t.csv")
    assert "table#2" in refusal("t.csv", sheet(old, ["m", "a1", "a2", "a3"]) + "\nNew\n" + sheet())
    check(look("t.csv", array="table#2"))


def test_a_footer_is_named(said):
    assert "Line 7 is taken as a footer" in said("t.csv", sheet([*ROWS, ["Mean", *OPTIMA.mean(axis=0)]]))


def test_formulas_without_values(look, refusal, tmp_path):
    save(tmp_path / "t.xlsx", Table=[HEADER, *([m, *(f"={x}*1" for x in angles)] for m, *angles in ROWS)])
    assert "formulas have no saved values" in refusal("t.xlsx")
    save(tmp_path / "t.xlsx", Table=[HEADER, *ROWS[:4], [*ROWS[4][:3], "=48.3354*1"]])
    assert "formulas have no saved values" in refusal("t.xlsx")
    save(tmp_path / "t.xlsx", Table=[[*HEADER, "THD"], *([*row, "=1/2"] for row in ROWS)])
    check(look("t.xlsx"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        ("just words\n", "no rows"),
        (sheet().replace("42.7322", "42.732l"), ":3: column 3"),
        (sheet(header=None).replace("42.7322", "42.732l"), ":2: column 3"),
        (sheet().replace("0.85", "O.85"), ":3: column 1"),
        (sheet().replace("42.7322", ""), ":3: column 3"),
        (sheet().replace("0.85,35.7348,42.7322,", "0.85;35.7348;42.7322;"), ":3: column 1"),
        ("1,400,500\n", "not switching angles"),
        ("m,a1,a3\n0.7,0.109144,1.437281\n", "angle 2 is missing"),
        ("m,a1,a2,a3\n0.7,0.109144,1.210790,\n", "a3 is empty"),
        (sheet([[*row, 0, 1, 0.5, 1] for row in ROWS], [*HEADER, "u0", "u1", "u2", "u3"]), "whole-numbered"),
    ],
)
def test_unusable_sheets(refusal, text, message):
    assert message in refusal("t.csv", text)
