"""From the lattice's bounds on J to one on the objective of a resistive load (step "A resistance").

The certificate is either one for J, or:

- RESISTIVE, the number of low orders, and the reals: a ceiling on J, then each low order's thresholds;
- a tree of passes over all patterns;
- a tree of passes for each of `sides`.
"""

import math
from dataclasses import dataclass, replace

from flint import acb, arb

from opptable.trusted.certificate import Certificate, CertificateError, Reader
from opptable.trusted.lattice.replay import RESISTIVE, Replay
from opptable.trusted.lattice.replay import replay as replay_ripple
from opptable.trusted.limits import Disc, Limit, Samples
from opptable.trusted.numeric import Floats, above, below, rigorous
from opptable.trusted.objective import RIPPLE, Edges, lowest_load_orders, phasor, phasor_change
from opptable.trusted.problem import Problem
from opptable.trusted.resistive import Resistive

MOST_LOW_ORDERS = 8
_FAR = 30
"""The disc that stands for a half plane is so many times as wide as any phasor."""


@dataclass(frozen=True)
class Within(Limit):
    """The order's phasor lies within `radius` of `centre`. Only a proof poses this, never a table."""

    order: int
    centre: complex
    radius: float
    suits_mirror_image = False

    def excess(self, edges: Edges, moved: arb) -> arb:
        return abs(phasor(edges, self.order) - acb(self.centre)) + phasor_change(moved) - self.radius

    def excess_between(self, samples: Samples) -> float:
        return math.inf

    def fault(self, excess: float) -> str:
        return f"harmonic {self.order} is outside its disc"

    def disc(self, m: float) -> Disc:
        return Disc(self.order, self.centre, self.radius)


def without_resistance(problem: Problem) -> Problem:
    return replace(problem, objective=RIPPLE)


def lowest_orders(problem: Problem, count: int) -> list[int]:
    return lowest_load_orders(problem.three_phase, count)


def axes_of(problem: Problem) -> tuple[complex, ...]:
    """The directions in which a phasor has a threshold: its sine's, and for a half wave its cosine's."""
    return (1, 1j) if problem.half_wave else (1,)


@rigorous
def sides(problem: Problem, ceiling: float, thresholds: Floats) -> list[Problem]:
    """A pattern with J <= ceiling that passes one of the `thresholds` [orders, axes] is feasible in one of these."""
    plain = without_resistance(problem)
    found = []
    for order, own in zip(lowest_orders(problem, len(thresholds)), thresholds.tolist(), strict=True):
        largest = 4 / arb.pi() * order * arb(ceiling).sqrt()
        for axis, threshold in zip(axes_of(problem), own, strict=True):
            centre = above(threshold + (_FAR + 1) * largest)
            # Along the axis the phasor lies from the threshold to `largest`, and across it within `largest` of 0.
            radius = above(((arb(centre) - threshold) ** 2 + largest**2).sqrt())
            for sign in (1, -1):
                beyond = Within(order, sign * axis * centre, radius)
                found.append(replace(plain, limits=(*plain.limits, beyond)))
    return found


@rigorous
def scaled_bound(problem: Problem, bound: float) -> float:
    """From a bound on J alone: the resistance takes most from the lowest order."""
    assert isinstance(problem.objective, Resistive)
    (lowest,) = lowest_orders(problem, 1)
    return max(0.0, below(problem.objective.share(lowest) * bound))


@rigorous
def inner_bound(problem: Problem, bound: float, thresholds: Floats) -> float:
    """From a bound on J, for the patterns that are within the `thresholds` [orders, axes]."""
    assert isinstance(problem.objective, Resistive)
    share = problem.objective.share
    *low, following = lowest_orders(problem, len(thresholds) + 1)
    total = share(following) * bound
    for order, own in zip(low, thresholds.tolist(), strict=True):
        for threshold in own:
            part_of_j = (arb.pi() / 4 * threshold / order) ** 2
            total -= (share(following) - share(order)) * part_of_j
    return below(total)


def whole_bound(problem: Problem, ceiling: float, thresholds: Floats, bound: float, side_bounds: list[float]) -> float:
    """`bound` is on J for all patterns, and `side_bounds` are on J for the `sides`."""
    outer = scaled_bound(problem, min([ceiling, *side_bounds]))
    inner = inner_bound(problem, bound, thresholds)
    return max(scaled_bound(problem, bound), min(inner, outer))


def replay(problem: Problem, certificate: Certificate, work: float = math.inf) -> float:
    """The bound on the objective that the certificate proves, within `work` state updates for each tree."""
    plain = without_resistance(problem)
    if certificate.integers[:1].tolist() != [RESISTIVE]:
        return scaled_bound(problem, replay_ripple(plain, certificate, work))
    reader = Reader(certificate)
    reader.integer(RESISTIVE, RESISTIVE)
    count = reader.integer(1, MOST_LOW_ORDERS)
    axes = len(axes_of(problem))
    ceiling = reader.real(1.0)
    thresholds = reader.reals(count * axes, 2.0).reshape(count, axes)
    if ceiling <= 0 or thresholds.min() < 0:
        raise CertificateError("a ceiling is not positive, or a threshold is negative")
    bound = Replay(plain, reader, work).tree()
    side_bounds = [Replay(side, reader, work).tree() for side in sides(problem, ceiling, thresholds)]
    reader.finish()
    return whole_bound(problem, ceiling, thresholds, bound, side_bounds)
