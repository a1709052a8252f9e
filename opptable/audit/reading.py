"""What a foreign table's numbers mean. A convention is known only if it is given, or is the only one that fits."""

import itertools
import math
import re
from dataclasses import asdict, dataclass, replace

import numpy as np
import yaml

from opptable.audit.columns import Columns, Entry
from opptable.audit.sheet import number
from opptable.config.keys import MOST_LEVELS
from opptable.config.load import parse_config
from opptable.config.schema import Sweep
from opptable.errors import InputError
from opptable.scales import ANGLE_UNITS, M_SCALES
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.waveform import phasors

_ROUNDED_END = 1e-3
"""An angle this little past the end of its span is that end, written with few digits."""
_FIT, _SAMPLE = 0.02, 200


@dataclass(frozen=True)
class Reading:
    """Each field is named after the option that sets it."""

    angles: str
    levels: str
    m_scale: str
    symmetry: str
    numbering: str = "centred"

    def pattern(self, entry: Entry) -> tuple[Problem, Pattern]:
        """The row's pattern, and a problem with its converter and d.

        Without levels the steps alternate or, from five levels on, climb.
        """
        count, half_wave = len(entry.angles), self.symmetry == "half-wave"
        problem = Problem(0.0, max(count // 2, 1) if half_wave else count, int(self.levels), half_wave=half_wave)
        angles = entry.angles * ANGLE_UNITS[self.angles]
        angles = np.where(np.abs(angles - problem.span - _ROUNDED_END / 2) <= _ROUNDED_END / 2, problem.span, angles)
        if entry.levels is None and problem.levels > 3:
            levels = np.arange(count + 1)
        elif entry.levels is None:
            levels = np.resize([1 - problem.step, 1], count + 1)
            if problem.levels == 2 and phasors(problem, Pattern(angles, levels), [1])[0].real < 0:
                levels = -levels
        else:
            levels = np.clip(entry.levels, -100, 100).astype(np.int64)[: count + 1]
            if self.numbering == "from-zero":
                levels = levels * problem.step - problem.highest
            if len(levels) == count:  # the levels after each angle
                first = -levels[-1] if half_wave else -levels[0] * (problem.levels == 2)
                levels = np.concatenate([[first], levels])
        return problem, Pattern(angles, levels).trimmed()

    def fits(self, entries: list[Entry], with_m: bool) -> bool:
        """Whether most rows are possible patterns and, if asked, have about the fundamental that they state."""
        votes = 0
        for entry in entries:
            problem, pattern = self.pattern(entry)
            possible = entry.angles.max() * ANGLE_UNITS[self.angles] <= problem.span + _ROUNDED_END
            possible &= np.abs(pattern.levels).max() <= problem.highest and np.all(
                np.abs(np.diff(pattern.levels)) == problem.step
            )
            first = pattern.levels[0]
            possible &= pattern.levels[-1] == -first if problem.half_wave else first in problem.first_levels
            if possible and with_m and entry.m is not None:
                true = phasors(problem, pattern, [1])[0] * M_SCALES[self.m_scale][0]
                possible = abs(true - entry.m) <= _FIT * abs(entry.m) + 1e-3
            votes += bool(possible)
        return votes > len(entries) / 2


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _limits(source: str, text: str) -> dict[str, str]:
    """From '5: 0, 7: 0.01', from our own CSV's 'n5<=0 n7<=0.01', or from '5, 7' for eliminated orders."""
    rule = r"n?(\d{1,9})(?:\s*(?::|<=|=)\s*([-+.\de]+(?:,\d+(?=\s+n|$))?))?"
    if text.lower() != "none" and re.sub(rule, "", text).strip(" ,;{}"):
        raise InputError(f"{source}: the harmonic limits are '{text[:40]}'. Write them as '5: 0, 7: 0.01', or none.")
    return {order: limit.replace(",", ".") or "0" for order, limit in re.findall(rule, text)}


def _check_levels(source: str, entries: list[Entry]) -> None:
    for entry in entries:
        if entry.levels is not None and (len(entry.levels) < len(entry.angles) or np.any(entry.levels % 1)):
            raise InputError(
                f"{source}:{entry.line}: it needs a whole-numbered level for each angle. Correct the level columns."
            )


def find_reading(source: str, columns: Columns, given: dict[str, str]) -> Reading:
    """`given` holds the conventions that options or the file set. Raises InputError naming the options still needed."""
    entries = [entry for entry in columns.entries if len(entry.angles)]
    if not entries:
        raise InputError(f"{source}: no row has angles. Check that it is the right file.")
    _check_levels(source, entries)
    entries = entries[:: 1 + len(entries) // _SAMPLE]
    has_levels, has_m = entries[0].levels is not None, any(entry.m is not None for entry in entries)
    staircase = 2 * max(len(entry.angles) for entry in entries) + 1
    counts = range(3, MOST_LEVELS + 1, 2) if has_levels else {3, min(staircase, MOST_LEVELS)} & {3, staircase}
    options = {
        "angles": list(ANGLE_UNITS),
        "levels": [str(count) for count in (2, *sorted(counts))],
        "m_scale": list(M_SCALES) if has_m else [given.get("m_scale", "half-dc")],
        "symmetry": ["quarter-wave", "half-wave"],
        "numbering": ["centred", "from-zero"] if has_levels else [given.get("numbering", "centred")],
    }
    anything = [Reading(*choice) for choice in itertools.product(*options.values())]
    for key in options.keys() & given.keys():
        if given[key] not in options[key]:
            hint = (
                " Other levels than those of a staircase need the columns level_0, level_1, ..."
                if key == "levels" and not has_levels
                else ""
            )
            raise InputError(f"{source}: {key} is '{given[key][:40]}'. Use one of: {', '.join(options[key])}.{hint}")
        options[key] = [given[key]]
    readings = [Reading(*choice) for choice in itertools.product(*options.values())]
    possible = [reading for reading in readings if reading.fits(entries, with_m=False)]
    # A half-wave table has angles beyond 90 degrees.
    possible = [
        r for r in possible if r.symmetry == "quarter-wave" or replace(r, symmetry="quarter-wave") not in possible
    ]
    if not possible:
        raise InputError(
            f"{source}: its rows are not switching angles within a quarter or half wave, or not for these levels. "
            "Check --angles, --levels and --symmetry, and name the columns m, alpha1, alpha2, ... in a header."
        )
    fitting = [reading for reading in possible if reading.fits(entries, with_m=True)]
    if not fitting and (others := [reading for reading in anything if reading.fits(entries, with_m=True)]):
        flags = [f"{_flag(key)} {value}" for key, value in asdict(others[0]).items() if given.get(key, value) != value]
        if flags:
            raise InputError(f"{source}: its angles give its m only under other conventions. Set {' '.join(flags)}.")
    left = fitting or possible
    if len(left) > 1:
        choices = {key: dict.fromkeys(getattr(reading, key) for reading in left) for key in options}
        flags = [f"{_flag(key)} {'|'.join(values)}" for key, values in choices.items() if len(values) > 1]
        if fitting:
            raise InputError(f"{source}: several conventions fit it. Set {' and '.join(flags)}.")
        raise InputError(
            f"{source}: under no convention do its angles give its m. Check that no column of angles is missing. If it "
            "has no column of m, add --no-m. If its steps neither alternate nor climb, add the columns level_0, "
            f"level_1, ... Only if its m is really wrong, set {' and '.join(flags)} to have the misses listed."
        )
    return left[0]


def sweep_for(source: str, columns: Columns, reading: Reading, given: dict[str, str]) -> Sweep:
    """The converter and constraints under which the rows are graded."""
    negative = any(
        reading.pattern(e)[1].levels.min() < 0 for e in columns.entries if len(e.angles) and e.levels is not None
    )
    config: dict[str, object] = {"m": 0, "d": 1, "levels": reading.levels, "symmetry": reading.symmetry}
    config |= {"polarity": "free" if negative else "unipolar"}
    config |= {key: given[key] for key in ("load", "polarity", "min_pulse", "frequency", "gap") if key in given}
    if given.get("min_pulse") == columns.stated.get("min_pulse") and number(given.get("min_pulse", "")) is not None:
        config["min_pulse"] = f"{number(given['min_pulse'])!r} rad"
    if limits := _limits(source, given.get("harmonic_limits", "")):
        config["harmonic_limits"] = limits
    try:
        return parse_config(yaml.safe_dump(config), "")
    except InputError as error:
        raise InputError(
            f"{source}: {str(error).split(': ', 1)[1].replace('frequency: 50 Hz', '--frequency 50')}"
        ) from None


def switchings_allowed(entry: Entry, least: int) -> int:
    """The row's d: that of its `d` column, or else the fewest that its angles need."""
    return least if entry.d is None else max(least, math.floor(entry.d))
