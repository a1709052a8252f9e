"""A cubic in the offsets from a centre that lies below the Lagrangian on a whole box (step "The cubic")."""

import itertools

import numpy as np
from flint import acb, arb

from opptable.trusted.certificate import CertificateError
from opptable.trusted.closure.coupling import add_coupling
from opptable.trusted.closure.offsets import Cubic, Edge, Form, Offsets, negated
from opptable.trusted.limits import Disc
from opptable.trusted.numeric import Complexes, Floats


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


def _add_flux_square(total: Cubic, offsets: Offsets, scale: arb) -> None:
    """Add `scale` times the load's mean square flux. Triplens are 1/81 of the whole at tripled angles.

    A half wave's is (2/pi^2) sum_ij step_i step_j K(a_i - a_j), and a quarter wave's has
    (4/pi^2) [K(a_i + a_j) + K(a_i - a_j)] in that sum.
    """
    problem, edges = offsets.problem, offsets.moving_edges
    if problem.levels == 2 and not problem.half_wave:
        edges.append(Edge(offsets.first, arb(0), []))
    unit = scale * (2 if problem.half_wave else 4) / arb.pi() ** 2
    for one, other in itertools.combinations_with_replacement(edges, 2):
        weight = one.step * other.step * unit * (1 if one is other else 2)
        arguments = [(arb(0), []) if one is other else (one.angle - other.angle, one.form + negated(other.form))]
        if not problem.half_wave:
            arguments.append((one.angle + other.angle, one.form + other.form))
        for angle, form in arguments:
            _add_kernel(total, offsets, weight, 1, angle, form)
            if problem.three_phase:
                _add_kernel(total, offsets, -weight / 81, 3, angle, form)


def _add_harmonic(
    total: Cubic,
    offsets: Offsets,
    order: int,
    target: float,
    price: float | arb,
    penalty: float,
    of_cosine: bool = False,
) -> None:
    """Add -price e + penalty e^2, where e is the amplitude of the order's sine, or of its cosine, less `target`.

    With e = miss + slopes . x + rest, e^2 >= (slopes . x)^2 / 2 - 2 miss^2 - 2 rest^2. The rest is at most
    sum bends x^2, so its square is at most that times sum bends reach^2.
    """
    unit = (2 if offsets.problem.half_wave else 4) / arb.pi() / order
    sizes = [step * unit for step in offsets.steps]
    waves = [(order * angle + of_cosine * arb.pi() / 2).sin_cos() for angle in offsets.centre]
    at_zero = arb(0) if offsets.problem.half_wave else offsets.first * unit
    miss = sum((size * cos for size, (_, cos) in zip(sizes, waves, strict=True)), at_zero) - target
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


def _add_mix(total: Cubic, offsets: Offsets, disc: Disc, price: acb) -> None:
    """Add -Re(conj(price) (quantity - target)) - |price| limit. Such a disc takes no penalty."""
    for order, own in ((disc.order, price), (disc.order - 2, price * acb(disc.mix).conjugate())):
        _add_harmonic(total, offsets, order, 0.0, own.real, 0.0)
        if offsets.problem.half_wave:
            _add_harmonic(total, offsets, order, 0.0, own.imag, 0.0, of_cosine=True)
    total.constant += (price.conjugate() * acb(disc.target)).real - abs(price) * disc.limit


def lagrangian(offsets: Offsets, prices: Complexes, penalties: Floats) -> Cubic:
    """Below 8/pi^2 times the objective, for each pattern in the box that has the fundamental m and keeps the limits.

    Where only the limits hold, a quarter wave's for J is below V - m^2/2 - prices[0] e + penalties[0] e^2. V is the
    load's mean square flux, and e the fundamental less m. Both arrays follow `Problem.discs`. A price's real part is
    for the sine's amplitude, and its imaginary part for the cosine's.
    """
    problem, total = offsets.problem, Cubic.zero(len(offsets.centre))
    form = problem.objective.form(problem.half_wave)
    assert form is not None
    mean, swing = form
    _add_flux_square(total, offsets, mean)
    total.constant -= (mean - swing.real) * arb(problem.m) ** 2 / 2
    if not problem.is_plain:
        add_coupling(total, offsets, swing)
    for disc, price, penalty in zip(problem.discs, prices.tolist(), penalties.tolist(), strict=True):
        if disc.mix:
            _add_mix(total, offsets, disc, acb(price))
            continue
        _add_harmonic(total, offsets, disc.order, disc.target.real, price.real, penalty)
        if problem.half_wave:
            _add_harmonic(total, offsets, disc.order, disc.target.imag, price.imag, penalty, of_cosine=True)
        total.constant -= (abs(acb(price)) + penalty * arb(disc.limit)) * disc.limit
    return total
