"""The terms on which each row meets its rivals: those of a config, or those of the options and the table itself."""

import json
import math
import re
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Protocol

from opptable.audit.purpose.findings import Purpose
from opptable.audit.request import Request, flag
from opptable.audit.rows import Row
from opptable.config.load import MOST_BYTES, parse_config
from opptable.config.nodes import parse_yaml
from opptable.config.schema import Sweep
from opptable.errors import InputError
from opptable.table.read import is_table, read_table
from opptable.text import read_text
from opptable.trusted.problem import M_MAX

_IN_A_CONFIG = ("load", "polarity", "min_pulse", "frequency", "harmonic_limits")
_SAME_ANGLE = 1e-3


class Terms(Protocol):
    """`sweep` describes what all rows share."""

    sweep: Sweep

    def of_row(self, index: int, row: Row, m: float) -> tuple[Sweep, float | None]:
        """The sweep, and the degrees on its second axis, for a row whose true fundamental is `m`."""


def _parsed(source: str, config: dict[str, object]) -> Sweep:
    return _parsed_text(source, json.dumps({"m": 0, "d": 1} | config))


@lru_cache(maxsize=1024)
def _parsed_text(source: str, text: str) -> Sweep:
    try:
        return parse_config(text, "")
    except InputError as error:
        words = str(error).split(": ", 1)[1].replace("frequency: 50 Hz", "--frequency 50")
        raise InputError(f"{source}: {words}") from None


def _harmonics(source: str, text: str) -> tuple[dict[int, object], dict[int, object]]:
    """Limits and targets: from '5: 0, 7: 0.01', our own CSV's 'n5<=0 n7==0.01', or '5, 7' for eliminated orders."""
    rule = r"(n?)(\d{1,9})(?:\s*(:|<=|==?)\s*([-+.\de]+(?:,\d+(?=\s+n|$))?))?"
    if text.lower() != "none" and re.sub(rule, "", text).strip(" ,;{}"):
        raise InputError(f"{source}: the harmonic limits are '{text[:40]}'. Write them as '5: 0, 7: 0.01', or none.")
    limits, targets = dict[int, object](), dict[int, object]()
    for prefix, order, sign, value in re.findall(rule, text):
        is_target = prefix and (sign in ("=", "==") or (int(order) % 3 == 0 and value in ("0", "0.0")))
        (targets if is_target else limits)[int(order)] = value.replace(",", ".") or "0"
    return limits, targets


class OwnTerms:
    """J, under the `given` options and what the table shows of itself."""

    def __init__(self, source: str, given: dict[str, str], purpose: Purpose, rows: list[Row]) -> None:
        self._source, self._purpose, shape = source, purpose, rows[0].shape
        is_negative = any(row.written and row.written.levels.min() < 0 for row in rows)
        self._config: dict[str, object] = {
            "levels": shape.levels,
            "symmetry": "half-wave" if shape.half_wave else "quarter-wave",
            "polarity": "free" if is_negative and shape.levels > 2 else "unipolar",
            "load": "single-phase" if purpose.single_phase else "three-phase",
            **({"min_pulse": f"{purpose.min_pulse!r} rad"} if purpose.min_pulse else {}),
            **{key: given[key] for key in ("load", "polarity", "min_pulse", "frequency", "gap") if key in given},
        }
        self._limits, self._targets = _harmonics(source, given.get("harmonic_limits", ""))
        everywhere = {orders for index, orders in purpose.eliminated.items()}
        is_shared = len(everywhere) == 1 and len(purpose.eliminated) > 0.6 * sum(bool(row.pattern) for row in rows)
        self.sweep = self._sweep(1, everywhere.pop() if is_shared else (), {}, {})

    def _sweep(self, d: int, eliminated: tuple[int, ...], limits: dict, targets: dict) -> Sweep:
        """A three-phase config has no limits on triplens, but it may hold them at zero."""
        limits, targets = limits | self._limits, targets | self._targets
        for order in eliminated:
            is_triplen = order % 3 == 0 and self._config["load"] == "three-phase"
            limits.pop(order, None)
            (targets if is_triplen else limits)[order] = 0
        harmonics = {"harmonic_limits": limits or "none", "harmonic_targets": targets or "none"}
        return _parsed(self._source, self._config | harmonics | {"d": d})

    def of_row(self, index: int, row: Row, m: float) -> tuple[Sweep, None]:
        limits, targets = {}, {}
        for hold in self._purpose.holds:
            if hold.is_limit and (hold.order % 3 or not self.sweep.three_phase):
                limits[hold.order] = min(hold.at(m), M_MAX)
            elif index in hold.rows and not hold.is_limit:
                targets[hold.order] = hold.at(m)
        return self._sweep(row.shape.d, self._purpose.eliminated.get(index, ()), limits, targets), None


class ConfigTerms:
    """The objective and the limits of a sweep. Each row keeps its own m and d."""

    def __init__(self, source: str, sweep: Sweep, rows: list[Row], radians: float) -> None:
        """`radians` are those of one unit of the table's angles."""
        self._source, self.sweep = source, sweep
        self._degrees = self._factor([row.axis for row in rows if row.written], math.degrees(radians))

    def _nearest(self, degrees: float) -> float | None:
        assert self.sweep.axis
        period = self.sweep.axis.period
        return next(
            (each for each in self.sweep.axis.degrees if abs(math.remainder(each - degrees, period)) <= _SAME_ANGLE),
            None,
        )

    def _factor(self, angles: list[float], usual: float) -> float:
        """From the table's second angles to degrees: that under which the config has them all."""
        axis = self.sweep.axis
        if not axis or (len(axis.degrees) == 1 and all(map(math.isnan, angles))):
            return math.nan
        if any(map(math.isnan, angles)):
            raise InputError(
                f"{self._source}: the config has {len(axis.degrees)} {axis.words}s, and not every row states its own. "
                f"Add a column or an array named {axis.key}, or leave one angle in the config."
            )
        for factor in (1.0, math.degrees(1), usual):
            if all(self._nearest(angle * factor) is not None for angle in set(angles)):
                return factor
        listed = ", ".join(f"{angle:g}" for angle in sorted(set(angles))[:12])
        raise InputError(f"{self._source}: its {axis.words}s are {listed}. List them all, in degrees, in the config.")

    def of_row(self, index: int, row: Row, m: float) -> tuple[Sweep, float | None]:
        if not self.sweep.axis:
            return self.sweep, None
        is_stated = not math.isnan(self._degrees)
        return self.sweep, self._nearest(row.axis * self._degrees) if is_stated else self.sweep.axis.degrees[0]


def _config_of(path: Path) -> Sweep:
    """That of a table, or a config file, which needs no m and d here."""
    if is_table(path):
        return read_table(path).sweep
    text = read_text(path, MOST_BYTES)
    root = parse_yaml(text, str(path))
    keys = {name.field_name for name, _ in root.pairs("levels: 3")}
    missing = [f"{key}: {value}" for key, value in (("m", 0), ("d", 1)) if key not in keys]
    if missing and (found := re.match(r"(\s*(#.*\n\s*)*)\{", text)):
        return parse_config(f"{found[0]}{', '.join(missing)}, {text[found.end() :]}", str(path))
    indent = re.match(r" *", text.split("\n")[root.items[0].line - 1] if root.items else "")
    return parse_config("\n".join([text, *(f"{indent[0] if indent else ''}{line}" for line in missing)]), str(path))


def sweep_of(request: Request, own: Sweep | None) -> Sweep | None:
    """That of --config, or else the table's `own`."""
    options = request.options
    sweep = _config_of(Path(options["config"])) if "config" in options else own
    if sweep is None:
        return None
    for key in options.keys() & _IN_A_CONFIG:
        raise InputError(f"{request.path}: it is graded on a config, so {flag(key)} does not apply. Set {key} there.")
    if options.get("levels", str(sweep.levels)) != str(sweep.levels):
        raise InputError(f"{request.path}: the config has {sweep.levels} levels. Leave --levels out, or correct one.")
    if options.get("symmetry") == "half-wave" != sweep.symmetry:
        raise InputError(f"{request.path}: the config is for quarter waves. Add symmetry: half-wave to it.")
    gap = _parsed(str(request.path), {"gap": options["gap"]}).gap if "gap" in options else sweep.gap
    return replace(sweep, gap=gap)
