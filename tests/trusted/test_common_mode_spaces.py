"""A limit on the common mode in the spaces of boxes, where a short level sequence is padded to the most angles."""

import numpy as np
import pytest

from opptable.trusted.boxes.advice import Advice
from opptable.trusted.boxes.kinds import THIN, space_for
from opptable.trusted.common_mode import CommonModeLimit
from opptable.trusted.problem import Pattern, Problem


def boxes_round(space, pattern):
    """The boxes that hold the pattern after the first ones are halved ten times in each angle."""
    count, boxes = len(pattern.angles), space.whole()
    boxes = boxes[np.array([space.sequences[shape] == pattern.levels.tolist() for shape in boxes.shape])]
    for angle in [*range(count)] * 10:
        size = len(boxes)
        advice = Advice(boxes.directions, np.full(size, -1), np.full(size, angle), boxes.ranges[:, angle].sum(1) // 2)
        boxes = space.halves(boxes, advice, np.ones(size, bool))
        ranges = space.angles(boxes)[:, :count]
        boxes = boxes[((ranges[..., 0] <= pattern.angles) & (pattern.angles <= ranges[..., 1])).all(axis=1)]
    return boxes


@pytest.mark.parametrize("code", [0, THIN])
@pytest.mark.parametrize("d", [3, 4])
@pytest.mark.parametrize(("degrees", "is_kept"), [([22, 61, 68], True), ([22, 61, 86], False)])
def test_a_small_box_stays_exactly_if_its_pattern_keeps_the_limit(code, d, degrees, is_kept):
    space = space_for(Problem(0.7, d, 2, min_pulse=0.1, limits=(CommonModeLimit(1 / 6),)), code)
    boxes = boxes_round(space, Pattern(np.radians(degrees), np.array([-1, 1, -1, 1])))
    untested = np.full(len(boxes), -1)
    left = space.undecided(boxes, Advice(boxes.directions, untested, untested, untested), 1.0)
    assert left.tolist() == [is_kept]
