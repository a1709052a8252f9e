"""Tables as they live in firmware, scripts and workbooks."""

import json
import math
import zipfile

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from opptable.table.read import read_table

# Two levels, with the 5th and 7th harmonic eliminated, at m = 0.7 and 0.95.
ONE, OTHER = "0.109144, 1.210790, 1.437281", "0.145999, 1.282853, 1.402316"
ANGLES = np.array([[float(x) for x in row.split(",")] for row in (ONE, OTHER)])
BARE = ("--no-m", "--levels", 2, "--angles", "rad")


def rows(form, row="{{{}}}", between=",\n", values=ANGLES):
    return between.join(row.format(", ".join(form.format(x) for x in each)) for each in values)


@pytest.fixture
def audit(cli, tmp_path):
    def run(name, text, *options):
        if text is not None:
            (tmp_path / name).write_text(text, "utf-8")
        return cli("audit", tmp_path / name, "--jobs", 1, "--json", *options)

    return run


def report(result):
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def check(result):
    found = report(result)
    assert [row["true_m"] for row in found["rows"]] == pytest.approx([0.7, 0.95], abs=3e-4)
    assert found["eliminated"] == [5, 7] and [row["gain"] for row in found["rows"]] == [0, 0]


DEGREES = np.degrees(ANGLES).round(4)
SOURCES = [
    ("t.csv", f"m,a1,a2,a3\n0.7,{ONE}\n0.95,{OTHER}\n", ()),
    ("t.h", f"/* 2 levels, {{1, 2}} */\nstatic const float lut[2][3] = {{\n{rows('{}f')}, // end\n}};", BARE),
    ("t.h", f"#define LUT {{ \\\n {{{ONE}}}, \\\n {{{OTHER}}} \\\n}}\n", BARE),
    ("t.h", f"#define LUT {{ {{{ONE}}}, {{{OTHER}}} }}\nfloat t[][3] = LUT;", BARE),
    ("t.inc", rows("{}"), BARE),
    ("t.c", f"#define N (1 + 2)\nconst double t[2][N] PROGMEM = {{{ONE}, {OTHER}}};", BARE),
    ("t.c", f"float t[] = {{{ONE}, {OTHER}}};", (*BARE, "--columns", 3)),
    ("t.c", f"#define R(x) ((float)(x) * M_PI / 180)\nfloat t[][3] = {{{rows('R({})', values=DEGREES)}}};", BARE),
    (
        "t.c",
        f"#if 0\nint t[] = {{1, 2}};\n#else\nrow t[] = {{{{.m = .7, {{{ONE}}}}}, {{.95, {{{OTHER}}}}}}};\n#endif",
        (),
    ),
    (
        "t.txt",
        f'char *s = "= {{";\nint pins[] = {{4, 2}};\nfloat m_index[] = {{.7, .95}}, t[][3] = {{{rows("_IQ({})")}}};',
        (),
    ),
    ("t.c", f"float a[][2] = {{{{1, 2}}, {{3, 4}}}};\nfloat b[][3] = {{{rows('{}')}}};", (*BARE, "--array", "b")),
    (
        "t.c",
        f"uint16_t t[][3] = {{{rows('{:#x}u', values=np.rint(ANGLES / math.tau * 2**16).astype(int))}}};",
        (*BARE[:3], "--turn", 2**16),
    ),
    ("t.m", f"% angles [rad]\nm = 0.7:0.25:0.95;\nA = [{ONE} % first\n {OTHER}];\nplot(m, A)", ()),
    (
        "t.m",
        f"k = pi/180;\nM = linspace(0.7, 0.95, 2);\nA = [{rows('{}', '{} ...' + chr(10), ';', DEGREES.T)}]' * k;",
        (),
    ),
    ("t.m", f"%{{\nB = [1 2; 3 4];\n%}}\nA(1, :) = [0.7, {ONE}];\nA(2, :) = [0.95, {OTHER}];", ()),
    (
        "t.m",
        "ma = [.7 .95];\n" + "".join(f"alpha{i + 1} = deg2rad([{x} {y}]);\n" for i, (x, y) in enumerate(DEGREES.T)),
        (),
    ),
]


@pytest.mark.parametrize(("name", "text", "options"), SOURCES)
def test_source(audit, name, text, options):
    check(audit(name, text, *options))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("t.c", f"float a[][3] = {{{rows('{}')}}}, b[][3] = {{{rows('{}')}}};", "--array to one of: a, b"),
        ("t.c", f"float t[] = {{{ONE}, {OTHER}}};", "--columns"),
        ("t.c", f"\nfloat t[][3] = {{{{{ONE}}},\n{{0.1, system(1), 1.2}}}};", "t.c:3: column 2 holds 'system"),
        ("t.c", f"float t[][3] = {{{{{ONE}}},", "t.c:1: its '{' is never closed"),
        ("t.c", "".join(f"#define A{i} A{i + 1} A{i + 1}\n" for i in range(40)) + "int t[] = {A0};", "nest too far"),
        ("t.c", "int main(void) { return 0; }", "no array"),
        ("t.m", f"A = [{ONE}\n0.1 9^9^9^9 1];", "t.m:2: column 2"),
        ("t.csv", "m,a1,a3\n0.7,0.109144,1.437281\n", "angle 2 is missing"),
        ("t.csv", "m,a1,a2,a3\n0.7,0.109144,1.210790,\n", "a3 is empty"),
        ("t.xlsx", "PK\x03\x04 cut short", "damaged"),
        ("t.mat", "MATLAB 7.3 MAT-file", "-v7"),
    ],
)
def test_unusable_files(audit, name, text, message):
    result = audit(name, text, *BARE[name == "t.csv" :])
    assert result.exit_code == 2 and message in result.stderr


def test_workbooks(audit, tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Rev 2"],
        [],
        [None, "m", "α1 (°)", "α2 (°)", "α3 (°)"],
        [None, 0.7, *DEGREES[0]],
        [None, "0,95", *DEGREES[1]],
    ):
        book.active.append(row)
    book.create_sheet("Notes").append(["checked"])
    book.save(tmp_path / "t.xlsx")
    check(audit("t.xlsx", None))
    book["Notes"].append([1, 2, 3])
    book.save(tmp_path / "t.xlsx")
    assert "Sheet, Notes" in audit("t.xlsx", None).stderr
    check(audit("t.xlsx", None, "--array", "Sheet"))
    with zipfile.ZipFile(tmp_path / "t.xlsx", "a", zipfile.ZIP_DEFLATED) as file:
        file.writestr("padding", bytes(2**25))
    assert "unpacked" in audit("t.xlsx", None).stderr


def test_mat_files(audit, tmp_path):
    savemat(tmp_path / "t.mat", {"opp": {"m": [0.7, 0.95], "a": ANGLES.T.astype(np.float32)}, "by": "x"}, True)
    check(audit("t.mat", None))
    savemat(tmp_path / "t.mat", {"a": np.zeros(2**22 + 9)}, do_compression=True)
    assert "unpacked" in audit("t.mat", None).stderr


def test_our_own_table_and_mat_file(cli, audit, made, tmp_path):
    blocks = read_table(made("two-level")).blocks
    found = report(cli("audit", made("two-level"), "--jobs", 1, "--json"))["rows"]
    assert [row["cost"] for row in found] == pytest.approx(np.r_[blocks[1].cost, blocks[4].cost])
    assert max(row["gain"] for row in found) < 1e-6
    cli("export", made("two-level"), "--format", "mat", "-o", tmp_path)
    found = report(audit("opp.mat", None, "--array", "d4.angles"))["rows"]
    assert [row["cost"] for row in found] == pytest.approx(blocks[4].cost)
    assert "salient" in cli("audit", made("salient")).stderr


def test_stated_limits_and_none(cli, audit, tmp_path):
    table = SOURCES[0][:2]
    assert "It eliminates the harmonics 5, 7" in (audit(*table) and cli("audit", tmp_path / "t.csv", "-j", 1).stdout)
    assert min(row["gain"] for row in report(audit(*table, "--harmonic-limits", "none"))["rows"]) > 0.01
    assert max(row["gain"] for row in report(audit(*table, "--harmonic-limits", "5: 0, 7: 0"))["rows"]) == 0
    assert "harmonic 11 is above" in audit(*table, "--harmonic-limits", "11: 0.001").stdout
    assert "Write them as" in audit(*table, "--harmonic-limits", "fifth").stderr


def test_rounding_is_no_fault_but_a_wrong_digit_is(audit):
    text, options = (
        "m,a1,a2,a3,harmonic_limits\n0.7,0.1091,1.2108,1.4373,n5<=0 n7<=0\n",
        ("--levels", 2, "--m-scale", "half-dc"),
    )
    (row,) = report(audit("t.csv", text, *options))["rows"]
    assert row["gain"] == 0 <= row["room"] and audit("t.csv", text.replace("1.2108", "1.2112"), *options).exit_code == 1


def test_a_row_at_zero(audit):
    first, _ = report(audit("t.csv", f"m,a1,a2,a3\n0,0.00007,1.04719755,1.57079633\n0.7,{ONE}\n"))["rows"]
    assert first["true_m"] == 0 and first["best_cost"] < 1e-24 and not first["faults"]


def test_a_staircase(audit):
    text = (
        "M,theta1,theta2,theta3\n0.6,33.4978,54.7590,67.1030\n0.7,18.3042,44.1167,64.3626\n0.8,11.5042,28.7169,57.1060"
    )
    found = report(audit("t.csv", text))
    assert [found["reading"][key] for key in ("levels", "m_scale", "angles")] == ["7", "six-step", "deg"]
    assert [row["cost"] for row in found["rows"]] == pytest.approx([2.0490e-5, 2.5384e-5, 1.1775e-5], rel=1e-4)
    assert "Set --levels 7" in audit("t.csv", text, "--levels", 3, "--m-scale", "six-step").stderr


def test_levels_from_zero(audit):
    text = "m,a1,a2,a3,level_0,level_1,level_2,level_3\n"
    text += "0.5,0.92098,1.12388,1.34914,1,2,1,2\n0.85,0.56649,0.71009,0.94948,1,2,1,2"
    found = report(audit("t.csv", text))
    assert found["reading"]["levels"] == "3" and "unipolar" in found["converter"]
    assert [row["cost"] for row in found["rows"]] == pytest.approx([5.832e-4, 3.201e-4], rel=1e-3)
