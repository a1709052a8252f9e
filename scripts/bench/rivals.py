"""A general global solver, and published cases."""

import math

import pyscipopt

from opptable.trusted.objective import load_orders
from scripts.baseline import slsqp_multistart
from scripts.measure import print_table, sweep

_SCIP_SECONDS = 60


def _solve_scip(m: float, d: int) -> list[object]:
    """Three levels, unipolar, three-phase, with the harmonics up to the 49th, to a gap of 1 %."""
    model = pyscipopt.Model()
    model.hideOutput()
    angles = [model.addVar(lb=0, ub=math.pi / 2) for _ in range(d)]

    def harmonic(order: int) -> pyscipopt.Expr:
        return pyscipopt.quicksum((-1) ** i * pyscipopt.cos(order * angle) for i, angle in enumerate(angles))

    for angle, later in zip(angles, angles[1:], strict=False):
        model.addCons(angle <= later)
    model.addCons(harmonic(1) == m * math.pi / 4)
    # In hundredths, so that SCIP's absolute tolerances are far below the cost.
    currents = {order: model.addVar(lb=None) for order in load_orders(True, 49)}
    for order, current in currents.items():
        model.addCons(current == harmonic(order) * (100 / order**2))
    cost = model.addVar(lb=0)
    model.addCons(cost >= pyscipopt.quicksum(current**2 for current in currents.values()))
    model.setObjective(cost)
    model.setParams({"limits/gap": 0.01, "limits/time": _SCIP_SECONDS})
    model.optimize()
    return [model.getSolvingTime(), 100 * (1 - model.getDualbound() / model.getPrimalbound())]


def scip() -> None:
    def row(d: int) -> list[object]:
        lattice, boxes = sweep(m=0.9, d=d), sweep(m=0.9, d=d, weights={"up_to": 49})
        ours = (figure for run in (boxes, lattice) for figure in (run.seconds, 100 * run.block.gap[0]))
        return [d, *_solve_scip(0.9, d), *ours, slsqp_multistart(0.9, d).seconds]

    print_table(
        "SCIP",
        ["d", "SCIP (s)", "gap (%)", "boxes (s)", "gap (%)", "lattice (s)", "gap (%)", "baseline (s)"],
        map(row, (3, 5, 8)),
    )


def published() -> None:
    orders = [order for order in load_orders(True, 97) if order != 89]
    rc45 = sweep(m=0.32 * 4 / math.pi, d=25, weights=dict.fromkeys(orders, 1))
    f = math.sqrt(rc45.block.figures["weighted_cost"][0] / sum(order**-4 for order in orders))
    pop = sweep(
        m=0.9,
        d=8,
        levels=5,
        load="single-phase",
        harmonic_limits={3: 0.01},
        min_pulse="1.8 deg",
        gap=0.001,
        methods="lattice",
    )
    q, floor = (4 / math.pi * math.sqrt(cost[0]) for cost in (pop.block.cost, pop.block.lower_bound))
    rows = [
        ["CEC 2020 RC45, f", "0.03073936", f"{f:.8f}", "", "", rc45.seconds],
        ["opp_pop, Q", "0.0116004", f"{q:.7f}", "0.011579", f"{math.floor(floor * 1e7) / 1e7:.7f}", pop.seconds],
    ]
    print_table("Published cases", ["case", "published", "ours", "published bound", "our bound", "seconds"], rows)
