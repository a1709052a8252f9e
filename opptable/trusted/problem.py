"""One optimization problem, and a pulse pattern. Angles are in radians."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from flint import arb

from opptable.trusted.limits import Disc, Harmonic, Limit
from opptable.trusted.numeric import Floats, Ints
from opptable.trusted.objective import RIPPLE, Objective

M_MAX = 4 / math.pi
FLUX_SQUARE_PER_COST = 8 / math.pi**2
"""The mean square of the flux ripple is this times J."""
COST_ZERO = 1e-24
"""A cost below this is zero but for the rounding of the angles."""


@dataclass(frozen=True)
class Problem:
    """Minimise `objective` over the patterns with fundamental `m` sin(theta) and at most `d` switchings a quarter wave.

    A pattern has to keep the `limits`, of which at most one is on each harmonic. Levels are equally spaced, unless
    `voltages` holds the positive ones, in any unit.
    """

    m: float
    d: int
    levels: int = 3
    unipolar: bool = True
    three_phase: bool = True
    half_wave: bool = False
    min_pulse: float = 0.0
    limits: tuple[Limit, ...] = ()
    objective: Objective = RIPPLE
    voltages: tuple[float, ...] = ()

    @property
    def step(self) -> int:
        """The change of level at one switching: two levels are numbered -1 and 1."""
        return 2 if self.levels == 2 else 1

    @property
    def highest(self) -> int:
        """The highest level."""
        return self.levels // 2

    @property
    def lowest(self) -> int:
        """The lowest level allowed in the positive half wave."""
        return 0 if self.unipolar and self.levels > 2 else -self.highest

    @property
    def has_edge_at_zero(self) -> bool:
        """Whether every pattern also switches at angle 0, as a two-level quarter wave does. That edge never moves."""
        return self.levels == 2 and not self.half_wave

    @property
    def level_scale(self) -> float:
        """Output per level, in units of half the DC-link voltage: the mean, if the levels are unequal."""
        return 1 / self.highest

    def outputs(self, levels: Ints) -> Floats:
        """The levels' voltages, in units of half the DC-link voltage."""
        if not self.voltages:
            return levels * self.level_scale
        magnitudes = np.array([0.0, *self.voltages])[np.abs(levels)]
        return np.sign(levels) * magnitudes / self.voltages[-1]

    def steps(self, levels: Ints) -> Floats:
        """The changes of output [n] along a sequence of levels [n + 1]."""
        if self.voltages:
            return np.diff(self.outputs(levels))
        return np.diff(levels) * self.level_scale

    def exact_output(self, level: int) -> arb:
        """One level's voltage as a ball, in units of half the DC-link voltage."""
        if not self.voltages or not level:
            return arb(level) / self.highest
        return arb(math.copysign(self.voltages[abs(level) - 1], level)) / self.voltages[-1]

    @property
    def is_plain(self) -> bool:
        """Whether it minimises J, with equal levels."""
        return self.objective == RIPPLE and not self.voltages

    @property
    def has_ripple_form(self) -> bool:
        """Whether the levels are equal, and the objective is a mean over time of a form in the flux ripple."""
        return not self.voltages and self.objective.form(self.half_wave) is not None

    @property
    def has_sums(self) -> bool:
        """Whether some limit is a sum over the edges."""
        return any(limit.has_sums for limit in self.limits)

    @property
    def suits_mirror_image(self) -> bool:
        """Whether the mirror image of a pattern that keeps the limits does so too. A quarter wave is its own."""
        return not self.half_wave or all(limit.suits_mirror_image for limit in self.limits)

    @property
    def folds_to_mirror_image(self) -> bool:
        """Whether the patterns of `folded` are the mirror images u(pi - theta) of this problem's."""
        _, is_mirrored = self.objective.folded()
        return self.half_wave and self.suits_mirror_image and is_mirrored

    def folded(self) -> "Problem":
        """The standard form of the problem. It has the same least objective, and stands for it in every proof."""
        objective, is_mirrored = self.objective.folded()
        if is_mirrored and not self.suits_mirror_image:
            return self
        return replace(self, objective=objective)

    @property
    def first_levels(self) -> tuple[int, ...]:
        """The levels that a pattern may have before its first angle."""
        if self.levels == 2 or self.half_wave:
            return tuple(range(self.lowest, 1 - self.lowest, self.step))
        return (0,)

    @property
    def span(self) -> float:
        """Stored angles lie in [0, span]; symmetry gives the rest of the period."""
        return math.pi if self.half_wave else math.pi / 2

    @property
    def angle_count(self) -> int:
        """The most switchings in the span."""
        if not self.half_wave:
            return self.d
        return 2 * self.d + 1 if self.levels == 2 else 2 * self.d

    @cached_property
    def harmonics(self) -> tuple[Harmonic, ...]:
        """The constrained harmonics: the fundamental, then those with a limit."""
        limited = [limit.harmonic() for limit in self.limits]
        return (Harmonic(1, self.m, 0.0), *filter(None, limited))

    @property
    def orders(self) -> tuple[int, ...]:
        """The orders of the constrained harmonics, the fundamental first."""
        return tuple(harmonic.order for harmonic in self.harmonics)

    @cached_property
    def discs(self) -> tuple[Disc, ...]:
        """The conditions of `harmonics`, and those that mix two orders. Each has a multiplier in a proof."""
        limited = [limit.disc(self.m) for limit in self.limits]
        return (Disc(1, self.m, 0.0), *filter(None, limited))

    @property
    def fixed_harmonics(self) -> list[Harmonic]:
        """The harmonics that are held exactly at their target: the problem's equations."""
        return [harmonic for harmonic in self.harmonics if harmonic.limit == 0]

    @property
    def highest_cost(self) -> float:
        """No pattern that keeps the limits has a higher objective."""
        return min((limit.highest_cost(self.objective) for limit in self.limits), default=math.inf)


@dataclass(frozen=True, eq=False)
class Pattern:
    """Ascending `angles` [n], and `levels` [n + 1]: the level before the first angle, then after each."""

    angles: Floats
    levels: Ints

    def padded(self, problem: Problem) -> "Pattern":
        """Filled to the table's width with the last allowed angle and a repeated level."""
        missing = problem.angle_count - len(self.angles)
        return Pattern(
            np.concatenate([self.angles, np.full(missing, problem.span)]),
            np.concatenate([self.levels, np.full(missing, self.levels[-1])]),
        )

    def trimmed(self) -> "Pattern":
        """Without the angles at which the level stays."""
        levels = self.levels.astype(np.int64)
        is_switching = np.diff(levels) != 0
        is_new_level = np.concatenate([[True], is_switching])
        return Pattern(self.angles[is_switching], levels[is_new_level])


def relative_gap(cost: float, bound: float) -> float:
    """1 - bound / cost; 0 for a cost of zero, NaN for a row without a pattern."""
    return 0.0 if cost < COST_ZERO else 1 - bound / cost
