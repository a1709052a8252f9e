"""All that the rows show of what they were made for."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from opptable.audit.purpose.elimination import eliminated
from opptable.audit.purpose.held import held_harmonics
from opptable.audit.purpose.pulses import least_pulse
from opptable.audit.rows import Row
from opptable.audit.waves import LEAST_LOCAL_GAIN, Waves
from opptable.signals import narrowest_pulse
from opptable.trusted.numeric import Bools, Ints

_COARSE = 2e-4
"""With still fewer digits, any row would pass for a local optimum."""


@dataclass(frozen=True)
class Hold:
    """As `held.Held`, with the indices of the table's rows."""

    order: int
    value: float
    rows: frozenset[int]
    residue: float
    is_share: bool
    is_limit: bool

    def at(self, m: float) -> float:
        return self.value * m if self.is_share else self.value


@dataclass
class Purpose:
    """`eliminated` holds the orders of each row, by its index. `min_pulse` is in radians, and met by `pulse_rows`.

    `single_phase` is the reason to take the load as that, if there is one.
    """

    eliminated: dict[int, tuple[int, ...]] = field(default_factory=dict)
    holds: list[Hold] = field(default_factory=list)
    min_pulse: float = 0.0
    pulse_rows: int = 0
    single_phase: str = ""


def _optima(waves: Waves, three_phase: bool) -> Bools:
    gains = [waves.local_gain(row, three_phase, min(error, _COARSE)) for row, error in enumerate(waves.errors)]
    return np.array(gains) <= LEAST_LOCAL_GAIN


def _find_harmonics(purpose: Purpose, waves: Waves, indices: Ints, is_optimum: Bools) -> Ints:
    """Returns the angles of each row that its harmonics leave free."""
    orders = eliminated(waves, is_optimum)
    purpose.eliminated = {int(index): own for index, own in zip(indices, orders, strict=True) if own}
    spare = np.where(is_optimum, 0, waves.d - 1 - np.array([len(own) for own in orders]))
    for held in held_harmonics(waves, spare):
        rows = frozenset(indices[held.rows].tolist())
        purpose.holds.append(Hold(held.order, held.value, rows, held.residue, held.is_share, held.is_limit))
        spare = spare - held.rows
    return spare


def _is_single_phase(purpose: Purpose, three_phase_optima: Bools, single_phase_optima: Bools) -> str:
    thirds = [3 in orders for orders in purpose.eliminated.values()]
    if thirds and np.mean(thirds) > 0.5:
        return "it eliminates the third harmonic"
    is_optimum = single_phase_optima.sum() > max(three_phase_optima.sum(), 1, len(single_phase_optima) / 2)
    return "its rows are local optima for that" if is_optimum else ""


def find_purpose(waves: Waves, rows: list[Row], given: Collection[str]) -> Purpose:
    """`waves` are those of the `rows`. What is `given`, by the name of its option, is not looked for."""
    purpose, indices = Purpose(), np.flatnonzero(waves.are_patterns & (waves.m > waves.slack + 1e-6))
    if not len(indices):
        return purpose
    indices = indices[np.lexsort((waves.m[indices], waves.d[indices]))]
    waves = waves.only(indices)
    optima = _optima(waves, three_phase=True), _optima(waves, three_phase=False)
    is_optimum = max(optima, key=np.count_nonzero)
    spare = np.where(is_optimum, 0, waves.d - 1)
    if "harmonic_limits" not in given:
        spare = _find_harmonics(purpose, waves, indices, is_optimum)
    if "load" not in given:
        purpose.single_phase = _is_single_phase(purpose, *optima)
    if "min_pulse" not in given:
        widths = [narrowest_pulse(row.shape, row.pattern) if row.pattern else math.inf for row in rows]
        # A pulse that binds costs a local optimum so little that only its width can show it.
        is_free = (spare > 0) | (is_optimum & (waves.d > 1))
        least = least_pulse(waves, np.array(widths)[indices], is_free, min(widths))
        purpose.min_pulse, purpose.pulse_rows = least or (0.0, 0)
    return purpose
