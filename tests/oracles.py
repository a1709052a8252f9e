"""Slow and plain ways to the same numbers. They share no mathematics with the package."""

import itertools
import math
from fractions import Fraction

import numpy as np

from opptable.trusted.limits import HarmonicLimit
from opptable.trusted.problem import Pattern


def limited(*pairs):
    """A problem's limits, from pairs of order and amplitude."""
    return tuple(HarmonicLimit(order, amplitude) for order, amplitude in pairs)


def outputs_of(problem, levels):
    voltages = [0, *(problem.voltages or range(1, problem.levels // 2 + 1))]
    return [math.copysign(voltages[abs(level)] / voltages[-1], level) for level in levels]


def segments(problem, pattern):
    """Corners and outputs of the first half period."""
    angles, levels = list(pattern.angles), outputs_of(problem, pattern.levels)
    if not problem.half_wave:
        angles, levels = angles + [math.pi - a for a in reversed(angles)], levels + levels[-2::-1]
    return np.array([0, *angles, math.pi]), np.array(levels)


def fourier(problem, pattern, orders):
    """Sine plus 1j cosine amplitudes of odd orders, by integrating each segment."""
    corners, outputs = segments(problem, pattern)
    n = np.array(orders, dtype=float)[:, None]
    return (np.diff(-np.cos(n * corners) + 1j * np.sin(n * corners), axis=1) / n) @ outputs * 2 / math.pi


def harmonics(problem, highest):
    return np.array([n for n in range(3, highest, 2) if n % 3 or not problem.three_phase])


def fourier_cost(problem, pattern, highest=20001):
    n = harmonics(problem, highest)
    return math.pi**2 / 16 * float(np.sum(np.abs(fourier(problem, pattern, n) / n) ** 2))


def widths(problem, pattern):
    """All pulse widths round the period."""
    corners, outputs = segments(problem, pattern)
    edges = list(corners[1:-1]) + ([0.0] if outputs[0] != -outputs[-1] else [])
    edges = np.sort(edges + [edge + math.pi for edge in edges])
    return np.diff(edges, append=edges[0] + 2 * math.pi) if len(edges) else np.array([math.inf])


def level_sequences(problem, count):
    top = problem.levels // 2
    allowed = [-1, 1] if problem.levels == 2 else range(0 if problem.unipolar else -top, top + 1)
    step = 2 if problem.levels == 2 else 1
    for first in allowed if problem.levels == 2 or problem.half_wave else [0]:
        for moves in itertools.product((-step, step), repeat=count):
            levels = np.cumsum([first, *moves])
            if all(level in allowed for level in levels) and (not problem.half_wave or levels[-1] == -first):
                yield levels


def random_pattern(problem, rng, least_width=0.0):
    sequences = list(level_sequences(problem, problem.angle_count))
    while True:
        angles = np.sort(rng.uniform(0, problem.span, problem.angle_count))
        pattern = Pattern(angles, sequences[rng.integers(len(sequences))])
        if widths(problem, pattern).min() >= least_width:
            return pattern


def phase_zero_pattern(problem, rng, least_width=0.0):
    """A half wave is turned until its fundamental has phase zero, so it has no symmetry of its own."""
    while True:
        pattern = random_pattern(problem, rng, least_width)
        phase = np.angle(fourier(problem, pattern, [1])[0]) if problem.half_wave else 0
        angles, levels = list(pattern.angles + phase), list(pattern.levels)
        while angles[-1] >= math.pi:
            angles, levels = [angles[-1] - math.pi, *angles[:-1]], [-levels[-2], *levels[:-1]]
        while angles[0] < 0:
            angles, levels = [*angles[1:], angles[0] + math.pi], [*levels[1:], -levels[1]]
        if min(levels) >= problem.lowest:
            return Pattern(np.array(angles), np.array(levels))


def dense_scan(problem, points=150):
    """The least objective on a grid of quarter-wave patterns with up to 3 angles; each in turn is solved for m."""
    best, n = math.inf, harmonics(problem, 200)
    weights = dict(getattr(problem.objective, "weights", ()))
    n, gains = (np.array([*weights]), np.array([*weights.values()])) if weights else (n, np.ones(len(n)))
    axis = np.linspace(0, math.pi / 2, points)
    for count in range(1, problem.d + 1):
        free = np.array(list(itertools.combinations_with_replacement(axis, count - 1))).reshape(-1, count - 1 or 1)
        free = free if count > 1 else np.zeros((1, 0))
        for levels, solved in itertools.product(level_sequences(problem, count), range(count)):
            outputs = np.array(outputs_of(problem, levels))
            steps = np.diff(outputs)
            cosine = (problem.m * math.pi / 4 - outputs[0] - np.cos(free) @ np.delete(steps, solved)) / steps[solved]
            angles = np.insert(free, solved, np.arccos(np.clip(cosine, 0, 1)), axis=1)
            gaps = np.diff(angles, prepend=0, append=math.pi / 2)
            gaps[:, 0] *= 1 if problem.levels == 2 else 2
            gaps[:, -1] *= 2
            angles = angles[(cosine >= 0) & (cosine <= 1) & (gaps.min(axis=1) >= problem.min_pulse)]
            for order, _, limit in problem.harmonics[1:]:
                angles = angles[np.abs(outputs[0] + np.cos(order * angles) @ steps) * 4 / math.pi / order <= limit]
            if len(angles):
                sums = outputs[0] + np.cos(n[:, None, None] * angles) @ steps
                costs = ((sums * (gains / n**2)[:, None]) ** 2).sum(axis=0)
                best = min(
                    best, costs.min() if weights else fourier_cost(problem, Pattern(angles[costs.argmin()], levels))
                )
    return best


def _rotor_cost(ripple, theta, salient):
    """The voltage, m sin(theta) in phase a, points at theta - 90 deg, and the d axis lies the voltage angle behind."""
    seen = ripple * np.exp(-1j * (theta - math.pi / 2 - math.radians(salient.degrees)))
    return math.pi**2 / 16 * float(np.mean(seen.real**2 + (seen.imag / salient.saliency) ** 2))


def _vector(phases):
    return sum(flux * np.exp(2j * math.pi / 3 * phase) for phase, flux in enumerate(phases)) * 2 / 3


def salient_over_time(problem, pattern, salient, samples=3 * 2**15):
    corners, outputs = segments(problem, pattern)
    corners, outputs = np.r_[corners, corners[1:] + math.pi], np.r_[outputs, -outputs]
    theta = np.arange(samples) * math.tau / samples
    flux = np.interp(theta, corners, np.r_[0, np.cumsum(np.diff(corners) * outputs)])
    flux = flux - flux.mean() + (fourier(problem, pattern, [1])[0] * np.exp(1j * theta)).real
    return _rotor_cost(_vector(np.roll(flux, phase * samples // 3) for phase in range(3)), theta, salient)


def salient_by_harmonics(problem, pattern, salient, highest):
    n, theta = harmonics(problem, highest + 1), np.arange(8 * highest) * math.tau / (8 * highest)
    flux = -fourier(problem, pattern, n) / n
    phases = ((np.exp(1j * np.outer(theta - phase * math.tau / 3, n)) @ flux).real for phase in range(3))
    return _rotor_cost(_vector(phases), theta, salient)


def objective_of(problem, pattern, highest=20001):
    """By a Fourier sum, or for a salient machine by an integral over time."""
    if hasattr(problem.objective, "saliency"):
        return salient_over_time(problem, pattern, problem.objective)
    if hasattr(problem.objective, "weights"):
        orders, weights = np.array(problem.objective.weights).T
        return float(np.sum(np.abs(fourier(problem, pattern, orders) * weights / orders * math.pi / 4) ** 2))
    return fourier_cost(problem, pattern, highest)


def mean_square(problem, pattern):
    """Of the load's flux, fundamental included."""
    return abs(fourier(problem, pattern, [1])[0]) ** 2 / 2 + 8 / math.pi**2 * fourier_cost(problem, pattern, 4001)


def taylor_cosine(k, angles, derivative=0):
    """The Taylor polynomial of cos about 45 deg, or a derivative of it."""
    offsets = np.asarray(angles) - math.pi / 4
    terms = range(derivative, k + 1)
    return (
        sum(
            math.cos(math.pi / 4 + n * math.pi / 2) / math.factorial(n - derivative) * offsets ** (n - derivative)
            for n in terms
        )
        + 0 * offsets
    )


def taylor_miss(problem, k, pattern):
    """The Taylor problem's fundamental less m, and the slack of its band."""
    outputs, step = (
        np.array(outputs_of(problem, pattern.levels)),
        2 if problem.levels == 2 else 1 / (problem.levels // 2),
    )
    slack = 4 * problem.d * step / math.pi * (math.pi / 4) ** (k + 1) / math.factorial(k + 1)
    return 4 / math.pi * (outputs[0] + taylor_cosine(k, pattern.angles) @ np.diff(outputs)) - problem.m, slack


def fraction(ball):
    """The middle of a ball, exactly."""
    mantissa, exponent = ball.mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)
