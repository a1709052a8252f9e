"""A cubic in the offsets from a centre that lies below the Lagrangian on a whole box (step "The cubic")."""

import itertools

import numpy as np
from flint import acb, arb

from opptable.trusted.certificate import CertificateError
from opptable.trusted.closure.coupling import add_coupling
from opptable.trusted.closure.offsets import Cubic, Edge, Form, Offsets, negated
from opptable.trusted.limits import Disc
from opptable.trusted.numeric import Complexes, Floats
from opptable.trusted.objective import TRIPLEN_DIVISOR


def _lowered_for_breaks(square: arb, end: arb, first_break: arb, change: arb) -> arb:
    """The coefficient `square` of t^2, lowered so that the cubic stays below K for |t| up to `end` on one side.

    Past a break at the distance b, K differs from the cubic by change (|t| - b)^3, and that over t^2 grows with |t|.
    The next break lies pi further on and adds a term of the other sign, and so on.
    """
    distance = first_break
    while end > 0 and not end <= distance:
        square += change.min(0) * (end - distance).max(0) ** 3 / end**2
        distance += arb.pi()
        change = -change
    return square


def _add_kernel(total: Cubic, offsets: Offsets, weight: arb, multiple: int, angle: arb, form: Form) -> None:
    """Add a cubic below weight K(multiple (angle + form)), where K(x) is the sum of cos(n x) / n^4 over odd n.

    On [0, pi], K = (pi/24) u^3 - (pi^3/32) u with u = x - pi/2, and K(x + pi) = -K(x). At each multiple of pi, a
    *break*, its third derivative jumps by pi/2.
    """
    pi = arb.pi()
    whole_half_turns = (multiple * angle / pi).floor().unique_fmpz()
    if whole_half_turns is None:
        raise CertificateError("a centre lies too close to a break of the cost")
    half_turns = int(whole_half_turns)
    u = multiple * angle - (half_turns + 0.5) * pi
    sign = -1 if half_turns % 2 else 1

    # With t = multiple form, the term is cube ((u + t)^3 - slope (u + t)) up to the nearest breaks.
    cube = weight * pi / 24 * sign
    slope = 3 * pi * pi / 4
    constant = cube * u * (u * u - slope)
    linear = cube * (3 * u * u - slope)
    square = 3 * u * cube

    rightward = (multiple * offsets.most(form)).upper()
    leftward = (multiple * -offsets.least(form)).upper()
    square = _lowered_for_breaks(square, rightward, pi / 2 - u, -2 * cube)
    square = _lowered_for_breaks(square, leftward, pi / 2 + u, 2 * cube)
    in_t = [constant, linear, square, cube]
    total.add(form, [coefficient * multiple**power for power, coefficient in enumerate(in_t)])


def _add_flux_square(total: Cubic, offsets: Offsets, scale: arb) -> None:
    """Add `scale` times the load's mean square flux. Triplens are 1/81 of the whole at tripled angles.

    A half wave's is (2/pi^2) sum_ij step_i step_j K(a_i - a_j), and a quarter wave's has
    (4/pi^2) [K(a_i + a_j) + K(a_i - a_j)] in that sum.
    """
    problem = offsets.problem
    edges = offsets.moving_edges
    if problem.has_edge_at_zero:
        # That edge is its own mirror image, so it enters with half its step.
        edges.append(Edge(offsets.first, arb(0), []))
    unit = scale * (2 if problem.half_wave else 4) / arb.pi() ** 2
    for one, other in itertools.combinations_with_replacement(edges, 2):
        multiplicity = 1 if one is other else 2
        weight = one.step * other.step * unit * multiplicity
        arguments: list[tuple[arb, Form]] = []
        if one is other:
            arguments.append((arb(0), []))
        else:
            arguments.append((one.angle - other.angle, one.form + negated(other.form)))
        if not problem.half_wave:
            arguments.append((one.angle + other.angle, one.form + other.form))
        for angle, form in arguments:
            _add_kernel(total, offsets, weight, 1, angle, form)
            if problem.three_phase:
                _add_kernel(total, offsets, -weight / TRIPLEN_DIVISOR, 3, angle, form)


def _add_harmonic(
    total: Cubic,
    offsets: Offsets,
    order: int,
    target: float,
    price: float | arb,
    penalty: float,
    of_cosine: bool = False,
) -> None:
    """Add a cubic below -price e + penalty e^2. e is the amplitude of the order's sine, or cosine, less `target`.

    With e = miss + slopes . x + rest, e^2 >= (slopes . x)^2 / 2 - 2 miss^2 - 2 rest^2. The rest is at most
    sum bends x^2, so its square is at most that times sum bends reach^2.
    """
    half_wave = offsets.problem.half_wave
    unit = (2 if half_wave else 4) / arb.pi() / order
    phase = arb.pi() / 2 if of_cosine else arb(0)
    # Angle i adds sizes[i] cos(order angle + phase) to the amplitude.
    sizes = [step * unit for step in offsets.steps]
    waves = [(order * angle + phase).sin_cos() for angle in offsets.centre]

    at_centre = arb(0) if half_wave else offsets.first * unit
    for size, (_, cos) in zip(sizes, waves, strict=True):
        at_centre += size * cos
    miss = at_centre - target
    slopes = np.array([-size * order * sin for size, (sin, _) in zip(sizes, waves, strict=True)])
    bends = [abs(size) * order**2 / 2 for size in sizes]
    largest_rest = sum((bend * reach**2 for bend, reach in zip(bends, offsets.reach, strict=True)), arb(0))

    total.constant -= price * miss + 2 * arb(penalty) * miss * miss
    if penalty:
        total.quadratic += np.outer(slopes, slopes * penalty / 2)
    for i, (sin, cos) in enumerate(waves):
        weight = -price * sizes[i]
        cosine_remainder = abs(weight) * order**4 * offsets.reach[i] ** 2 / 24
        penalty_remainder = 2 * largest_rest * penalty * bends[i]
        linear = -price * slopes[i]
        square = -weight * order**2 * cos / 2 - (cosine_remainder + penalty_remainder)
        cube = weight * order**3 * sin / 6
        total.add([(i, 1)], [arb(0), linear, square, cube])


def _add_mix(total: Cubic, offsets: Offsets, disc: Disc, price: acb) -> None:
    """Add a cubic below -Re(conj(price) (a_n + mix a_(n-2) - target)) - |price| limit. It takes no penalty."""
    lower_price = price * acb(disc.mix).conjugate()
    for order, own_price in ((disc.order, price), (disc.order - 2, lower_price)):
        _add_harmonic(total, offsets, order, target=0.0, price=own_price.real, penalty=0.0)
        if offsets.problem.half_wave:
            _add_harmonic(total, offsets, order, target=0.0, price=own_price.imag, penalty=0.0, of_cosine=True)
    total.constant += (price.conjugate() * acb(disc.target)).real - abs(price) * disc.limit


def lagrangian(offsets: Offsets, prices: Complexes, penalties: Floats) -> Cubic:
    """A cubic below 8/pi^2 times the objective, for each pattern in the box that has m and keeps the limits.

    `prices` are the Lagrange multipliers and `penalties` the factors of the squared misses, one of each for each of
    `Problem.discs`. A price's real part is for the sine's amplitude, and its imaginary part for the cosine's.

    For a pattern that keeps the limits but misses m by e, a quarter wave's cubic for J is below
    V - m^2/2 - prices[0] e + penalties[0] e^2, where V is the load's mean square flux.
    """
    problem = offsets.problem
    total = Cubic.zero(len(offsets.centre))
    form = problem.objective.form(problem.half_wave)
    assert form is not None
    isotropic, anisotropic = form
    _add_flux_square(total, offsets, isotropic)
    total.constant -= (isotropic - anisotropic.real) * arb(problem.m) ** 2 / 2
    if not problem.is_plain:
        add_coupling(total, offsets, anisotropic)
    for disc, price, penalty in zip(problem.discs, prices.tolist(), penalties.tolist(), strict=True):
        if disc.mix:
            _add_mix(total, offsets, disc, acb(price))
            continue
        _add_harmonic(total, offsets, disc.order, disc.target.real, price.real, penalty)
        if problem.half_wave:
            _add_harmonic(total, offsets, disc.order, disc.target.imag, price.imag, penalty, of_cosine=True)
        # Within its limit L, the terms above add at most |price| L + penalty L^2.
        total.constant -= (abs(acb(price)) + penalty * arb(disc.limit)) * disc.limit
    return total
