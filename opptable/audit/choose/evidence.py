"""What speaks for one reading of one candidate."""

from dataclasses import dataclass, field, replace

import numpy as np

from opptable.audit.choose.candidate import Candidate, Claim, MColumn
from opptable.audit.choose.grids import even_grid, round_scale, stated_grid
from opptable.audit.choose.reading import Reading, waves_of
from opptable.audit.choose.stated_m import Match, matches
from opptable.audit.purpose.elimination import leading_zeros, orders_of
from opptable.audit.waves import LEAST_LOCAL_GAIN, Waves
from opptable.scales import M_SCALES

STRONG = 2
"""The points that an unusual layout or unit needs, and that make an array a table beside others."""
_CHANCE = 1e-5
_CROWDED = 0.3
"""Angles below so many radians can hardly change J, and so pass for an optimum wherever they are."""


@dataclass(frozen=True)
class Context:
    """What is known beside a candidate: the conventions that are set, the file's constants and a config's grid."""

    given: dict[str, str]
    constants: dict[str, float] = field(default_factory=dict)
    voltages: tuple[float, ...] = ()
    grid: tuple[float, ...] = ()
    has_m: bool = True


@dataclass(frozen=True, eq=False)
class Choice:
    """`reasons` holds the points for each thing that confirms it. `m` is stated by the file, and may fail to fit."""

    candidate: Candidate
    reading: Reading
    reasons: dict[str, int]
    is_usual: bool
    m: MColumn | None = None
    match: Match | None = None

    @property
    def points(self) -> int:
        return sum(self.reasons.values())

    @property
    def is_contradicted(self) -> bool:
        return self.m is not None and self.match is None


def _eliminates(waves: Waves) -> bool:
    orders = orders_of(waves)[: 2 * int(waves.d.max()) + 4]
    _, chances = leading_zeros(waves, orders, np.abs(waves.phasors(orders)))
    found = np.sort(chances[chances < 1])
    distinct = len(np.unique(waves.m[chances < 1].round(3)))
    return len(found) > len(chances) / 3 and found[len(found) // 2] ** min(distinct, 3) <= _CHANCE


def _is_optimised(waves: Waves) -> bool:
    """Whether most rows are local optima of J, for either load."""
    if np.median(waves.angles[np.arange(len(waves.m)), waves.counts - 1]) < _CROWDED:
        return False
    rows = np.unique(np.linspace(0, len(waves.m) - 1, 5).round().astype(int))
    freedom = (int(np.median(waves.d)) - 1) * min(len(np.unique(waves.m.round(2))), 2)
    for three_phase in (True, False):
        gains = []
        for row in rows:
            gains.append(waves.local_gain(row, three_phase))
            if 2 * sum(not gain <= LEAST_LOCAL_GAIN for gain in gains) >= len(rows):
                break
        else:
            return bool(np.nanmedian(gains) ** (freedom / 2) <= 10 * _CHANCE)
    return False


def _best_match(waves: Waves, candidate: Candidate, context: Context) -> Match | None:
    """Where a column is named m, no other will do."""
    columns = [m for m in candidate.ms if m.claim is Claim.NAMED] or list(candidate.ms)
    found = [match for column in columns for match in matches(waves, candidate.sample, column, context.given)]
    return min(found, key=lambda match: (not match.is_close, match.miss), default=None)


def _grid_of_config(waves: Waves, candidate: Candidate, context: Context) -> Match | None:
    if len(context.grid) != len(candidate.angles):
        return None
    column = MColumn("the config's grid", np.array(context.grid))
    return next(matches(waves, candidate.sample, column, {"m_scale": "half-dc", "m_unit": "1"}), None)


def weighed(candidate: Candidate, reading: Reading, context: Context, is_usual: bool) -> Choice | None:
    """None if most rows are no patterns under this reading, or if it is unusual and little speaks for it."""
    waves = waves_of(candidate, reading, candidate.sample, context.voltages)
    if waves.are_patterns.mean() <= 0.5:
        return None
    claimed = next((m for m in candidate.ms if m.claim is not Claim.NONE and np.isfinite(m.values).any()), None)
    match, grid = _best_match(waves, candidate, context), even_grid(waves, candidate.sample)
    if context.has_m and not match and not claimed:
        scales = [context.given["m_scale"]] if "m_scale" in context.given else list(M_SCALES)
        match = stated_grid(grid, len(candidate.angles), context.constants, scales) if grid else None
        match = match or _grid_of_config(waves, candidate, context)
    reasons = {}
    if match:
        reasons["its angles give its m"] = 4 if match.is_close else 2 if match.column.claim is Claim.NAMED else 1
        reading = replace(reading, m_scale=match.scale, m_unit=match.unit)
    if grid:
        reasons["its fundamentals are evenly spaced"] = 1
    if found := round_scale(waves):
        reasons[f"its fundamentals are multiples of {found[1]:g} on the {found[0]} scale"] = 1
    if waves.are_telling.mean() >= 0.5:
        telling = waves.only(waves.are_telling)
        if _eliminates(telling):
            reasons["its lowest harmonics vanish"] = 3
        elif (is_usual or reasons) and _is_optimised(telling):
            reasons["its rows are local optima of J"] = 3
    choice = Choice(candidate, reading, reasons, is_usual, match.column if match else claimed, match)
    return (
        choice
        if is_usual or (choice.points >= STRONG and not (match and not match.is_close and choice.points < 4))
        else None
    )
