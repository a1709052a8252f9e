"""Each step of docs/closure.md on its own, against a Fourier sum or a dense grid, and where it is tight."""

import itertools
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import oracles
import pytest
from flint import arb
from oracles import limited
from scipy.optimize import minimize

from opptable.trusted.certificate import Certificate, CertificateError, Reader
from opptable.trusted.closure import cubic, replay, sage, windows
from opptable.trusted.closure.offsets import Cubic, Offsets
from opptable.trusted.closure.sage import Proved
from opptable.trusted.closure.windows import Box
from opptable.trusted.lattice.replay import HAND_OVER, REFINE, SPLIT, STOP
from opptable.trusted.lattice.tube import Tube
from opptable.trusted.numeric import rigorous
from opptable.trusted.objective import Weighted
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.salient import Salient

CLOSURE = 2


def box_of(levels, lows, highs):
    return Box(np.array(levels), [arb(float(x)) for x in lows], [arb(float(x)) for x in highs])


def offsets_of(problem, levels, centre, below, above):
    centre = np.array(centre, float)
    return Offsets(problem, box_of(levels, centre - below, centre + above), centre)


def value_of(total, x):
    linear, quadratic, third = (part.astype(float) for part in (total.linear, total.quadratic, total.cubic))
    return float(total.constant) + (linear + (quadratic + third @ x) @ x) @ x


@rigorous
def test_the_ranges_of_the_offsets_and_their_sums():
    offsets = offsets_of(
        Problem(0.5, 3, min_pulse=0.08), [0, 1, 0, 1], [0.3, 0.4, 0.9], [0.01, 0.05, 0.03], [0.04, 0.02, 0.06]
    )
    assert [*map(float, offsets.reach)] == pytest.approx([0.04, 0.05, 0.06])
    for form, least, most in (
        ([(0, 1)], -0.01, 0.04),
        ([(0, 1), (1, 1)], -0.06, 0.06),
        ([(1, 1), (0, -1)], -0.02, 0.03),  # the pulse of 0.1 may not fall below 0.08
        ([(0, 1), (1, -1)], -0.03, 0.02),
        ([(1, -1), (2, 1)], -0.05, 0.11),
        ([(0, -1), (2, 1)], -0.07, 0.07),
    ):
        assert (float(offsets.least(form)), float(offsets.most(form))) == pytest.approx((least, most))
    factors = [sage.factor_of(offsets, indices) for indices in ([0, 0], [0, -1], [2, -1], [3, 3])]
    assert [form for _, form in factors] == [[], [(0, -1)], [(1, 1), (0, -1)], [(2, 1), (2, 1)]]
    assert [float(constant) for constant, _ in factors] == pytest.approx([1, 0.04, 0.02, 0.06])


def kernel(x):
    n = np.arange(1, 4001, 2)
    return float(np.cos(n * x) @ n**-4.0)


@pytest.mark.parametrize("multiple", [1, 3])
@pytest.mark.parametrize("weight", [0.7, -0.7])
@pytest.mark.parametrize("at", [-0.1, 0.15, math.pi - 0.2, math.pi + 0.1, 2 * math.pi + 0.05, 1.5])
@pytest.mark.parametrize(("below", "above"), [(0.5, 0.01), (0.01, 0.5), (0.4, 0.6), (7.5, 7.0)])
@rigorous
def test_the_kernels_cubic_is_below_it_and_touches_it_at_the_end_past_a_break(multiple, weight, at, below, above):
    total, offsets = Cubic.zero(1), offsets_of(Problem(0.5, 1), [0, 1], [0.0], below / multiple, above / multiple)
    cubic._add_kernel(total, offsets, arb(weight), multiple, arb(at) / multiple, [(0, 1)])
    ts = np.linspace(-below, above, 21)
    room = np.array([weight * kernel(at + t) - value_of(total, np.array([t / multiple])) for t in ts])
    assert room.min() > -1e-10
    # At each break the third derivative of K jumps by pi/2, up and down in turn.
    lost = 0.0
    for turn in range(-3, 6):
        end, to = (above, turn * math.pi - at) if turn * math.pi > at else (below, at - turn * math.pi)
        lost += max(-weight * (-1) ** turn * math.pi / 12, 0) * max(end - to, 0) ** 3 / end**2
    near = 0.01
    assert weight * kernel(at + near) - value_of(total, np.array([near / multiple])) == pytest.approx(
        lost * near**2, abs=1e-10
    )
    if lost and min(below, above) < 0.05:
        assert min(room[0], room[-1]) < 1e-10


@rigorous
def test_a_centre_on_a_break_is_refused():
    offsets = offsets_of(Problem(0.5, 1), [0, 1], [0.0], 0.1, 0.1)
    with pytest.raises(CertificateError, match="break"):
        cubic._add_kernel(Cubic.zero(1), offsets, arb(1), 3, arb.pi() / 3, [(0, 1)])


@pytest.mark.parametrize(("levels", "sequence"), [(2, [-1, 1, -1]), (5, [0, 1, 2])])
@pytest.mark.parametrize("order", [1, 5])
@pytest.mark.parametrize(("price", "penalty"), [(0.8, 0.0), (-0.8, 0.0), (0.3, 2.0)])
@rigorous
def test_a_harmonics_cubic_is_its_expansion_less_the_remainders_of_the_manual(levels, sequence, order, price, penalty):
    problem, centre, reach = Problem(0.5, 2, levels), np.array([0.4, 1.1]), np.array([0.05, 0.12])
    total, steps = Cubic.zero(2), np.diff(oracles.outputs_of(problem, sequence)) * 4 / math.pi / order
    cubic._add_harmonic(total, offsets_of(problem, sequence, centre, reach, reach / 2), order, 0.2, price, penalty)

    def error(x):
        return oracles.fourier(problem, Pattern(centre + x, np.array(sequence)), [order])[0].real - 0.2

    slopes = [steps * order**n * np.cos(order * centre + n * math.pi / 2) / math.factorial(n) for n in (1, 2, 3)]
    bends = np.abs(steps) * order**2 / 2
    for x in np.array([*itertools.product((-1, 0, 0.3, 0.5), repeat=2)]) * reach:
        expansion = error(0) + sum(slope @ x**n for n, slope in enumerate(slopes, 1))
        rest = abs(price) * np.abs(steps) * order**4 @ (x * reach) ** 2 / 24
        square = (slopes[0] @ x) ** 2 / 2 - 2 * error(0) ** 2 - 2 * (bends @ reach**2) * (bends @ x**2)
        assert value_of(total, x) == pytest.approx(-price * expansion - rest + penalty * square, abs=1e-13)
        assert value_of(total, x) <= -price * error(x) + penalty * error(x) ** 2 + 1e-13


@pytest.mark.parametrize("three_phase", [True, False])
@pytest.mark.parametrize(("levels", "sequence"), [(2, [1, -1, 1, -1]), (3, [0, 1, 0, 1]), (5, [0, -1, 0, 1])])
@pytest.mark.parametrize("price", [0.3, -0.3])
@rigorous
def test_between_breaks_the_lagrangian_is_the_mean_square_flux_and_its_harmonics(three_phase, levels, sequence, price):
    problem = Problem(0.6, 3, levels, False, three_phase, limits=limited((5, 0.1)))
    centre, prices, penalties = np.array([0.2, 0.65, 1.3]), np.array([0.4, price]), np.array([1.5, 2.5])
    offsets = offsets_of(problem, sequence, centre, 0.02, 0.02)
    total, harmonics = cubic.lagrangian(offsets, prices, penalties), Cubic.zero(3)
    cubic._add_harmonic(harmonics, offsets, 1, 0.6, 0.4, 1.5)
    cubic._add_harmonic(harmonics, offsets, 5, 0.0, price, 2.5)
    for x in np.random.default_rng(0).uniform(-0.02, 0.02, (4, 3)):
        square = oracles.mean_square(problem, Pattern(centre + x, np.array(sequence)))
        expected = square - 0.6**2 / 2 + value_of(harmonics, x) - 0.3 * 0.1 - 2.5 * 0.1**2
        assert value_of(total, x) == pytest.approx(expected, abs=1e-10)


def invented(monkeypatch, parts, reach, terms=((0, 0), ()), basis=None, weights=None):
    """The bound on the least value, which `box_bound` proves of a given cubic on the box of this reach round 1 rad."""
    count, balls = len(reach), np.vectorize(arb, otypes=[object])
    monkeypatch.setattr(sage, "lagrangian", lambda *_: Cubic(arb(parts[0]), *(balls(each) for each in parts[1:])))
    basis, weights = np.eye(count) if basis is None else basis, np.ones(count) if weights is None else weights
    reader = Reader(Certificate.of(terms[0], [*np.ones(count), -0.7, -3.0, *terms[1], *np.ravel(basis), *weights]))
    proved = sage.box_bound(Problem(0.5, count), box_of([0] * (count + 1), 1 - reach, 1 + reach), reader)
    reader.finish()
    assert (proved.price, proved.penalty) == (0.7, 3.0)
    return proved.bound * 8 / math.pi**2


@pytest.mark.parametrize("sign", [1, -1])
def test_one_offset_whose_least_value_is_at_the_edge_of_its_box(monkeypatch, sign):
    """At |x| = r the cubic part is at its worst, and g = 2 r (a - c r) puts the parabola's foot there."""
    reach, parts = np.array([0.25]), (0.3, [sign * 2 * 0.25 * (2 - 0.75)], [[2.0]], [[[sign * 3.0]]])
    at_edge = 0.3 - 0.625 * 0.25 + 2 * 0.25**2 - 3 * 0.25**3
    assert invented(monkeypatch, parts, reach, basis=[[-1.7]], weights=[5.0]) == pytest.approx(at_edge, abs=1e-14)
    for third, basis, weights in ((8.0, 1, 1), (3.0, 0, 1), (3.0, 1, 0), (3.0, 1, -1)):
        with pytest.raises(CertificateError):
            invented(monkeypatch, (*parts[:3], [[[third]]]), reach, basis=[[basis]], weights=[weights])


def test_two_offsets_whose_product_is_covered_with_nothing_to_spare(monkeypatch):
    quadratic, linear = np.array([[2.0, -1.5], [0.5, 1.0]]), np.array([-0.02, -0.05])
    foot = np.linalg.solve(quadratic + quadratic.T, -linear)
    parts = 0.1, linear, quadratic, np.zeros((2, 2, 2))
    assert invented(monkeypatch, parts, np.full(2, 0.25), weights=foot) == pytest.approx(
        0.1 + linear @ foot / 2, abs=1e-14
    )
    with pytest.raises(CertificateError, match="cover"):
        invented(monkeypatch, parts, np.full(2, 0.25), basis=[[1, 2], [1, 2]])
    with pytest.raises(CertificateError, match="not positive"):
        invented(monkeypatch, parts, np.full(2, 0.25), weights=[1, -1])


def test_the_bound_of_a_box_is_rounded_down(monkeypatch):
    for constant in np.random.default_rng(0).uniform(0, 1e-3, 20).tolist():
        monkeypatch.setattr(
            sage,
            "lagrangian",
            lambda *_, c=constant: replace(Cubic.zero(1), constant=arb(c), quadratic=np.array([[arb(1)]])),
        )
        reader = Reader(Certificate.of([0, 0], [1, 0, 0, 1, 1]))
        bound = sage.box_bound(Problem(0.5, 1), box_of([0, 1], [0.9], [1.1]), reader).bound
        assert rigorous(lambda b=bound, c=constant: b <= arb(c) * arb.pi() ** 2 / 8)()


@pytest.mark.parametrize("seed", range(12))
def test_an_invented_certificate_proves_what_the_manual_says_and_that_is_true(monkeypatch, seed):
    rng, reach = np.random.default_rng(seed), np.array([0.0625, 0.125, 0.03125])
    parts = 0.2, rng.normal(0, 0.05, 3), 3 * np.eye(3) + rng.normal(0, 0.2, (3, 3)), rng.normal(0, 0.3, (3, 3, 3))
    basis, weights = np.eye(3) + rng.normal(0, 0.1, (3, 3)), rng.uniform(0.7, 1.3, 3)
    factors = [[(-1, 3), (2, 0), (0, 0), (1, 2), (0, -3)][i] for i in rng.integers(5, size=6)]
    sizes, forms = rng.normal(0, 0.1, 2), [rng.normal(0, 0.2, (rank, 3)) for rank in (1, 2)]

    def factor(indices, x):
        return sum(reach[abs(i) - 1] + np.sign(i) * x[abs(i) - 1] for i in indices if i) if any(indices) else 1

    def whole(x):
        return parts[0] + (parts[1] + (parts[2] + parts[3] @ x) @ x) @ x

    def rest(x):
        pairs = sum(abs(sizes[i]) * factor(factors[2 * i], x) * factor(factors[2 * i + 1], x) for i in (0, 1))
        return whole(x) - pairs - sum(factor(factors[4 + i], x) * np.sum((forms[i] @ x) ** 2) for i in (0, 1))

    def derivative(*ways):
        """At 0, by differences, which for the second and the third are exact on a cubic."""
        signs = np.array([*itertools.product((1, -1), repeat=len(ways))])
        return sum(each.prod() * rest(each @ np.array(ways)) for each in signs) / 2 ** len(ways)

    columns = list(basis.T)
    singles = np.array([derivative(one) - derivative(one, one, one) / 6 for one in columns])
    quadratic = np.array([[derivative(one, other) / 2 for other in columns] for one in columns])
    third = np.array([[[derivative(way, one, other) / 6 for other in columns] for one in columns] for way in np.eye(3)])
    products = np.abs(quadratic - np.diag(quadratic.diagonal())) + np.tensordot(reach, np.abs(third), 1)
    expected = rest(np.zeros(3)) - np.sum(singles**2 / 4 / (quadratic.diagonal() - products @ weights / weights))
    integers = [2, *np.ravel(factors[:4]), 2, *factors[4], 1, *factors[5], 2]
    bound = invented(monkeypatch, parts, reach, (integers, [*sizes, *np.vstack(forms).ravel()]), basis, weights)
    assert bound == pytest.approx(expected, abs=1e-13)
    assert bound <= minimize(whole, np.zeros(3), bounds=np.outer(reach, [-1, 1])).fun


def test_a_box_without_an_angle_is_refused():
    with pytest.raises(CertificateError, match="no angle"):
        sage.box_bound(Problem(0.5, 1), box_of([0], [], []), Reader(Certificate()))


def tube_with(problem, lows, highs):
    """One whose rungs have these ranges at the nodes of the quarter wave."""
    tracks = 3 if problem.three_phase else 1
    cells, ranges = (len(lows) - 1) // tracks, np.stack([lows, highs], axis=1)
    boxes, nodes = np.zeros((cells + 1, 6, 2), np.int64), np.arange(cells + 1)
    for track, own in enumerate([3 * cells - nodes, cells + nodes, cells - nodes] if tracks == 3 else [cells - nodes]):
        boxes[:, 2 + track] = ranges[own]
    return Tube(boxes, *[None] * 4)


@rigorous
def test_the_boxes_of_a_tube_with_a_step_and_room_for_one_pulse():
    problem, cell = Problem(0.5, 3, three_phase=False, min_pulse=0.1), math.pi / 24
    lows, highs = np.array([0, 0, 0, 0, 1, 1, 1, 0, 1, 1, 1, 1, 1]), np.array([0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1])
    found = windows.boxes_of(problem, tube_with(problem, lows, highs))
    assert sorted(np.round(np.array([box.lows, box.highs], float) / cell, 2).tolist() for box in found) == [
        [[2], [4]],
        [[2, 2.76, 3.53], [2.47, 3.24, 4]],
        [[2, 6, 6.76], [4, 7.24, 8]],
    ]
    assert len(windows.boxes_of(replace(problem, min_pulse=0.27), tube_with(problem, lows, highs))) == 1
    assert windows.boxes_of(replace(problem, d=9, min_pulse=0), tube_with(problem, lows, highs)) is None
    one_window = tube_with(problem, lows * 0 + (np.arange(13) > 3), highs)
    counts = [windows.boxes_of(replace(problem, d=d, min_pulse=0), one_window) for d in (15, 17)]
    assert len(counts[0]) == 8 and counts[1] is None


@rigorous
def test_a_box_of_one_point_is_kept():
    assert windows._box(Problem(0.5, 2, min_pulse=0.25), [0, 1, 0], [arb(1), arb(1)], [arb(1.25), arb(1.25)])


def test_no_walk_is_lost_where_a_window_has_too_many(monkeypatch):
    """The first window may use up the spare steps, so that few of the second one's walks are left."""
    problem, lows = Problem(0.5, 4, 5, False, False), np.array([0, 0, 0, 0, 0, -2, 0, 0, 0])
    tube = tube_with(problem, lows, -lows)
    assert len(windows.boxes_of(replace(problem, d=2), tube)) == 3
    monkeypatch.setattr(windows._Window, "walks", lambda self, most: iter([[0, 1, 0] * 3] * 9 + [[0]]))
    assert windows.boxes_of(problem, tube) is None


def test_a_tube_whose_known_rungs_do_not_join_is_not_handed_over(monkeypatch):
    problem, rungs = Problem(0.5, 4, 7, False, False), np.array([0, 0, 1, 1, 1, 1, 2, 2])
    tube = tube_with(problem, rungs, rungs)
    assert len(windows.boxes_of(replace(problem, d=2), tube)) == 1
    monkeypatch.setattr(windows._Window, "walks", lambda self, most: iter([[0, 2]]))
    assert windows.boxes_of(problem, tube) is None


def test_several_parts_prove_their_least_bound_at_their_highest_price_and_penalty():
    for parts in itertools.permutations([Proved(1.0, 0.5, 0.0), Proved(2.0, 0.7, 0.1), Proved(3.0, 0.2, 0.4)]):
        assert replay.weakest(list(parts)) == Proved(1.0, 0.7, 0.4)
    assert replay.weakest([]) == Proved(math.inf, 0.0, 0.0) == replace(Proved(0), bound=math.inf)


@pytest.mark.parametrize("price", [0.2, 1.5])
@pytest.mark.parametrize("weakest", range(4))
def test_a_replay_proves_the_weakest_of_all_boxes_of_all_its_tubes(monkeypatch, weakest, price):
    problem, boxes = Problem(0.9, 2), [box_of([0, 1], [1], [1]), box_of([0, 1, 0], [1, 1], [1, 1])]
    parts = [Proved(8e-3, 0.1, 0.1)] * 4
    parts[weakest], parts[weakest - 1] = Proved(7e-3, 0.1, 0.1), Proved(9e-3, price, 0.3)
    monkeypatch.setattr(replay, "boxes_of", lambda problem, kept: boxes)
    monkeypatch.setattr(
        "opptable.trusted.lattice.replay.Pass",
        lambda stage, tube, budget: SimpleNamespace(bound=1e-3, least=0, narrow=lambda: tube),
    )
    hand_over = [HAND_OVER, 2, 0, 1, 0, 1, 0]

    def proved(integers):
        left = iter(parts)
        monkeypatch.setattr(replay, "box_bound", lambda *_: next(left))
        return replay.replay(problem, Certificate.of([CLOSURE, REFINE, 4, 0, *integers], [1e-2, 0.05, 0]))

    found = proved([SPLIT, 2, 0, -9, *hand_over, *hand_over])
    assert (found.bound, found.price, found.penalty) == (7e-3, pytest.approx(max(price, 0.95)), 0.3)
    for wrong in ([HAND_OVER, 1, 0, 1], [HAND_OVER, 2, 0, 1, 0, 1, 2]):
        with pytest.raises(CertificateError):
            proved(wrong)
    monkeypatch.setattr(replay, "boxes_of", lambda problem, kept: None)
    with pytest.raises(CertificateError, match="does not fix"):
        proved([HAND_OVER, 0])


@pytest.mark.parametrize(
    "problem",
    [
        Problem(0.9, 2, 5, voltages=(1.0, 3.0)),
        Problem(0.9, 2, objective=Weighted(((5, 1.0),))),
        Problem(0.9, 2, three_phase=False, objective=Salient(2, 30)),
    ],
)
def test_a_problem_that_the_cubic_does_not_cover_is_refused(problem):
    with pytest.raises(CertificateError, match="closure does not cover"):
        replay.replay(problem, Certificate.of([CLOSURE, REFINE, 4, 0, STOP], [1e-2, 0, 0]))


@pytest.mark.parametrize("k", [1, 4, 20])
def test_the_order_k_step_pays_for_twice_the_slack(k):
    problem = Problem(1.2, 1, 5)
    miss = 2 * oracles.taylor_miss(problem, k, Pattern(np.zeros(0), np.zeros(1, int)))[1]
    expected = 0.72 + 8e-4 / math.pi**2 - 0.9 * miss - 2 * miss**2
    assert replay.taylor_value(problem, k, Proved(1e-4, 0.9, 2.0)) == pytest.approx(expected, abs=1e-15)
    assert replay.taylor_value(problem, k, Proved(1e-4, 1e30)) == 0
    for wrong in (0, 21):
        with pytest.raises(CertificateError):
            replay.taylor_value(problem, wrong, Proved(1e-4))


def test_a_pass_that_proves_nothing_of_j_proves_nothing_of_the_taylor_problem():
    """A reference of amplitude 0 makes any miss of m free, and the pass's bound is cut off at 0."""
    problem = Problem(0.9, 5)
    proved = replay.replay(problem, Certificate.of([CLOSURE, REFINE, 2, 0, STOP], [1e-4, -0.9, 0]))
    assert proved.bound == 0 and proved.price < 1e-15 and replay.taylor_value(problem, 4, proved) == 0


@pytest.mark.parametrize("three_phase", [True, False])
@pytest.mark.parametrize(("levels", "width"), [(2, 0), (2, 0.15), (3, 0), (5, 0), (5, 0.15), (5, 0.3)])
def test_each_pattern_that_a_tube_allows_is_in_a_box(three_phase, levels, width):
    rng, cell, handed = np.random.default_rng(levels), math.pi / 24, 0
    kind = Problem(0.5, 3, levels, False, three_phase, min_pulse=width)
    for _ in range(25):
        pattern = oracles.random_pattern(replace(kind, d=int(rng.integers(2, 4))), rng, width)
        rungs, nodes = (pattern.levels + kind.step - 1) // kind.step, np.rint(pattern.angles / cell)
        passed = [rungs[np.searchsorted(nodes, node) : np.searchsorted(nodes, node, "right") + 1] for node in range(13)]
        lows, highs = (np.array([pick(each) for each in passed]) for pick in (min, max))
        for node in rng.integers(13, size=rng.integers(2)):
            lows[node], highs[node] = (
                min(lows[node], max(highs[node] - 1, 0 if levels == 2 else -2)),
                max(highs[node], 1),
            )
        if (boxes := windows.boxes_of(kind, tube_with(kind, lows, highs))) is None:
            continue
        handed += 1
        ends = [(each.levels.tolist(), np.array([each.lows, each.highs], float)) for each in boxes]
        lows, highs = np.minimum(lows[1:], lows[:-1]), np.maximum(highs[1:], highs[:-1])
        for sequence in (each for count in range(4) for each in oracles.level_sequences(kind, count)):
            own = (sequence + kind.step - 1) // kind.step
            for cells in itertools.combinations_with_replacement(np.flatnonzero(lows < highs), len(own) - 1):
                first, last = (np.searchsorted(cells, np.arange(12), side) for side in ("left", "right"))
                if not all(
                    lows[i] <= own[a : b + 1].min() <= own[a : b + 1].max() <= highs[i]
                    for i, (a, b) in enumerate(zip(first, last, strict=True))
                ):
                    continue
                for angles in extreme_angles(kind, np.array(cells) * cell, cell):
                    inside = [
                        np.all(box[0] <= angles + 1e-14) and np.all(angles <= box[1] + 1e-14)
                        for levels_, box in ends
                        if levels_ == sequence.tolist()
                    ]
                    assert any(inside)
    assert handed >= 10


def extreme_angles(problem, starts, cell):
    """The earliest and the latest angles within their cells that keep the minimum pulse, if there are any."""
    width, early, late = problem.min_pulse, starts.copy(), starts + cell
    for i in range(len(starts)):
        early[i] = max(early[i], early[i - 1] + width if i else width if problem.levels == 2 else width / 2)
        late[-1 - i] = min(late[-1 - i], late[-i] - width if i else (math.pi - width) / 2)
    return [early, late] if np.all(early <= late) else []
