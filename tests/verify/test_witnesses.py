"""A false claim is caught by the table's own patterns, even if its certificate were accepted."""

import h5py
import numpy as np
import pytest

from opptable.table.data import Status
from opptable.table.read import read_table
from opptable.verify.witnesses import witness_faults


def messages(table):
    return [str(fault) for fault in witness_faults(table)]


def test_the_false_value_of_a_clamped_bound_is_refused_twice(cli, sweep, tmp_path):
    assert sweep(m=0.9, d=5, k=4).exit_code == 0
    with h5py.File(tmp_path / "lut.h5", "r+") as file:
        group = file["d5/certificates/sage"]
        for name, numbers in (("integers", [2, 1, 2, 0, 0]), ("reals", [1e-4, -0.9, 0.0])):
            group[name][: len(numbers)] = numbers
        group["index"][0, 0, 0] = 0, 5, 0, 3
        file["d5/sage/value"][...], file["d5/sage/closure_bound"][...] = 0.40499999999, 0
    said = cli("verify", tmp_path / "lut.h5", "-j", 1).stdout
    assert "claims a value of 0.40499999999, but the certificate proves 0.0" in said
    assert "is above the mean square flux 0.3895" in said and "of the minimiser of sage at k = 4" in said


def test_a_minimiser_that_gains_from_the_tolerance_on_m_fails_no_good_table(cli, sweep, tmp_path):
    """At the end of this elimination's range, J changes hundreds of times as fast as m."""
    assert sweep(m=[1.186, 1.187], d=3, harmonic_limits={5: 0, 7: 0}, k=[11, 20], budget=1e9).exit_code == 0
    assert cli("verify", tmp_path / "lut.h5", "-j", 1).exit_code == 0


def test_a_bound_is_held_against_the_rows_with_fewer_switchings(made):
    table = read_table(made("plain"))
    assert not messages(table)
    table.blocks[5].bound[3] = table.blocks[2].cost[3] * (1 + 1e-5)
    table.blocks[5].angles[3] = np.nan
    (message,) = messages(table)
    assert message.startswith("d = 5, m = 0.83: its bound is") and "the pattern at d = 2, m = 0.83 meets" in message
    table.blocks[5].bound[3], table.blocks[5].status[3] = 0, Status.INFEASIBLE
    assert "it is called infeasible, but the pattern at d = 2" in messages(table)[0]


def test_a_bound_is_held_against_the_patterns_at_other_angles(made):
    table = read_table(made("salient"))
    block = table.blocks[3]
    assert not messages(table)
    block.angles[4], block.bound[4] = np.nan, 1.5 * block.objective[4]
    (message,) = messages(table)
    assert message.startswith("d = 3, m = 0.92, voltage angle = 130: ") and "voltage angle = 120 meets" in message


@pytest.mark.parametrize("method", ["sage", "sos"])
def test_a_value_is_held_against_the_minimisers(made, method):
    table = read_table(made("paper"))
    table.blocks[2].proofs[method].values["value"][1, 0, 1] += 1e-4
    (message,) = messages(table)
    assert message.startswith(f"d = 2, m = 0.55: {method} at k = 9, p = 2: its value")


def test_a_count_of_no_solutions_is_held_against_the_pattern(made):
    table = read_table(made("weighted"))
    table.blocks[4].proofs["boxes"].values["solutions"][1] = 0
    assert messages(table) == [
        "d = 4, m = 1.01: boxes: it counts no solution, in spite of the pattern at d = 4, m = 1.01"
    ]
