"""Salient machines: the price of a row, the reach in d, and a large table."""

from scripts.measure import print_table, spread, sweep

_HALF = {"levels": 2, "symmetry": "half-wave", "m": 1.05}
_ANGLES = [100, 130, 160]


def salient() -> None:
    def row(d: int, saliency: float, angles: list[int]) -> list[object]:
        """The baseline has as many rows, at m close to the same."""
        plain = sweep(1, d=d, **{**_HALF, "m": [1.05 + 1e-4 * index for index in range(len(angles))]})
        run = sweep(1, d=d, saliency=saliency, voltage_angle=angles, **_HALF)
        figures = [100 * run.block.gap.max(), run.seconds / len(angles), run.seconds / plain.seconds]
        return [d, saliency, len(angles), *figures, round(run.mebibytes)]

    cases = [(d, saliency, _ANGLES) for d in (3, 7) for saliency in (2.5, 4.0)] + [(12, 2.5, [130]), (20, 2.5, [130])]
    header = ["d", "L_q/L_d", "rows", "worst gap (%)", "seconds a row", "/ without saliency", "MiB"]
    print_table("Rows", header, (row(*case) for case in cases))

    def table(count: int) -> list[object]:
        run = sweep(1, m=spread(count, 0.7, 1.19), d=3, levels=2, saliency=2.5, voltage_angle=spread(10, 90, 180))
        return [10 * count, 100 * run.block.gap.max(), run.seconds, 100 * run.seconds / count, round(run.mebibytes)]

    print_table("Tables", ["rows", "worst gap (%)", "seconds", "ms a row", "MiB"], map(table, (25, 50)))
