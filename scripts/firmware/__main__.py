"""python -m scripts.firmware FOLDER [SECTION ...]: the two shipped drives, measured (docs/firmware.md)."""

import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np

from opptable.errors import OpptableError
from opptable.simulate.setup import Options, setup_of
from opptable.simulate.tools import check_tools
from opptable.table.read import read_table
from scripts.firmware.host import TIMER_HZ, commands, source_of
from scripts.firmware.loop import IDEAL, PLAIN, TRACKING, Drive, Noise, Point
from scripts.measure import print_table

_REFERENCES = Path(__file__).parent.parent.parent / "configs/references"
_TOO_FAST = 16
_LINEAR_RANGE = 1.13
"""With 2 % more, the commanded vector reaches the edge of the converter's hexagon."""
Rows = Iterator[list[object]]


@dataclass(frozen=True)
class Case:
    """The control period in ticks, a speed in each band, the controller's bandwidths and a voltage angle."""

    name: str
    period: int
    speeds: tuple[float, ...]
    bandwidths: tuple[float, ...]
    degrees: float

    @property
    def path(self) -> Path:
        return _REFERENCES / f"{self.name}.h5"


CASES = (
    Case("drive_3300v", 10_000, (35, 49.5, 61), (50, 200), 100),
    Case("traction_ipmsm", 5_000, (600, 800), (300,), 130),
)
NOISES = {
    "2° in the angle": Noise(degrees=2),
    "the same, and in the advance": Noise(degrees=2, in_advance=True),
    "1 % in m": Noise(share_of_m=0.01),
    "2 % of DC-link ripple at 300 Hz": Noise(link=0.02, link_hertz=300),
    "the same at 100 Hz": Noise(link=0.02, link_hertz=100),
}


def _pages(folder: Path) -> None:
    from opptable.simulate import page, plots  # they need motulator, which has been checked for by now

    for case in CASES:
        source = source_of(case.path)
        setup = setup_of(source.table, Options())
        results = page.run_trials(source, setup, lambda _: None)
        page.write_page(source, setup, results, folder / f"{case.name}.html")
        plots.ramps(setup, results.ramps).savefig(folder / f"ramp_{case.name}.png", dpi=80)
        for sheet in results.sheets:
            print_table(f"{case.name}: {sheet.title}", sheet.header, sheet.rows)
        findings = [[check.name, check.finding] for check in results.checks]
        print_table(f"{case.name}: {page.verdict(results)}", ["check", "finding"], findings)


def _every_m(case: Case, folder: Path) -> Rows:
    """Half way between each two rows, which is where a jump is, and at the two ends."""
    drive = Drive(case.path, folder)
    grid = np.array(drive.sweep.m)
    ms = np.r_[grid[0], (grid[1:] + grid[:-1]) / 2, grid[-1]]
    points = [Point(m, hertz, case.period, case.degrees) for hertz in case.speeds for m in ms]
    linear = np.array([point.m <= _LINEAR_RANGE + 1e-9 for point in points])
    clean = np.array([drive.steady(point, PLAIN, turns=5)[0] for point in points])
    trials = [(name, noise, 0.0) for name, noise in NOISES.items()]
    trials += [(f"closed loop at {bandwidth:g} Hz", Noise(), bandwidth) for bandwidth in case.bandwidths]
    for name, noise, bandwidth in trials:
        ratios, flagged = [], 0
        for point, own in zip(points, clean, strict=True):
            tdd, records = drive.steady(point, TRACKING, noise, bandwidth)
            ideal = 0.0 if bandwidth else drive.steady(point, IDEAL, noise)[0]
            ratios.append(tdd / np.hypot(own, ideal))
            flagged += bool(np.any(records.flags[len(records.flags) // 2 :] & _TOO_FAST))
        figures = np.median(ratios), np.max(ratios, where=linear, initial=0), max(ratios)
        yield [case.name, name, *(f"{each:.3f}" for each in figures), f"{flagged} of {len(points)}"]


def _on_target(case: Case, folder: Path) -> Rows:
    """A random walk in m at the largest d crosses many jumps; random commands change everything at once."""
    from scripts.firmware import target  # it needs Unicorn

    sweep, rng, count = read_table(case.path).sweep, np.random.default_rng(0), 2000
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
    walking = commands(walk, top * rng.uniform(0.98, 0.999, count), case.period, 0, angles)
    for tracking in (False, True):
        for label, given in (("a walk in m", walking), ("random", wild)):
            usage = target.measure(case.path, folder, given, tracking)
            figures = int(np.median(usage.instructions)), usage.instructions.max(), usage.stack
            yield [case.name, sweep.d[-1], "yes" if tracking else "no", label, *figures]


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.argument("sections", nargs=-1, type=click.Choice(["pages", "every-m", "target"]))
def main(folder: Path, sections: tuple[str, ...]) -> None:
    """Print the figures of the SECTIONS, by default all, and write the pages into FOLDER."""
    try:
        check_tools()
    except OpptableError as error:
        raise click.ClickException(str(error)) from None
    folder.mkdir(parents=True, exist_ok=True)
    if not sections or "pages" in sections:
        _pages(folder)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        if not sections or "every-m" in sections:
            header = ["table", "commands", "median", f"most up to m = {_LINEAR_RANGE}", "most", "OPP_TOO_FAST"]
            rows = (row for case in CASES for row in _every_m(case, Path(name, case.name)))
            print_table("TDD over its limit, at every m", header, rows)
        if sections and "target" not in sections:
            return
        if not shutil.which("arm-none-eabi-gcc"):
            click.echo(
                "note: the instructions on a Cortex-M4 are not counted, for want of arm-none-eabi-gcc "
                "(Debian and Ubuntu: apt install gcc-arm-none-eabi libnewlib-arm-none-eabi).",
                err=True,
            )
            return
        header = ["table", "d", "tracking", "commands", "median instructions", "most", "stack (bytes)"]
        print_table("Cortex-M4", header, (row for case in CASES for row in _on_target(case, Path(name, "m4"))))


if __name__ == "__main__":
    main()
