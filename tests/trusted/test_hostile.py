"""Certificates as hostile input: altered, spliced and invented. Whatever a prover accepts has to be true.

The truth is the value of a feasible pattern by a Fourier sum. An honest certificate is capped by its own ceilings and
goals, which would hide a false step, so those are raised above the truth first.
"""

import functools
import math
from dataclasses import replace

import numpy as np
import oracles
import pytest
from heat_simulation import bent_leg
from oracles import limited

from opptable.provers import PROVERS
from opptable.settings import Settings
from opptable.sweep.retries import search
from opptable.trusted.boxes.kinds import SUMS
from opptable.trusted.certificate import Certificate, CertificateError
from opptable.trusted.heat.limits import HeatLimit
from opptable.trusted.lattice.replay import CHARGE, REFINE, REFINE_OPEN, REFINE_PRICED, REFINE_WIDE, SPLIT, STOP
from opptable.trusted.objective import Weighted
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.relaxation.pieces import BARE, BISECT
from opptable.trusted.relaxation.replay import BOTH, CELLS, CHAIN, CLOSURE
from opptable.trusted.salient import Salient

WORK = 1e8
SINGLE_PHASE = Problem(0.55, 2, three_phase=False)
LEG = bent_leg(3)
COOL_SWITCH = HeatLimit("outer switch", LEG.losses(LEG.places[:1]), 2900.0, (0.5, 0.5))
CASES = {
    "priced": ("lattice", Problem(0.9, 3), {}),
    "timed": ("lattice", Problem(0.2, 3, min_pulse=0.15), {"gap": 0.03}),
    "shifted": ("lattice", Problem(0.8, 3, 2, limits=limited((5, 0.02))), {"gap": 0.03}),
    "half-wave": ("lattice", Problem(0.62, 2, half_wave=True), {"gap": 0.2}),
    "salient": ("lattice", Problem(0.9, 1, 2, half_wave=True, objective=Salient(2, 130)), {"gap": 0.05}),
    "closure": ("sage", Problem(0.9, 3), {"gap": 1e-8}),
    "half-wave closure": ("sage", Problem(0.9, 2, half_wave=True, min_pulse=0.05), {"gap": 1e-8}),
    "salient closure": ("sage", Problem(0.9, 1, 2, half_wave=True, objective=Salient(2, 130)), {"gap": 1e-8}),
    "closure at a low k": ("sage", Problem(0.5, 4, 2), {"k": (4,)}),
    "closure and cells": ("sage", Problem(0.55, 1), {"k": (3,), "methods": ("lattice", "sage")}),
    "chain": ("sage", SINGLE_PHASE, {"k": (5,)}),
    "chain by squares": ("sos", SINGLE_PHASE, {"k": (5,)}),
    "weights": ("boxes", Problem(0.9, 3, objective=Weighted(((5, 2.0), (7, 1.0), (11, 1.0), (13, 1.0)))), {}),
    "roots": ("boxes", Problem(0.8, 3, limits=limited((5, 0.0), (7, 0.0))), {}),
    "heat": ("lattice", Problem(0.9, 3, limits=(COOL_SWITCH,)), {"gap": 0.05}),
    "heat on boxes": ("boxes", Problem(0.9, 3, limits=(COOL_SWITCH,)), {}),
}
every_case = pytest.mark.parametrize("name", CASES)


@functools.cache
def honest(name):
    """The result, the objective of the best pattern, and the most that each claim can truly be."""
    method, problem, keys = CASES[name]
    attempt = search(problem, replace(Settings((method,)), **keys))
    (result,) = attempt.results[method]
    best = attempt.pool.best.pattern
    assert abs(oracles.fourier(problem, best, [1])[0] - problem.m) < 1e-12
    cost = oracles.objective_of(problem, best)
    truth = dict.fromkeys(("bound", "closure_bound"), cost * (1 + 1e-6))
    truth["value"] = 0.0  # where there is no Taylor problem
    if "value" in result.values:
        minimiser = Pattern(np.array(result.values["angles"]), np.array(result.values["levels"])).trimmed()
        miss, slack = oracles.taylor_miss(problem, result.values["order"], minimiser)
        assert abs(miss) <= slack + 1e-11
        truth["value"] = oracles.mean_square(problem, minimiser) + 1e-10
    return result, attempt.pool.value, truth


def accepted(name, certificates, work=WORK):
    """How many of them are; each has to be true. Any other error than a refusal fails the test."""
    (method, problem, _), (result, _, truth) = CASES[name], honest(name)
    count = 0
    for certificate in certificates:
        for solutions in {result.values.get("solutions", -1), -1}:
            try:
                claims = PROVERS[method].replay(
                    problem, {"order": 5, **result.values, "solutions": solutions}, certificate, work
                )
            except CertificateError as error:
                # A cover that is finished without an objective counts the solutions, and has to get them right.
                miscounted = "solutions" in str(error) and solutions >= 0 and certificate.integers[:1].tolist() == [0]
                assert not miscounted, certificate
                continue
            assert all(0 <= value <= truth[claim] for claim, value in claims.items()), (claims, certificate)
            count += 1
    return count


def altered(certificate, rng):
    integers, reals = certificate.integers.copy(), certificate.reals.copy()
    at, real = rng.integers(len(integers)), rng.integers(len(reals), size=rng.integers(1, 4))
    way = rng.integers(7)
    if way == 0:
        integers[at] += rng.choice([-1, 1])
    elif way == 1:
        integers[at] = rng.choice([0, -1, 2, 3, 2 * integers[at], 2**31, -(2**63), 2**63 - 1])
    elif way == 2:
        integers = np.delete(integers, at) if rng.random() < 0.5 else np.insert(integers, at, integers[at])
    elif way == 3:
        reals[real] = rng.choice([0, 5e-324, 1, -1, 1e12, -1e300, math.inf, math.nan])
    elif way == 4:
        reals[real] += rng.normal(0, 10.0 ** -rng.integers(1, 6), len(real))
    else:
        reals[real] *= rng.choice([-1, 0.5, 0.999, 1.001, 1.1, 3, 100])
    return Certificate(integers, reals)


@every_case
def test_no_altered_certificate_proves_more_than_is_true(name):
    (result, cost, _), rng = honest(name), np.random.default_rng(0)
    reals = result.certificate.reals
    capping = np.isclose(reals, cost, rtol=0.011, atol=0)
    raised = Certificate(result.certificate.integers, np.where(capping, 1.02 * cost, reals))
    trials = [altered(each, rng) for each in (result.certificate, raised) for _ in range(30)]
    assert accepted(name, [result.certificate], math.inf) == 1
    assert 3 <= accepted(name, [raised, *trials]) < len(trials)


def invented_passes(problem, cost, rng, cells=None, depth=0, open_ends=False):
    """A random tree of passes. Some shifts cancel the fundamental, or most of it."""
    open_ends = open_ends or (cells is None and problem.half_wave and rng.random() < 0.7)
    cells = int(rng.integers(2, 14)) if cells is None else cells * int(rng.integers(1, 4))
    count, timed = len(problem.orders), int(problem.min_pulse > 0 and rng.random() < 0.6)
    shifts = rng.normal(0, rng.choice([0, 0.003, 0.1]), 2 * count) * np.repeat([1, problem.half_wave], count)
    shifts[0] -= problem.m * rng.choice([0, 0, 0, 0, 0.5, 1])
    reals = [cost * rng.choice([1.01, 1.5, 10]), *shifts]
    step = Certificate.of([rng.choice([REFINE, REFINE_WIDE]), cells, timed], reals)
    if open_ends:
        step = Certificate.of([REFINE_OPEN, cells, timed, rng.integers(2)], reals)
    if problem.has_sums:
        charges = [0.5, 0, cost * rng.choice([0, 1, 30]), 0, 0, cost * rng.choice([0, 10])]
        step = Certificate.join([Certificate.of([CHARGE, 2, 0, -1], charges), step])
    elif not problem.half_wave and rng.random() < 0.3:
        step = Certificate.of([REFINE_PRICED, cells, timed, 0, rng.integers(1, 3)], [*reals, cost * rng.random()])

    def below(depth):
        if depth > 2 or rng.random() < 0.2:
            return Certificate.of([STOP])
        if rng.random() < 0.7:
            return invented_passes(problem, cost, rng, cells, depth + 1, open_ends)
        place = [rng.integers(cells + 1), rng.integers(5 if problem.half_wave else 2), rng.integers(-3 * cells, cells)]
        if problem.has_sums:
            halves = [invented_passes(problem, cost, rng, cells, depth + 2) for _ in range(2)]
            return Certificate.join(
                [Certificate.of([SPLIT, place[0], rng.choice([2, 11, 12]), rng.integers(3)]), *halves]
            )
        if open_ends:
            halves = [invented_passes(problem, cost, rng, cells, depth + 2, True) for _ in range(2)]
            return Certificate.join([Certificate.of([SPLIT, 0, rng.integers(8, 11), place[2]]), *halves])
        return Certificate.join([Certificate.of([SPLIT, *place]), below(depth + 2), below(depth + 2)])

    return Certificate.join([step, below(depth)])


def invented_pieces(vertices, multipliers, rng, depth=0):
    if depth > 4 or rng.random() < 0.3:
        return Certificate.of([BARE], multipliers)
    halves = [invented_pieces(vertices, multipliers, rng, depth + 1) for _ in range(2)]
    return Certificate.join([Certificate.of([BISECT, *rng.permutation(vertices)[:2]]), *halves])


def invented_relaxation(problem, rng):
    price = problem.m + rng.normal(0, rng.choice([0.01, 1]))
    if problem.three_phase or rng.random() < 0.5:
        multipliers, count = [abs(price), rng.choice([0, 0.1])], 3**problem.d if problem.three_phase else 1
        pieces = [invented_pieces(problem.d + 1, multipliers, rng) for _ in range(count)]
        return Certificate.join([Certificate.of([CELLS, 3]), *pieces])
    head = Certificate.of([CHAIN, 4], [price, rng.choice([0, 0.01, 0.3, -2]), *rng.normal(0, 0.002, 6 * problem.d)])
    return Certificate.join([head, *(invented_pieces(3, [], rng) for _ in range(problem.d + 2))])


def invented_cover(name, rng):
    """Goals on both sides of the truth, with some of the true roots in cubes of any size."""
    (result, cost, _), width = honest(name), CASES[name][1].angle_count + 1
    count = int(result.certificate.integers[2])
    kept = rng.permutation(count)[: rng.integers(count + 1) + 1] if count else []
    levels = result.certificate.integers[len(result.certificate.integers) - count * width :].reshape(count, width)
    cubes = result.certificate.reals[len(result.certificate.reals) - count * width :].reshape(count, width).copy()
    cubes[:, 0] *= rng.choice([0.5, 1, 3, 30])
    cubes[:, 1:] += rng.normal(0, rng.choice([0, 1e-4]), (count, width - 1))
    code = rng.choice([0, 5, 13, 49]) + SUMS * CASES[name][1].has_sums
    integers = [code, 2, len(kept), 0, rng.integers(1, 9), *levels[kept].ravel()]
    return Certificate.of(integers, [*cost * rng.choice([0.3, 0.9, 1.001, 1.1, 100], 2), *cubes[kept].ravel()])


def invented(name, rng):
    (method, problem, _), cost = CASES[name], honest(name)[1]
    if method == "boxes":
        return invented_cover(name, rng)
    if method == "lattice":
        return invented_passes(problem, cost, rng)
    closure = Certificate.join([Certificate.of([CLOSURE]), invented_passes(problem, cost, rng)])
    if problem.levels != 3 or problem.d > 2 or problem.half_wave:
        return closure
    pieces = invented_relaxation(problem, rng)
    both = Certificate.join([Certificate.of([BOTH, len(pieces.integers), len(pieces.reals)]), pieces, closure])
    return pieces if method == "sos" else [closure, pieces, both][rng.integers(3)]


@every_case
def test_no_invented_certificate_proves_more_than_is_true(name):
    rng = np.random.default_rng(1)
    assert accepted(name, [invented(name, rng) for _ in range(40)]) >= 3


@every_case
def test_no_certificate_of_another_problem_or_of_noise_proves_more_than_is_true(name):
    rng = np.random.default_rng(2)
    noise = [Certificate.of(rng.integers(8, size=rng.integers(12)), rng.random(rng.integers(8))) for _ in range(100)]
    assert accepted(name, [*(honest(other)[0].certificate for other in CASES), *noise]) >= 1
