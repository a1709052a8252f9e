"""python -m scripts.firmware FOLDER: the two shipped drives, simulated and measured (docs/firmware.md)."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure

from opptable.table.read import read_table
from scripts.firmware import target
from scripts.firmware.host import TIMER_HZ, Modulator, commands
from scripts.firmware.scenario import Run, Scenario
from scripts.measure import print_table

_REFERENCES = Path(__file__).parent.parent.parent / "configs/references"


@dataclass(frozen=True)
class Case:
    """A ramp between two frequencies, in so many seconds; and the steady point's m."""

    name: str
    period: int
    degrees: float
    steady_m: float
    ramp: tuple[float, float, float]
    m_per_hertz: float

    @property
    def path(self) -> Path:
        return _REFERENCES / f"{self.name}.h5"


CASES = (
    Case("drive_3300v", 10_000, 0.0, 1.04, (25, 55, 1.5), 1.04 / 50),
    Case("traction_ipmsm", 5_000, 130.0, 1.0, (600, 740, 0.08), 0.92 / 600),
)


def _steady(case: Case, modulator: Modulator) -> Iterator[list[object]]:
    table = read_table(case.path)
    assert table.sweep.machine is not None
    hertz, row = table.sweep.machine.frequency.value, table.nearest_row(case.steady_m, case.degrees or None)
    course = np.full(round(12 / hertz * TIMER_HZ / case.period), hertz)
    for d, block in table.blocks.items():
        scenario = Scenario(table.sweep, course, case.steady_m / hertz, case.period, case.degrees, d)
        simulated, stated = scenario.modulated(modulator).tdd(2 / hertz), block.figures["tdd"][row]
        carrier = scenario.by_carrier(block.figures["switching_frequency"][row]).tdd(8 / hertz)
        yield [case.name, d, f"{stated:.3f}", f"{simulated:.3f}", f"{simulated / stated:.4f}", f"{carrier:.2f}"]


def _ramp(case: Case, modulator: Modulator, folder: Path) -> dict[str, Run]:
    sweep, (first, last, seconds) = read_table(case.path).sweep, case.ramp
    assert sweep.max_switching_frequency is not None
    course = np.linspace(first, last, round(seconds * TIMER_HZ / case.period))
    scenario = Scenario(sweep, course, case.m_per_hertz, case.period, case.degrees)
    return {
        "changes at the best angle": scenario.modulated(modulator),
        "changes at the start of a period": scenario.modulated(Modulator(case.path, folder, at_period_start=True)),
        "carrier PWM": scenario.by_carrier(sweep.max_switching_frequency.value),
    }


def _plot(runs: dict[str, Run], path: Path) -> None:
    figure = Figure(figsize=(11, 6), layout="constrained")
    for (title, run), (left, right) in zip(runs.items(), figure.subplots(3, 2, sharex=True, sharey="col"), strict=True):
        left.plot(run.times, run.currents.real, linewidth=0.4)
        left.set(title=f"{title}: phase a", ylabel="current (pu)")
        right.plot(run.times, np.abs(run.distortion), linewidth=0.3, color="#d1495b")
        right.set(title="distance from the sinusoidal current", ylabel="pu")
    figure.supxlabel("time (s)")
    figure.savefig(path, dpi=90)


def _on_target(case: Case, folder: Path) -> Iterator[list[object]]:
    """A random walk in m at the largest d crosses many jumps; random commands change everything at once."""
    sweep, rng, count = read_table(case.path).sweep, np.random.default_rng(0), 3000
    walk = sweep.m[0] + np.abs(np.cumsum(rng.normal(0.0004, 0.002, count))) % (sweep.m[-1] - sweep.m[0])
    top, angles = sweep.top_frequency(sweep.d[-1]), case.degrees + np.cumsum(rng.normal(0, 0.5, count))
    wild = commands(
        rng.uniform(sweep.m[0], sweep.m[-1], count),
        rng.uniform(-0.25, 0.25, count) * TIMER_HZ / case.period,
        case.period,
        sweep.d[-1],
        rng.uniform(0, 180, count),
    )
    wild[:, 1] = rng.integers(2**32, size=count)
    for label, given in (
        ("a walk in m", commands(walk, top * rng.uniform(0.98, 0.999, count), case.period, 0, angles)),
        ("random", wild),
    ):
        usage = target.measure(case.path, folder, given)
        yield [case.name, sweep.d[-1], label, int(np.median(usage.instructions)), usage.instructions.max(), usage.stack]


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
def main(folder: Path) -> None:
    """Print the figures, and draw the ramps into FOLDER."""
    folder.mkdir(parents=True, exist_ok=True)
    steady, ramps, usage = list[list[object]](), list[list[object]](), list[list[object]]()
    for case in CASES:
        with tempfile.TemporaryDirectory() as name:
            modulator = Modulator(case.path, Path(name, "best"))
            steady += _steady(case, modulator)
            runs = _ramp(case, modulator, Path(name, "start"))
            _plot(runs, folder / f"ramp_{case.name}.png")
            ramps += [[case.name, title, run.tdd(0), np.abs(run.distortion).max()] for title, run in runs.items()]
            usage += _on_target(case, Path(name, "m4"))
    print_table("Steady state", ["table", "d", "its TDD (%)", "simulated (%)", "ratio", "carrier PWM (%)"], steady)
    print_table("Ramps", ["table", "modulation", "TDD (%)", "largest distortion (pu)"], ramps)
    print_table("Cortex-M4", ["table", "d", "commands", "median instructions", "most", "stack (bytes)"], usage)


if __name__ == "__main__":
    main()
