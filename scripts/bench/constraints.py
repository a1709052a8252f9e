"""Minimum pulses, smoothing and half-wave symmetry."""

import math

from scripts.baseline import slsqp_multistart
from scripts.measure import print_table, spread, sweep


def pulses() -> None:
    grid = spread(13, 0.05, 1.25)

    def row(d: int, degrees: float) -> list[object]:
        free, held = sweep(m=grid, d=d), sweep(m=grid, d=d, min_pulse=f"{degrees} deg")
        rise = (held.block.cost / free.block.cost).max()
        return [d, degrees, 100 * held.block.gap.max(), rise, held.seconds, held.seconds / free.seconds]

    header = ["d", "min_pulse (deg)", "worst gap (%)", "largest J / J without", "seconds", "time / time without"]
    print_table("Minimum pulse", header, (row(d, degrees) for d in (5, 8, 12) for degrees in (0.9, 1.8, 3)))

    def rival(d: int, m: float, degrees: float) -> list[object]:
        ours, shares = sweep(m=m, d=d, min_pulse=f"{degrees} deg").block.cost[0], range(1, d + 1)
        starts = {count: math.ceil(2500 * count / sum(shares)) for count in shares}
        best = min(slsqp_multistart(m, count, n, width=math.radians(degrees)).cost for count, n in starts.items())
        return [d, m, degrees, f"{ours:.6e}", f"{best / ours:.6f}"]

    cases = [(5, 0.08, 1.8), (5, 1.2, 3), (8, 0.15, 3), (8, 1.17, 1.8), (12, 0.05, 3), (12, 0.3, 3), (12, 1.1, 3)]
    header = ["d", "m", "min_pulse (deg)", "our J", "their best J / ours"]
    print_table("Against 2,500 constrained starts", header, (rival(*case) for case in cases))


def smooth() -> None:
    runs = {share: sweep(2, m=spread(111), d=9, smooth=share) for share in (0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3)}
    rows = []
    for share, run in runs.items():
        extra = 100 * (run.block.cost / runs[0].block.cost - 1)
        error = max(value for value in run.block.interpolation_error if not math.isnan(value))
        rows.append([share, len(run.block.jumps), extra.mean(), extra.max(), error, run.seconds])
    header = ["smooth", "jumps", "mean extra J (%)", "largest extra J (%)", "largest error in m", "seconds"]
    print_table("Jumps against cost", header, rows)


def half_wave() -> None:
    grid = spread(6, 0.2, 1.2)

    def row(d: int) -> list[object]:
        quarter, half = sweep(m=grid, d=d), sweep(m=grid, d=d, symmetry="half-wave")
        share, rival = half.block.cost / quarter.block.cost, ""
        if d <= 6:
            best = [slsqp_multistart(m, d, 1500, half_wave=True).cost for m in half.table.sweep.m]
            rival = f"{(best / half.block.cost).min():.6f}"
        return [d, 100 * half.block.gap.max(), f"{share.min():.3f} to {share.max():.3f}", rival, half.seconds / 6]

    header = ["d", "worst gap (%)", "J / quarter-wave J", "least (1,500 starts' J / ours)", "seconds a row"]
    print_table("Half-wave symmetry", header, map(row, (3, 6, 12, 20, 30)))
