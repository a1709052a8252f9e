import itertools
import math

import numpy as np

from opptable.search import branches
from opptable.search.multistart import generator, multistart
from opptable.search.pool import Pool
from opptable.table.data import Status
from opptable.table.read import read_table
from opptable.trusted.problem import Problem


def pools_for(ms, d, starts):
    pools = [Pool(Problem(m, d)) for m in ms]
    for pool in pools:
        multistart(pool, starts, generator(pool.problem, 0))
    return pools


def test_neighbours_pass_their_patterns_on():
    ms = [0.88, 0.89, 0.9, 0.91]
    pools = [*pools_for(ms[:1], 5, 60), *(Pool(Problem(m, 5)) for m in ms[1:])]
    assert all(choice.pattern for choice in branches.choose(pools, 0.0))
    assert abs(pools[2].value / 1.0045283e-04 - 1) < 1e-6


def test_the_choice_is_the_best_of_all_combinations():
    pools = pools_for(np.arange(0.69, 0.745, 0.01), 5, 30)
    choices = branches.choose(pools, 0.4)
    options = [pool.within(0.4) for pool in pools]
    assert math.prod(map(len, options)) > 20

    def score(picked):
        links = [branches._link(*a, *b) for a, b in itertools.pairwise(zip(pools, picked, strict=True))]
        return sum(map(math.isnan, links)), round(
            sum(c.value / pool.value for c, pool in zip(picked, pools, strict=True)), 6
        )

    ours = [next(c for c in row if c.pattern is choice.pattern) for row, choice in zip(options, choices, strict=True)]
    assert score(ours) == min(map(score, itertools.product(*options)))


def test_smooth_removes_jumps_within_its_allowance_and_keeps_the_gap_honest(sweep, tmp_path):
    blocks = []
    for smooth in (0, 0.15):
        assert sweep(m={"start": 0.6, "stop": 0.85, "step": 0.01}, d=7, smooth=smooth).exit_code == 0
        blocks.append(read_table(tmp_path / "lut.h5").blocks[7])
    best, smoothed = blocks
    assert len(smoothed.jumps) < len(best.jumps)
    assert np.all(smoothed.cost <= 1.15 * best.cost * (1 + 1e-8)) and np.array_equal(
        smoothed.lower_bound, best.lower_bound
    )
    assert np.array_equal(smoothed.status == Status.SMOOTHED, smoothed.gap > 0.01) and smoothed.gap.max() > 0.01


def test_mirror_images_cause_no_jumps(sweep, tmp_path):
    sweep(m={"start": 0.6, "stop": 0.64, "step": 0.01}, d=3, symmetry="half-wave")
    assert not len(read_table(tmp_path / "lut.h5").blocks[3].jumps)
