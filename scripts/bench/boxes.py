"""The prover on boxes: filters, elimination, and how far it reaches."""

from opptable.trusted.objective import load_orders
from scripts.baseline import slsqp_multistart
from scripts.measure import print_table, spread, sweep

_FILTER = {
    "frequency": "50 Hz",
    "lcl": {
        "converter_inductance": "0.35 mH",
        "grid_inductance": "0.88 mH",
        "capacitance": "420 uF",
        "converter_resistance": "0.3 mohm",
        "grid_resistance": "27 mohm",
        "damping_resistance": "4 mohm",
    },
}


def filters() -> None:
    def row(label: str, count: int, **config: object) -> list[object]:
        run = sweep(1, m=spread(count, 1.0, 1.16) if count > 1 else 1.05, **_FILTER, **config)
        figures = [run.seconds / count, run.verify_seconds / run.seconds, round(run.mebibytes)]
        return [label, count, 100 * run.block.gap.max(), *figures, round(run.certificate_bytes / count)]

    cases: list[tuple[str, int, dict[str, object]]] = [
        ("d = 7, unproved: `methods: lattice`", 9, {"d": 7, "methods": "lattice"}),
        ("d = 7", 9, {"d": 7}),
        ("d = 9", 5, {"d": 9}),
        ("d = 11", 1, {"d": 11}),
        ("half-wave, d = 5", 1, {"d": 5, "symmetry": "half-wave"}),
        ("half-wave, d = 6", 1, {"d": 6, "symmetry": "half-wave"}),
        ("2 levels, d = 10", 1, {"d": 10, "levels": 2}),
        ("5 levels, d = 10", 1, {"d": 10, "levels": 5}),
        ("9 levels, d = 10", 1, {"d": 10, "levels": 9}),
    ]
    header = ["problem", "rows", "worst gap (%)", "seconds a row", "verify / sweep", "MiB", "bytes a certificate"]
    print_table("An LCL filter", header, (row(label, count, **config) for label, count, config in cases))


def elimination() -> None:
    def row(levels: int, d: int, count: int) -> list[object]:
        grid = [0.8 + 0.01 * index for index in range(count)]
        run = sweep(m=grid, d=d, levels=levels, harmonic_limits=dict.fromkeys(load_orders(True, 99)[: d - 1], 0))
        baseline = sum(slsqp_multistart(m, d).seconds for m in grid)
        solutions = run.block.proofs["boxes"].values["solutions"][0]
        return [levels, d, solutions, f"{run.block.cost[0]:.7e}", run.seconds / count, run.seconds / baseline]

    cases = [(3, 5, 10), (3, 7, 10), (3, 9, 10), (3, 11, 1), (2, 5, 10), (2, 7, 10), (2, 9, 10)]
    header = ["levels", "d", "solutions at m = 0.8", "least J", "seconds a row", "/ baseline"]
    print_table("Elimination", header, (row(*case) for case in cases))


def small_m() -> None:
    def seconds(levels: int, d: int, m: float) -> float:
        return sweep(m=m, d=d, levels=levels, harmonic_limits=dict.fromkeys(load_orders(True, 99)[: d - 1], 0)).seconds

    def row(levels: int, d: int) -> list[object]:
        last = "beyond the default budget" if (levels, d) == (2, 9) else seconds(levels, d, 0.001)
        return [levels, d, seconds(levels, d, 0.01), last]

    cases = [(3, 9), (2, 7), (2, 8), (2, 9)]
    print_table("Elimination at small m", ["levels", "d", "m = 0.01", "m = 0.001"], (row(*case) for case in cases))
