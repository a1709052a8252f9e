"""What a table was made for, and so what its rivals have to do."""

import numpy as np
import pytest
from audit.samples import HEADER, OPTIMA, WITH_M, M, check, cost, harmonic, sheet, solved
from scipy.optimize import minimize

from opptable.trusted.limits import HarmonicLimit, HarmonicTarget

MS = np.arange(0.7, 0.91, 0.05).round(2)
START = [47.7, 58.1, 66.0]
SHE = solved(MS, START, lambda m: {5: 0, 7: 0})
LOOSE = SHE + np.random.default_rng(0).normal(0, 0.015, SHE.shape)


def table(angles, ms=MS):
    return sheet(np.column_stack([ms, angles]).round(6), None)


def limits(audit):
    return [entry.problem.limits for entry in audit.entries.values()]


def test_a_loose_elimination_and_its_residue(look, said):
    residue = max(np.abs(harmonic(row, np.array([5, 7]))).max() for row in LOOSE)
    assert f"It eliminates the harmonics 5, 7, to a residue of {residue:.1e}" in said("t.csv", table(LOOSE))
    assert residue > 3e-4 and limits(look("t.csv")) == [(HarmonicLimit(5, 0), HarmonicLimit(7, 0))] * 5
    assert limits(look("t.csv", harmonic_limits="none")) == [()] * 5
    check(look("t.csv", harmonic_limits="5: 0, 7: 0"), LOOSE, rel=1e-5)


def test_a_wrong_digit_is_no_residue(look, refusal):
    angles = SHE + np.outer([0, 0, 1, 0, 0], [0, 0.03, 0])
    faults = [grade.faults for grade in look("t.csv", table(angles), harmonic_limits="5, 7").grades]
    assert [bool(each) for each in faults] == [False, False, True, False, False]
    assert "harmonic 11 is above" in look("t.csv", harmonic_limits="11: 0.001").grades[0].faults[0]
    assert "Write them as" in refusal("t.csv", harmonic_limits="fifth")


def test_rounding_is_no_fault(look):
    text = "m,a1,a2,a3,harmonic_limits\n0.7,0.1091,1.2108,1.4373,n5<=0 n7<=0\n"
    assert not look("t.csv", text).grades[0].faults and look("t.csv", text.replace("1.2108", "1.2112")).grades[0].faults


@pytest.mark.parametrize("angles", [SHE, LOOSE])
def test_rows_differ(look, said, angles):
    text = table(np.vstack([angles[:3], OPTIMA[2:]]), [*MS[:3], *M[2:]])
    assert [len(each) for each in limits(look("t.csv", text))] == [2, 2, 2, 0, 0, 0]
    assert "5, 7 in lines 1-3," in said("t.csv")


def test_orders_that_are_not_the_lowest(look):
    angles = solved(MS, [45, 52, 62], lambda m: {5: 0.1 - m / 4 + m**2 / 5, 11: 0})
    assert limits(look("t.csv", table(angles))) == [(HarmonicLimit(11, 0),)] * 5


def test_a_harmonic_that_crosses_zero_is_not_eliminated(look):
    ms = np.arange(0.7, 0.8, 0.002)
    angles = solved(ms, START, lambda m: {5: 0, 7: 0.3 * (m - 0.751)})
    assert set(limits(look("t.csv", table(angles, ms)))) == {(HarmonicLimit(5, 0),)}


def test_an_optimum_binds_no_rival(look):
    audit = look("t.csv", sheet())
    assert limits(audit) == [()] * 5 and audit.sweep.describe() == "3 levels, unipolar, quarter-wave, three-phase"


@pytest.mark.parametrize("value", [lambda m: -0.03, lambda m: -0.04 * m])
def test_a_harmonic_at_a_value(look, said, value):
    angles = solved(MS, START, lambda m: {5: 0, 7: value(m)})
    assert "It holds harmonic 7 at -0.0" in said("t.csv", table(angles))
    for m, (fifth, seventh) in zip(MS, limits(look("t.csv")), strict=True):
        assert fifth == HarmonicLimit(5, 0) and isinstance(seventh, HarmonicTarget)
        assert seventh.amplitude == pytest.approx(value(m), abs=1e-6)


def test_a_harmonic_below_a_value(look):
    ms = np.arange(0.7, 0.91, 0.025)
    angles = solved(ms, START, lambda m: {5: 0, 7: -min(0.03, 0.3 * (m - 0.68))})
    for _, seventh in limits(look("t.csv", table(angles, ms))):
        assert isinstance(seventh, HarmonicLimit) and seventh.amplitude == pytest.approx(0.03, abs=1e-6)


def test_the_load(look):
    angles = solved(MS, [35, 57, 74], lambda m: {3: 0, 5: 0})
    assert look("t.csv", table(angles)).sweep.load == "single-phase"
    assert limits(look("t.csv", load="three-phase"))[0] == (HarmonicTarget(3, 0), HarmonicLimit(5, 0))


def optimum(m, start, objective, width=0.0):
    conditions = [
        {"type": "eq", "fun": lambda x: 100 * (harmonic(x, 1) - m)},
        {"type": "ineq", "fun": lambda x: np.diff(x) - width},
    ]
    return minimize(lambda x: 1e5 * objective(x), start, constraints=conditions, tol=1e-11).x


def test_the_load_of_an_optimum(look):
    orders = np.arange(3, 600, 2)
    angles = [optimum(m, [35, 57, 74], lambda x: np.sum((harmonic(x, orders) / orders) ** 2)) for m in MS]
    assert look("t.csv", table(angles)).sweep.load == "single-phase"


def test_a_minimum_pulse(look, said):
    angles = [optimum(m, row, cost, 9.23) for m, row in zip(M, OPTIMA, strict=True)]
    assert "Its pulses stop at 9.23 deg, in 3 row(s)" in said("t.csv", table(angles, M))
    assert np.degrees(look("t.csv").entries[4].problem.min_pulse) == pytest.approx(9.23, abs=1e-4)
    assert look("t.csv", min_pulse="0 deg").entries[4].problem.min_pulse == 0
    faults = [grade.faults for grade in look("t.csv", min_pulse="10 deg").grades]
    assert [bool(each) for each in faults] == [True, True, True, False, False] and "minimum" in faults[0][0]


def test_dropped_pulses(look, said):
    text = sheet([[0.1, 50, 50, 85.495361], [0.2, 40, 52.5, 90], *WITH_M[2:]], HEADER)
    grades = look("t.csv", text, min_pulse="3 deg").grades
    assert [grade.narrowest_deg for grade in grades[:2]] == pytest.approx([9.009278, 12.5])
    assert not any(grade.faults for grade in grades) and grades[0].d == 3
    assert "dropped pulse, and no fault: lines 2-3." in said("t.csv")


def test_a_free_phase(look):
    lags = np.array([4, -3, 5, 0, 20])
    half = np.column_stack([OPTIMA, 180 - OPTIMA[:, ::-1]])
    audit = look("t.csv", table(half + lags[:, None], M))
    check(audit)
    assert [grade.phase_lag_deg for grade in audit.grades] == pytest.approx(lags)
    for entry, angles in zip(audit.entries.values(), half, strict=True):
        assert np.degrees(entry.pattern.angles) == pytest.approx(angles)


def test_a_phase_that_takes_a_pulse_across_the_half_period(look):
    """Its fundamental is so early that its last pulse belongs, upside down, before its first."""
    row = np.array([10, 100, 170, 178])
    (entry,) = look("t.csv", sheet([row], None), levels=3).entries.values()
    assert entry.pattern.levels.tolist() == [0, -1, 0, 1, 0] and not entry.problem.unipolar
    assert np.degrees(entry.pattern.angles + entry.row.lag) == pytest.approx([-10, -2, 10, 100])


def test_a_harmonic_that_is_small_only_with_m_is_not_eliminated(look):
    """Near m = 0, these two-level rows have a fifth of up to a hundredth of m. The others have a large one."""
    low, levels = np.arange(0.002, 0.013, 0.002), [1, -1, 1]
    angles = solved(low, [60.1, 89.9], lambda m: {5: m * m / 4}, levels)
    others = np.array([[61 + k, 85 - k] for k in range(12)]) + 0.123
    ms = [*low, *(harmonic(row, 1, levels) for row in others)]
    assert not look("t.csv", table([*angles, *others], ms)).purpose.eliminated


def test_coarse_counts_eliminate_in_every_row(look):
    ms = np.arange(0.7, 0.9, 0.005)
    orders = (5, 7, 11, 13)
    angles = solved(ms, [6.7, 15.7, 40.7, 61.9, 76.6], lambda m: dict.fromkeys(orders, 0))
    audit = look("t.csv", sheet(np.rint(angles / 360 * 1024), None), turn=1024, levels=3)
    assert {grade.eliminated for grade in audit.grades} == {orders}


def test_whole_degrees_show_an_elimination_but_make_none(look):
    ms = np.arange(0.7, 1.01, 0.05)
    angles = solved(ms, [10.5, 63, 89], lambda m: {5: 0, 7: 0}).round()
    assert {grade.eliminated for grade in look("t.csv", table(angles, ms)).grades} == {(5, 7)}
    assert not look("t.csv", table(OPTIMA.round(), M)).purpose.eliminated
