"""What a candidate's numbers mean, and the meanings that they could have."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opptable.audit.choose.candidate import Candidate
from opptable.audit.digits import angle_errors
from opptable.audit.waves import Waves
from opptable.config.keys import MOST_LEVELS
from opptable.scales import ANGLE_UNITS, M_SCALES
from opptable.trusted.numeric import Floats, Ints
from opptable.trusted.problem import Problem

_ROUNDED_END = 1e-3
"""An angle this little past the end of its span is that end, written with few digits."""
NUMBERINGS = ("centred", "from-zero", "steps")
SYMMETRIES = ("quarter-wave", "half-wave")
TURNS = (
    *(2.0**bits for bits in (0, 1, 2, *range(8, 35))),
    *(360.0 * factor for factor in (10, 100, 1000, 10**4, 10**6, 2**7, 2**8, 2**16)),
    *(math.tau * factor for factor in (1000, 10**4, 10**6, *(2**bits for bits in (12, 13, 14, 15, 16, 24, 29, 30)))),
    *(unit / hertz for unit in (1, 1000, 10**6) for hertz in (50, 60)),
    *(100.0, 1000.0, 10000.0),
)
"""The usual lengths of a period: in binary counts, in fixed-point degrees or radians, as a time, and as a share."""


@dataclass(frozen=True)
class Reading:
    """Each field is named after the option that sets it. With a `turn`, the `angles` are "counts"."""

    angles: str
    levels: str
    m_scale: str
    symmetry: str
    numbering: str = "centred"
    turn: float | None = None
    m_unit: float = 1.0

    @property
    def radians(self) -> float:
        """Of one unit of its angles."""
        return math.tau / self.turn if self.turn else ANGLE_UNITS[self.angles]

    @property
    def m_factor(self) -> float:
        """From our m to that of its scale."""
        return M_SCALES[self.m_scale][0]

    def options(self) -> dict[str, str]:
        unit = {"turn": f"{self.turn:.12g}"} if self.turn else {"angles": self.angles}
        others = {key: getattr(self, key) for key in ("levels", "symmetry", "numbering", "m_scale")}
        return unit | others | {"m_unit": f"{self.m_unit:.12g}"}


def _usual_levels(shape: Problem, counts: Ints, width: int) -> Ints:
    """The steps alternate or, from five levels on, climb; and in a half wave come down again."""
    passed = np.minimum(np.arange(width + 1), counts[:, None])
    if shape.levels > 3:
        return np.minimum(passed, counts[:, None] - passed) if shape.half_wave else passed
    return passed % 2 * shape.step + 1 - shape.step


def _stated_levels(shape: Problem, stated: Floats, numbering: str, counts: Ints, width: int) -> Ints:
    """They are those after each angle, unless there is one more."""
    levels = np.clip(np.nan_to_num(stated), -100, 100).astype(np.int64)
    has_first = levels.shape[1] > width
    last = np.maximum(counts - (not has_first), 0)[:, None]
    if numbering == "steps":
        rises = np.cumsum(np.sign(levels[:, :width]) * shape.step * (np.arange(width) < counts[:, None]), axis=1)
        first = -rises[:, -1:] // 2 if shape.half_wave else -rises[:, :1] // 2 * (shape.levels == 2)
        return np.hstack([first, first + rises])
    levels = np.take_along_axis(levels, np.minimum(np.arange(width + has_first), last), axis=1)
    if numbering == "from-zero":
        levels = levels * shape.step - shape.highest
    if has_first:
        return levels
    return np.hstack([-levels[:, -1:] if shape.half_wave else -levels[:, :1] * (shape.levels == 2), levels])


def waves_of(candidate: Candidate, reading: Reading, rows: Ints, voltages: tuple[float, ...] = ()) -> Waves:
    """Of these rows. `voltages` are those of unequal levels."""
    shape = Problem(0.0, 1, int(reading.levels), half_wave=reading.symmetry == "half-wave", voltages=voltages)
    numbers = candidate.angles[rows]
    counts = (~np.isnan(numbers)).sum(axis=1)
    angles = np.nan_to_num(numbers * reading.radians, nan=shape.span, posinf=-1.0)
    angles = np.where((angles > shape.span) & (angles <= shape.span + _ROUNDED_END), shape.span, angles)
    errors = angle_errors(numbers, reading.radians, bool(reading.turn))
    if candidate.levels is not None:
        levels = _stated_levels(shape, candidate.levels[rows], reading.numbering, counts, angles.shape[1])
        waves = Waves(shape, angles, levels, counts, errors)
        is_inverted = np.sum(np.sign(waves.fundamentals.real[waves.are_patterns].round(6))) < 0
        return waves.upright(np.full(len(rows), True)) if is_inverted else waves
    if shape.levels == 2 and shape.half_wave and not np.any(counts % 2):  # the edge at 0 goes without saying
        angles, counts = np.pad(angles, ((0, 0), (1, 0))), counts + (counts > 0)
    waves = Waves(shape, angles, _usual_levels(shape, counts, angles.shape[1]), counts, errors)
    return waves.upright(waves.fundamentals.real < 0) if shape.levels == 2 else waves


def level_counts(candidate: Candidate, symmetry: str) -> list[str]:
    """Those that it could have."""
    if candidate.levels is not None:
        return ["2", *map(str, range(3, MOST_LEVELS + 1, 2))]
    angles = int((~np.isnan(candidate.angles)).sum(axis=1).max())
    staircase = 2 * angles + 1 if symmetry == "quarter-wave" else angles + 1
    return ["2", "3", *[str(staircase)] * (3 < staircase <= MOST_LEVELS and staircase % 2)]


def readings(candidate: Candidate, given: dict[str, str], turns: tuple[float, ...]) -> Iterator[Reading]:
    """Those that the `given` conventions and the size of its angles allow: in radians and degrees, or in `turns`."""
    numbers = candidate.angles[candidate.sample]
    highest = np.nan_to_num(numbers, posinf=0.0).max(axis=1)
    usual = float(np.sort(highest)[len(highest) // 2])
    units: list[tuple[str, float | None]] = [("counts", turn) for turn in turns]
    if "turn" in given:
        units = [] if turns else [("counts", float(given["turn"]))]
    elif "angles" in given or not turns:
        units = [] if turns else [(name, None) for name in ANGLE_UNITS if given.get("angles", name) == name]
    numberings = NUMBERINGS if candidate.levels is not None else [given.get("numbering", "centred")]
    for name, turn in units:
        radians = Reading(name, "3", "half-dc", "", turn=turn).radians
        reach = usual * radians
        # A half-wave table has angles beyond 90 degrees.
        symmetry = given.get("symmetry", SYMMETRIES[reach > math.pi / 2 + _ROUNDED_END])
        if reach > math.pi + _ROUNDED_END or (turns and highest.max() * radians < 0.3):
            continue
        for levels, numbering in itertools.product(level_counts(candidate, symmetry), numberings):
            if (given.get("levels", levels), given.get("numbering", numbering)) == (levels, numbering):
                scale, m_unit = given.get("m_scale", "half-dc"), float(given.get("m_unit", 1))
                yield Reading(name, levels, scale, symmetry, numbering, turn, m_unit)
