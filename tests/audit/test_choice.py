"""Which reading is taken, and what is said where there are several, or none."""

import re
import shlex
import sys

import numpy as np
import pytest
from audit.samples import HEADER, OPTIMA, OTHERS, WITH_M, M, check, harmonic, listed, rows, sheet, solved

ARBITRARY = [[21.3, 33.9, 58.1], [17.2, 39.4, 49.9], [30.7, 51.6, 61.3]]
"""They are no optimum, eliminate nothing, and lie on no grid."""
GRID = np.arange(0.6, 0.76, 0.05)
SHE = solved(GRID * 4 / np.pi, [41.6, 48.7, 59.2], lambda m: {5: 0, 7: 0})


def test_two_or_three_levels_are_told_by_the_harmonics(look):
    """Their fundamentals are both evenly spaced, and both round on the six-step scale."""
    check(look("t.csv", sheet(SHE, None)), SHE)
    levels = [-1, 1, -1, 1]
    two = solved(GRID * 4 / np.pi, [6.8, 70.5, 82], lambda m: {5: 0, 7: 0}, levels)
    audit = look("t.csv", sheet(two, None))
    check(audit, two, levels)
    assert audit.choice.reading.levels == "2"


@pytest.mark.parametrize("constants", ["#define FIRST 0.6f\n#define STEP 0.05f\n", "const float lo = .6, hi = .75;"])
def test_a_grid_in_constants(look, constants):
    audit = look("t.h", f"{constants} float t[4][3] = {{{rows(np.radians(SHE), '{:.7f}')}}};", levels=3, angles="rad")
    check(audit, SHE, rel=1e-5)
    assert audit.choice.reading.m_scale == "six-step"
    assert [grade.stated_m for grade in audit.grades] == pytest.approx(GRID)


def test_one_angle_for_each_row(look):
    angles = np.degrees(np.arccos(np.array([[1.2], [1.1], [1.0], [0.9]]) * np.pi / 4)).round(4)
    check(look("t.c", f"float t[] = {{{listed(angles)}}};", no_m="", levels=3, angles="deg"), angles)
    check(look("t.c"), angles)


def test_a_single_pattern(look):
    check(look("t.m", f"a = [{listed(SHE[0])}];"), SHE[:1])


def test_other_arrays_are_passed_over(look):
    sine = np.rint(32767 * np.sin(np.linspace(0, np.pi / 2, 48))).astype(int)
    text = f"int gates[2][3] = {{{{1, 0, 2}}, {{2, 0, 1}}}}, sine[] = {{{listed(sine)}}}, speeds[] = {{10, 25, 60}};"
    audit = look("t.c", f"{text} float limits[][3] = {{{rows(ARBITRARY)}}}, x[] = {{{listed(np.radians(SHE))}}};")
    check(audit, SHE)
    assert audit.choice.candidate.name == "x" and "not confirmed as tables: limits." in audit.notes[0]


def test_a_staircase(look, refusal):
    angles = [[33.4978, 54.7590, 67.1030], [18.3042, 44.1167, 64.3626], [11.5042, 28.7169, 57.1060]]
    for ms, own in (([0.6, 0.7, 0.8], angles), ([1.8, 2.1, 2.4], angles), ([0.6, 0.7, 0.8], np.fliplr(angles))):
        audit = look("t.csv", sheet(np.column_stack([ms, own]), None))
        check(audit, angles, np.arange(4) / 3)
        assert (audit.choice.reading.levels, audit.choice.reading.m_scale) == ("7", "six-step")
    text = sheet(np.column_stack([[0.6, 0.7, 0.8], angles]))
    assert "Set --levels 7" in refusal("t.csv", text, levels=3, m_scale="six-step")


@pytest.mark.parametrize("given", [[1, 2, 1, 2], [0, 1, 0, 1], [1, 0, 1], [1, -1, 1], [0, -1, 0, -1]])
def test_levels_in_any_numbering(look, given):
    audit = look("t.csv", sheet([[*row, *given] for row in WITH_M], HEADER + [f"level_{i}" for i in range(len(given))]))
    check(audit)
    assert audit.sweep.describe().startswith("3 levels, unipolar")


def test_steps_in_an_array_of_any_name(look):
    levels = np.array([0, 1, 2, 1]) / 2
    ms, angles = [harmonic(row, 1, levels) for row in ARBITRARY], ARBITRARY
    check(
        look("t.m", f"m = [{listed(ms)}]; x = [{rows(angles, row='{}', between=';')}]; du = [1 1 -1];"), angles, levels
    )


def test_a_whole_period(look):
    half = np.column_stack([OPTIMA, 180 - OPTIMA[:, ::-1]])
    check(look("t.csv", sheet(np.column_stack([M, half, 180 + half]).round(4), None)))


def test_a_reading_that_nothing_confirms_says_so(look, said, refusal):
    text = sheet(ARBITRARY, None)
    assert "Set --levels 2|3|7. Nothing in its numbers confirms" in refusal("t.csv", text)
    assert "WARNING: Nothing confirms this reading" in said("t.csv", levels=3)
    assert "WARNING" not in said("t.csv", sheet()) and "Taken: the angles in 'alpha1' to 'alpha3'" in said("t.csv")
    assert "--angles rad|deg" in refusal("t.csv", "0.3,0.9\n0.4,1.0\n", no_m="", levels=3)


def test_an_m_that_does_not_fit_is_not_passed_over(look, said, refusal):
    for header in (HEADER, None):
        message = refusal("t.csv", sheet(WITH_M / [2, 1, 1, 1], header))
        assert "--m-scale" in message and "--m-unit 0.5" in message
        check(look("t.csv", m_unit=0.5))
        assert all("misses its m" in grade.faults[0] for grade in look("t.csv", m_scale="half-dc", levels=3).grades)
        assert "WARNING" in said("t.csv", m_scale="half-dc", levels=3)


@pytest.mark.skipif(sys.platform == "win32", reason="it splits the commands as a POSIX shell does")
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a b.c", f"float m[] = {{{listed(M)}}}, old[][3] = {{{rows(OTHERS)}}}, now[][3] = {{{rows(OPTIMA)}}};"),
        ("t.c", f"float t[] = {{{listed(ARBITRARY[0])}}};"),
        ("t.csv", sheet(np.radians(ARBITRARY).round(3), None)),
        ("t.csv", sheet([[i, *row] for i, row in enumerate(ARBITRARY)], None)),
    ],
)
def test_each_listed_command_gives_the_reading_beside_it(look, refusal, name, text):
    offers = re.findall(r"(\d+) row\(s\), (\d+) levels, d = (\d+), m = (\S+) .*\n +(opptable .*)", refusal(name, text))
    assert len(offers) > 1
    for count, levels, d, least, command in offers:
        _, _, path, *words = shlex.split(command)
        pairs = re.findall(r"--(\S+)(?: ([^-]\S*))?", " ".join(words))
        audit = look(name, **{key.replace("-", "_"): value for key, value in pairs})
        assert path.endswith(name) and (len(audit.grades), audit.sweep.levels) == (int(count), int(levels))
        assert audit.grades[0].d == int(d)
        assert min(grade.true_m for grade in audit.grades) == pytest.approx(float(least), rel=1e-3)


def test_random_numbers_confirm_nothing(refusal):
    rng = np.random.default_rng(1)
    for _ in range(12):
        shape = rng.integers(3, 9), rng.integers(2, 6)
        angles = np.sort(rng.uniform(2, 88, shape)).round(3)
        assert "Nothing in its numbers confirms" in refusal("t.csv", sheet(angles, None))


def test_a_wrong_row_does_not_spoil_the_reading(look):
    values = WITH_M.copy()
    values[1, 1:3], values[3, 1] = values[1, 2:0:-1], 25
    faults = [grade.faults for grade in look("t.csv", sheet(values, None)).grades]
    assert [bool(each) for each in faults] == [False, True, False, True, False] and "ascend" in faults[1][0]
    assert faults[3] == (f"its fundamental misses its m by {harmonic(values[3, 1:], 1) - 0.95:.3g}",)
