"""A cubic in the offsets from a centre that lies below the Lagrangian on a whole box (step "The cubic")."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from flint import arb

from opptable.trusted.certificate import CertificateError
from opptable.trusted.closure.windows import Box
from opptable.trusted.numeric import Floats
from opptable.trusted.problem import Problem

Form = list[tuple[int, int]]
"""A sum of offsets, as pairs of index and whole factor."""


@dataclass(eq=False)
class Cubic:
    """constant + linear . x + x . quadratic . x + sum cubic[i, j, k] x_i x_j x_k, in arrays of balls."""

    constant: arb
    linear: np.ndarray
    quadratic: np.ndarray
    cubic: np.ndarray

    @staticmethod
    def zero(count: int) -> "Cubic":
        return Cubic(arb(0), *(np.full((count,) * degree, arb(0)) for degree in (1, 2, 3)))

    def add(self, form: Form, coefficients: list[arb]) -> None:
        """Add sum_n coefficients[n] form^n."""
        self.constant += coefficients[0]
        for array, coefficient in zip((self.linear, self.quadratic, self.cubic), coefficients[1:], strict=True):
            for pairs in itertools.product(form, repeat=array.ndim):
                indices, factors = zip(*pairs, strict=True)
                array[indices] += coefficient * math.prod(factors)


class Offsets:
    """The angles of a box, less `centre`. No offset is larger than its `reach`."""

    def __init__(self, problem: Problem, box: Box, centre: Floats) -> None:
        self.problem, self.centre = problem, [arb(angle) for angle in centre.tolist()]
        self.first = arb(int(box.levels[0])) / problem.highest
        self.steps = [arb(step) / problem.highest for step in np.diff(box.levels).tolist()]
        self._lows = [low - angle for low, angle in zip(box.lows, self.centre, strict=True)]
        self._highs = [high - angle for high, angle in zip(box.highs, self.centre, strict=True)]
        self.reach = [abs(low).max(abs(high)).upper() for low, high in zip(self._lows, self._highs, strict=True)]

    def least(self, form: Form) -> arb:
        """The least value on the box; a pulse's width also keeps its minimum."""
        least = sum((factor * (self._lows if factor > 0 else self._highs)[i] for i, factor in form), arb(0))
        for i, _ in form:
            if sorted(form) == [(i, -1), (i + 1, 1)]:
                return least.max(self.problem.min_pulse - (self.centre[i + 1] - self.centre[i]))
        return least

    def most(self, form: Form) -> arb:
        return -self.least([(i, -factor) for i, factor in form])


def _add_kernel(total: Cubic, offsets: Offsets, weight: arb, multiple: int, angle: arb, form: Form) -> None:
    """Add weight K(multiple (angle + form)), where K(x) is the sum of cos(n x) / n^4 over odd n.

    On [0, pi], K = (pi/24) u^3 - (pi^3/32) u with u = x - pi/2, and K(x + pi) = -K(x). At each multiple of pi its
    third derivative jumps by pi/2.
    """
    pi = arb.pi()
    turns = (multiple * angle / pi).floor().unique_fmpz()
    if turns is None:
        raise CertificateError("a centre lies too close to a break of the cost")
    u, size = multiple * angle - (int(turns) + 0.5) * pi, weight * pi / 24 * (-1) ** int(turns % 2)
    slope = 3 * pi * pi / 4
    square = 3 * u * size
    # Past a break at the distance `to`, K differs from this cubic by change (|t| - to)^3, and that over t^2 grows with
    # |t|. The next break adds a term of the other sign, and so on.
    for end, to, change in ((offsets.most(form), pi / 2 - u, -2 * size), (-offsets.least(form), pi / 2 + u, 2 * size)):
        end = (multiple * end).upper()
        while end > 0 and not end <= to:
            square += change.min(0) * (end - to).max(0) ** 3 / end**2
            to, change = to + pi, -change
    powers = [size * u * (u * u - slope), size * (3 * u * u - slope), square, size]
    total.add(form, [coefficient * multiple**n for n, coefficient in enumerate(powers)])


def _add_flux_square(total: Cubic, offsets: Offsets) -> None:
    """(4/pi^2) sum_ij step_i step_j [K(a_i + a_j) + K(a_i - a_j)]; triplens are 1/81 of that at tripled angles."""
    edges: list[tuple[arb, arb, Form]] = [
        (s, a, [(i, 1)]) for i, (s, a) in enumerate(zip(offsets.steps, offsets.centre, strict=True))
    ]
    if offsets.problem.levels == 2:
        edges.append((offsets.first, arb(0), []))
    for one, other in itertools.combinations_with_replacement(edges, 2):
        weight = one[0] * other[0] * (4 if one is other else 8) / arb.pi() ** 2
        difference = (arb(0), []) if one is other else (one[1] - other[1], one[2] + [(i, -1) for i, _ in other[2]])
        for angle, form in ((one[1] + other[1], one[2] + other[2]), difference):
            _add_kernel(total, offsets, weight, 1, angle, form)
            if offsets.problem.three_phase:
                _add_kernel(total, offsets, -weight / 81, 3, angle, form)


def _add_harmonic(total: Cubic, offsets: Offsets, order: int, target: float, price: float, penalty: float) -> None:
    """Add -price e + penalty e^2, where e is the order's amplitude less `target`.

    With e = miss + slopes . x + rest, e^2 >= (slopes . x)^2 / 2 - 2 miss^2 - 2 rest^2. The rest is at most
    sum bends x^2, so its square is at most that times sum bends reach^2.
    """
    sizes = [step * 4 / arb.pi() / order for step in offsets.steps]
    waves = [(order * angle).sin_cos() for angle in offsets.centre]
    miss = sum((size * cos for size, (_, cos) in zip(sizes, waves, strict=True)), offsets.first * 4 / arb.pi() / order)
    miss -= target
    total.constant -= price * miss + 2 * arb(penalty) * miss * miss
    slopes = np.array([-size * order * sin for size, (sin, _) in zip(sizes, waves, strict=True)])
    bends = [abs(size) * order**2 / 2 for size in sizes]
    widest = sum((bend * reach**2 for bend, reach in zip(bends, offsets.reach, strict=True)), arb(0))
    if penalty:
        total.quadratic += np.outer(slopes, slopes * penalty / 2)
    for i, (size, (sin, cos), reach) in enumerate(zip(sizes, waves, offsets.reach, strict=True)):
        weight = -price * size
        lost = abs(weight) * order**4 * reach**2 / 24 + 2 * widest * penalty * bends[i]
        total.add(
            [(i, 1)], [arb(0), -price * slopes[i], -weight * order**2 * cos / 2 - lost, weight * order**3 * sin / 6]
        )


def lagrangian(offsets: Offsets, prices: Floats, penalties: Floats) -> Cubic:
    """Below V - m^2/2 - prices[0] e + penalties[0] e^2 wherever the harmonic limits hold.

    V is the load's mean square flux, and e the fundamental less m. Both arrays follow `Problem.orders`.
    """
    problem, total = offsets.problem, Cubic.zero(len(offsets.centre))
    _add_flux_square(total, offsets)
    total.constant -= arb(problem.m) ** 2 / 2
    for harmonic, price, penalty in zip(problem.harmonics, prices.tolist(), penalties.tolist(), strict=True):
        _add_harmonic(total, offsets, harmonic.order, harmonic.target, price, penalty)
        total.constant -= (abs(price) + penalty * arb(harmonic.limit)) * harmonic.limit
    return total
