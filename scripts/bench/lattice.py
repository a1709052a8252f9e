"""Time and memory of proved sweeps."""

import os
import tempfile
from unittest import mock

from scripts.baseline import slsqp_multistart
from scripts.measure import print_table, spread, sweep


def speed() -> None:
    start_up = min(sweep(m=0.9, d=1).seconds for _ in range(3))

    def row(d: int, points: int) -> list[object]:
        ours = sweep(m=spread(points), d=d)
        theirs = [slsqp_multistart(m, d) for m in ours.table.sweep.m]
        seconds, excess = sum(run.seconds for run in theirs), [run.cost for run in theirs] / ours.block.cost
        return [
            d,
            points,
            seconds,
            ours.seconds,
            ours.seconds / seconds,
            (ours.seconds - start_up) / seconds,
            ours.verify_seconds / ours.seconds,
            100 * ours.block.gap.max(),
            f"{excess.min():.3f} to {excess.max():.3f}",
            round(ours.mebibytes),
        ]

    header = ["d", "rows", "baseline (s)", "sweep (s)", "sweep / baseline", "without start-up", "verify / sweep"]
    header += ["worst gap (%)", "baseline's J / ours", "MiB"]
    sizes = ((5, 100), (12, 100), (20, 100), (50, 20))
    print_table("Against 100 SLSQP starts", header, (row(*size) for size in sizes))


def first_run() -> None:
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=folder):
        cold, warm = (sweep(2, m=[0.8, 0.9], d=5).seconds for _ in range(2))
    print_table("Two rows on two workers", ["first run (s)", "second (s)", "ratio"], [[cold, warm, cold / warm]])


def tail() -> None:
    cases: dict[str, dict[str, object]] = {
        "7 levels, free polarity, d = 50, m = 0.9": {"m": 0.9, "d": 50, "levels": 7, "polarity": "free"},
        "11 levels, d = 30, m = 0.4244": {"m": 0.4244, "d": 30, "levels": 11},
        "pulses of 0.01 rad, d = 50, m = 0.9": {"m": 0.9, "d": 50, "min_pulse": "0.01 rad"},
    }
    print_table("Hard rows", ["row", "seconds", "MiB", "gap (%)"], (_one_row(name, **cases[name]) for name in cases))


def workers() -> None:
    one, two = (sweep(jobs, m=spread(111), d=[12, 20]).seconds for jobs in (1, 2))
    print_table("Two workers", ["one worker (s)", "two workers (s)", "speed-up"], [[one, two, one / two]])


def _one_row(label: object, **config: object) -> list[object]:
    run = sweep(1, **config)
    return [label, run.seconds, round(run.mebibytes), 100 * run.block.gap.max()]


def growth() -> None:
    figures = ["seconds", "MiB", "gap (%)"]
    print_table("Against d", ["d", *figures], (_one_row(d, m=0.9, d=d) for d in (1, 12, 25, 50, 75, 100)))
    gaps = (0.1, 0.01, 0.001, 1e-4, 1e-5)
    print_table("Against the gap", ["wanted gap", *figures], (_one_row(gap, m=0.9, d=20, gap=gap) for gap in gaps))
    ends = ((1e-8, 5), (0.001, 12), (1.27, 12), (1.27, 50))
    print_table("The ends of m", ["m, d", *figures], (_one_row(f"{m}, {d}", m=m, d=d) for m, d in ends))


def converters() -> None:
    def row(levels: int, polarity: str, d: int) -> list[object]:
        return _one_row(f"{levels}, {polarity}, {d}", m=0.9, d=d, levels=levels, polarity=polarity)

    kinds = [(2, "free"), (3, "free"), (5, "unipolar"), (5, "free"), (7, "unipolar"), (7, "free")]
    sizes = [*((*kind, 12) for kind in kinds), *((*kind, 50) for kind in kinds[:-1])]
    cases = (row(*size) for size in sizes)
    print_table("Converters", ["levels, polarity, d", "seconds", "MiB", "gap (%)"], cases)


def rows() -> None:
    def row(count: int) -> list[object]:
        run = sweep(2, m=spread(count), d=[3, 5, 8])
        return [3 * count, run.seconds, 1000 * run.seconds / (3 * count), round(run.mebibytes)]

    print_table("Ten times the rows", ["rows", "seconds", "ms a row", "main process (MiB)"], map(row, (120, 1200)))
