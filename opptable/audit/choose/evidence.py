"""What speaks for one reading of one candidate."""

from dataclasses import dataclass, field, replace

import numpy as np

from opptable.audit.choose.candidate import Candidate, Claim, MColumn
from opptable.audit.choose.grids import even_grid, round_scale, stated_grid
from opptable.audit.choose.reading import Reading, waves_of
from opptable.audit.choose.stated_m import M_TOLERANCE, Match, matches
from opptable.audit.purpose.elimination import leading_zeros, orders_of
from opptable.audit.waves import LEAST_LOCAL_GAIN, Waves
from opptable.scales import M_SCALES
from opptable.trusted.numeric import Floats

STRONG = 2
"""The points that an unusual layout or unit needs, and that make an array a table beside others."""
_CHANCE = 1e-5
_TRIES = 300
"""An array has about so many unusual readings, and each may fit by accident."""
_APART = 0.05
"""The rows of a smooth table hang together, and count as two only if their m are this far apart."""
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


def _independent(m: Floats, most: int) -> float:
    """How many separate trials the rows with these m are worth."""
    return min(1 + float(np.ptp(m)) / _APART, len(np.unique(m.round(3))), most)


def _eliminates(waves: Waves, chance: float, share: float) -> bool:
    """Whether a `share` of the rows does. A harmonic below its rounding is luck, and counts as if it were that."""
    orders = orders_of(waves)[: 2 * int(waves.d.max()) + 4]
    amplitudes = np.maximum(np.abs(waves.phasors(orders)), waves.slack[:, None] / 20)
    _, chances = leading_zeros(waves, orders, amplitudes)
    found = np.sort(chances[chances < 1])
    if len(found) <= share * len(chances):
        return False
    return bool(found[len(found) // 2] ** _independent(waves.m[chances < 1], 3) <= chance)


def _is_optimised(waves: Waves, chance: float) -> bool:
    """Whether most rows are local optima of J, for either load."""
    if np.median(waves.angles[np.arange(len(waves.m)), waves.counts - 1]) < _CROWDED:
        return False
    rows = np.unique(np.linspace(0, len(waves.m) - 1, 5).round().astype(int))
    freedom = (int(np.median(waves.d)) - 1) * _independent(waves.m, 2)
    for three_phase in (True, False):
        gains = []
        for row in rows:
            gains.append(waves.local_gain(row, three_phase))
            if 2 * sum(not gain <= LEAST_LOCAL_GAIN for gain in gains) >= len(rows):
                break
        else:
            return bool(np.nanmedian(gains) ** (freedom / 2) <= 10 * chance)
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


def _own_reasons(waves: Waves, is_even: bool, is_usual: bool, gives_m: bool) -> dict[str, int]:
    """What the angles show without an m."""
    chance = _CHANCE if is_usual else _CHANCE / _TRIES
    reasons = {"its fundamentals are evenly spaced": 1} if is_even else {}
    if found := round_scale(waves, is_even, chance):
        reasons[f"its fundamentals are multiples of {found[1]:g} on the {found[0]} scale"] = 1
    if waves.are_telling.mean() >= 0.5:
        telling = waves.only(waves.are_telling)
        if _eliminates(telling, chance, 1 / 3 if is_usual or gives_m else 0.6):
            reasons["its lowest harmonics vanish"] = 3
        elif (is_usual or gives_m or reasons) and _is_optimised(telling, chance):
            reasons["its rows are local optima of J"] = 3
    return reasons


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
    reasons = _own_reasons(waves, grid is not None, is_usual, match is not None)
    if match and not reasons and not match.is_close and match.miss > M_TOLERANCE + np.median(waves.slack):
        match = None  # most rows would be faults, as where a column of angles is missing
    if match:
        points = 4 if match.is_close else 2 if match.column.claim is Claim.NAMED else 1
        reasons = {"its angles give its m": points} | reasons
        reading = replace(reading, m_scale=match.scale, m_unit=match.unit)
    choice = Choice(candidate, reading, reasons, is_usual, match.column if match else claimed, match)
    return (
        choice
        if is_usual or (choice.points >= STRONG and not (match and not match.is_close and choice.points < 4))
        else None
    )
