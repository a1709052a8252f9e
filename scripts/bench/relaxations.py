"""SAGE and SOS on their own."""

from opptable.trusted.relaxation.taylor import cost_bound
from scripts.baseline import slsqp_multistart
from scripts.measure import print_table, sweep


def _row(method: str, load: str, d: int, k: int | str, m: float = 0.55) -> list[object]:
    run = sweep(m=m, d=d, k=k, load=load, methods=method)
    baseline, relaxed = slsqp_multistart(m, d, three_phase=load == "three-phase"), run.block.proofs[method].values
    return [
        method,
        load,
        m,
        d,
        relaxed["order"].item(),
        f"{relaxed['value'].item():.7f}",
        100 * run.block.gap[0],
        run.seconds,
        run.seconds / baseline.seconds,
        round(run.mebibytes),
        round(run.certificate_bytes / 1000),
    ]


def reach() -> None:
    single = "single-phase"
    cases: list[tuple] = [
        *(("sage", single, d, "auto") for d in (6, 25, 100)),
        *(("sage", single, 50, k) for k in (5, 8, 12, 16)),
        *(("sage", single, 12, "auto", m) for m in (0.01, 1.0, 1.05, 1.1)),
        *(("sos", single, d, "auto") for d in (6, 50, 100)),
        *((method, "three-phase", 3, "auto") for method in ("sage", "sos")),
    ]
    header = [
        "method",
        "load",
        "m",
        "d",
        "k",
        "value",
        "gap on J (%)",
        "seconds",
        "/ baseline",
        "MiB",
        "certificate (kB)",
    ]
    print_table("Relaxations", header, (_row(*case) for case in cases))
    bare = sweep(
        m=0.55, d=3, k="auto", p=[1, 2, 3, 4], load=single, methods=["sage", "sos"], subdivide=False, gap=0.001
    )
    cost = bare.block.cost[0]
    rows = [
        [
            method,
            *(
                100 * (1 - cost_bound(bare.table.sweep.problem(3, 0.55), value) / cost)
                for value in relaxed["value"].ravel().tolist()
            ),
        ]
        for method, relaxed in ((method, bare.block.proofs[method].values) for method in ("sage", "sos"))
    ]
    print_table("Bare levels: gap on J (%)", ["method", "p = 1", "p = 2", "p = 3", "p = 4"], rows)
