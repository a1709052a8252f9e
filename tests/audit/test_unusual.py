"""Readings that are tried only where the usual ones fail, and the accidents that must not confirm one."""

import numpy as np
import pytest
from audit.samples import HEADER, OPTIMA, WITH_M, M, check, harmonic, listed, rows, sheet, solved

from opptable.errors import InputError

SHE = solved(M, [37.1, 44.0, 56.7], lambda m: {5: 0, 7: 0})
FIVE = np.array([[20.13, 41.27, 60.91, 70.35], [18.42, 39.06, 62.18, 69.77], [15.51, 24.33, 31.84, 66.29]])
FIVE_LEVELS = np.array([[0, 1, 2, 1, 2], [0, 1, 2, 1, 2], [0, 1, 0, 1, 2]])
FIVE_M = [harmonic(row, 1, levels / 2) for row, levels in zip(FIVE, FIVE_LEVELS, strict=True)]


def counts(degrees, turn):
    return np.rint(np.asarray(degrees) / 360 * turn).astype(int)


@pytest.mark.parametrize("turn", [40000, 33300, 7200])
def test_any_period_is_found_by_an_elimination_or_by_m(look, turn):
    """33,300 is so near to 2**15 that the harmonics are small under both."""
    for text, angles in [
        (sheet(counts(SHE, turn), None), SHE),
        (sheet(np.column_stack([M, counts(OPTIMA, turn)])), OPTIMA),
    ]:
        audit = look("t.csv", text)
        assert audit.choice.reading.turn == pytest.approx(turn, rel=2e-3)
        check(audit, angles, rel=0.02)


def test_smooth_tables_of_other_numbers_are_not_confirmed(look):
    generator, confirmed = np.random.default_rng(5), []
    along = np.linspace(0, 1, 8)[:, None]
    for _ in range(12):
        curves = np.sort(generator.uniform(15, 75, 3)) + generator.normal(0, 6, 3) * along
        curves = np.sort(curves + generator.normal(0, 2, 3) * along**2) * generator.uniform(5, 400)
        try:
            confirmed += look("t.csv", sheet(curves.round(), None)).choice.reasons
        except InputError as error:
            assert "--turn" in str(error) or "Nothing in its numbers confirms" in str(error)
    assert not confirmed


def test_a_missing_column_is_not_taken_for_another_converter(refusal):
    """As a staircase, two of the angles give three of these m to 2 %."""
    assert "no column of angles is missing" in refusal("t.csv", sheet(WITH_M[:, :3], HEADER[:3]))


@pytest.mark.parametrize(("name", "values"), [("V1 (V)", np.multiply(M, 300)), ("No.", range(1, 6))])
def test_a_first_column_that_is_too_large_for_m(look, name, values):
    check(look("t.csv", sheet(np.column_stack([values, OPTIMA]), [name, *HEADER[1:]])))


@pytest.mark.parametrize("header", [[*HEADER, "alpha4"], None])
@pytest.mark.parametrize(("signs", "words"), [(1, "steps up and down"), (np.diff(FIVE_LEVELS), "negative angle")])
def test_five_levels_without_columns_of_levels(look, header, signs, words):
    audit = look("t.csv", sheet(np.column_stack([np.round(FIVE_M, 5), FIVE * signs]), header))
    assert [entry.pattern.levels.tolist() for entry in audit.entries.values()] == FIVE_LEVELS.tolist()
    assert audit.choice.reading.levels == "5" and words in audit.choice.candidate.words


def test_times_from_edge_to_edge(look):
    times = np.diff(counts(SHE, 20000), prepend=0, append=5000)
    check(look("t.ino", f"unsigned delays[5][4] = {{{rows(times)}}};"), SHE, rel=0.01)


def test_a_starting_point_beside_a_table(look):
    check(look("t.py", f"x0 = [{listed(np.radians([20, 40, 60]))}]\nfound = {np.radians(SHE).tolist()}"), SHE)


@pytest.mark.parametrize("turn", [2.5, 400])
def test_times_at_any_frequency_and_per_cent_of_a_quarter(look, turn):
    check(look("t.csv", sheet(SHE / 360 * turn, None)), SHE)


def test_an_offered_command_keeps_every(cli, tmp_path):
    (tmp_path / "t.csv").write_text(sheet([[21.3, 33.9, 58.1]], None))
    assert "--every 9 " in cli("audit", tmp_path / "t.csv", "--every", 9).stderr
