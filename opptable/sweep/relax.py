"""The task that bounds the paper's Taylor problem. It gets a pattern to start from, and no bound."""

import numpy as np

from opptable.bounds.relaxation.local import solve_taylor, sufficient_order
from opptable.bounds.relaxation.prover import Relaxation
from opptable.config.schema import AUTO
from opptable.errors import UnsoundBoundError
from opptable.model import exact
from opptable.model.problem import Pattern, Problem
from opptable.model.waveform import phasors
from opptable.proof.relaxation import cells
from opptable.sweep.records import PatternRecord, RelaxationRecord, certificate_record, to_pattern


def relax_point(
    problem: Problem,
    start: PatternRecord,
    method: str,
    k: int,
    levels: tuple[int, ...],
    gap: float,
    solver: str,
    divide: bool,
) -> RelaxationRecord:
    pattern = to_pattern(start)
    cost = exact.cost(problem, pattern)
    sufficient = sufficient_order(problem, cost, gap)
    if k == AUTO:
        k = min(sufficient, cells.MOST_ORDER) if problem.three_phase else sufficient
    optimum = solve_taylor(problem, k, pattern)
    relaxation, values, certificates = Relaxation(problem, k, optimum, cost, gap), [], []
    for p in levels:
        relaxation.raise_to(p, method, solver, divide)
        values.append(relaxation.value)
        certificates.append(certificate_record(relaxation.certificate))
    minimiser = Pattern(optimum.angles, np.arange(problem.d + 1) % 2)
    where = f"d = {problem.d}, m = {problem.m!r}, {method} at k = {k}"
    UnsoundBoundError.check(relaxation.value, exact.flux_square(problem, minimiser) + 1e-11, where)
    return {
        "order": k,
        "sufficient_order": sufficient,
        "angles": optimum.angles.tolist(),
        "m_e": float(phasors(problem, minimiser, [1])[0].real),
        "values": values,
        "certificates": certificates,
    }
