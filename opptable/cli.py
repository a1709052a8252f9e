"""The commands: parse, call, print. Each imports what it needs when it runs."""

import atexit
import gc
import io
import json
import math
import os
import sys
from collections.abc import Iterable
from dataclasses import asdict
from importlib import resources
from pathlib import Path
from typing import Any

import click

from opptable.errors import InputError, OpptableError
from opptable.files import write_file
from opptable.scales import ANGLE_UNITS, M_SCALES


class _Commands(click.Group):
    """Turns our errors into a message and an exit status."""

    def main(self, *arguments: Any, **options: Any) -> Any:
        # A Windows pipe has a code page that lacks most letters, and a file name need not be valid text at all.
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        # Searching the objects of SciPy and Numba for garbage, as they load and at exit, is a quarter of a short run.
        gc.set_threshold(20_000)
        atexit.register(gc.freeze)
        # No command gives BLAS more than one thread, and each idle one spins while NumPy and SciPy load.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except OpptableError as error:
            click.echo(f"error: {error}", err=True)
            sys.exit(2 if isinstance(error, InputError) else 1)
        except KeyboardInterrupt:
            resume = " Finished points are kept: the same command continues." * (ctx.invoked_subcommand == "sweep")
            click.echo(f"\nInterrupted.{resume}", err=True)
            sys.exit(130)


class _Share(click.FloatRange):
    """A number from 0 to 1, which NaN is not."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        return self.fail("nan is not a number from 0 to 1.", param, ctx) if math.isnan(number) else number


class _Positive(click.ParamType):
    """A number above 0, as text."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = click.FLOAT.convert(value, param, ctx)
        return f"{number:.12g}" if 1e-9 <= number <= 2**64 else self.fail(f"{value} is not above 0.", param, ctx)


def _choice(options: Iterable[str]) -> click.Choice:
    return click.Choice(list(options), case_sensitive=False)


def _finish(lines: Iterable[str], data: object = None, as_json: bool = False, failed: bool = False) -> None:
    text = json.dumps(data, indent=2) if as_json else "\n".join(lines)
    click.echo(text)
    if failed:
        sys.exit(1)


def _check_page(output: Path) -> None:
    if output.is_dir() or (output.exists() and output.suffix.lower() not in (".html", ".htm")):
        raise InputError(f"{output}: it exists and is not an HTML file. Choose a name that ends in .html.")


_PATH = click.Path(path_type=Path)
_lut = click.argument("lut", type=_PATH)
_jobs = click.option("-j", "--jobs", type=click.IntRange(1, 1024), help="Worker processes.  [default: all cores]")
_scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
_angle = click.option("--voltage-angle", type=float, metavar="DEG", help="With --m, for a salient machine.")
_lag = click.option("--current-angle", type=float, metavar="DEG", help="With --m, for a table with several.")
_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="opptable")
def main() -> None:
    """Make look-up tables of optimized pulse patterns, with a proof in every row.

    Exit status: 0 success; 1 a check failed, tables differ or a point has no pattern; 2 a wrong call or unusable input.
    """


@main.command()
@click.argument("config", type=_PATH, default="config.yaml")
def init(config: Path) -> None:
    """Write a commented config to start from (default: config.yaml)."""
    if config.exists():
        raise InputError(f"{config}: it exists already. Choose another name, or delete it first.")
    write_file(config, (resources.files("opptable.config") / "template.yaml").read_bytes())
    _finish([f"Wrote {config}. Edit it, then run: opptable sweep {config}"])


@main.command()
@click.argument("config", type=_PATH)
@click.option("-o", "--output", type=_PATH, default="lut.h5", show_default=True, help="The table to write.")
@_jobs
@_scheduler
@click.option("--dry-run", is_flag=True, help="Check the config and show the plan; solve nothing.")
@click.option("--fresh", is_flag=True, help="Solve every point again, even those finished before.")
@click.option("--cache", type=_PATH, metavar="DIR", help="Keep finished points here.  [default: beside the table]")
@click.option("--force", is_flag=True, help="Replace the output even if it is not an opptable table.")
@_json
def sweep(
    config: Path,
    output: Path,
    jobs: int | None,
    scheduler: str | None,
    dry_run: bool,
    fresh: bool,
    cache: Path | None,
    force: bool,
    as_json: bool,
) -> None:
    """Solve the grid of CONFIG and write the table."""
    from opptable.config.load import load_config
    from opptable.summary import sweeps
    from opptable.sweep.output import check_output
    from opptable.sweep.plan import plan_for

    plan = plan_for(load_config(config), str(config))
    check_output(output, force)
    for notice in plan.notices:
        click.echo(f"note: {notice}", err=True)
    if dry_run:
        _finish(sweeps.plan_lines(plan, output), sweeps.plan_data(plan, output), as_json)
        return
    from opptable.sweep.run import run_plan

    outcome = run_plan(plan, output, jobs, scheduler, force=force, fresh=fresh, cache=cache)
    _finish(sweeps.outcome_lines(outcome, output), sweeps.outcome_data(outcome, output), as_json, not outcome.complete)


@main.command()
@_lut
@click.option("--max-gap", type=_Share(0, 1), metavar="G", help="Also fail each row whose gap is above this share.")
@_jobs
@_scheduler
@_json
def verify(lut: Path, max_gap: float | None, jobs: int | None, scheduler: str | None, as_json: bool) -> None:
    """Recheck every pattern, bound and certificate of LUT."""
    from opptable.verify.table import verify_file
    from opptable.words import percent

    verdict = verify_file(lut, max_gap, jobs, scheduler)
    for warning in verdict.warnings:
        click.echo(f"warning: {warning}", err=True)
    closing = f"{lut}: {len(verdict.faults)} check(s) failed."
    if verdict.passed:
        closing = f"{lut}: all {verdict.rows} rows hold. Worst proved gap: {percent(verdict.worst_gap)}."
    lines = [*(f"FAILED {fault}" for fault in verdict.faults), closing]
    _finish(lines, {"passed": verdict.passed, **asdict(verdict)}, as_json, not verdict.passed)


@main.command()
@_lut
@click.option("--d", type=int, help="Show the rows of this d.")
@click.option("--m", type=float, help="Show the row nearest to this m.")
@_angle
@_lag
def show(lut: Path, d: int | None, m: float | None, **given: float | None) -> None:
    """Print a summary of LUT, or some of its rows."""
    from opptable.summary import tables
    from opptable.table.read import read_table

    table = read_table(lut)
    if m is None:
        _finish(tables.table_lines(table) if d is None else tables.block_lines(table.sweep, table.block(d)))
        return
    angle = table.angle_among(**given)
    angles = table.sweep.axis.degrees if angle is None and table.sweep.axis else [angle]
    rows, blocks = (
        [table.nearest_row(m, each) for each in angles],
        table.blocks.values() if d is None else [table.block(d)],
    )
    if abs(table.sweep.point(rows[0])[0] - m) > 1e-9:
        click.echo(f"note: the table has no row for m = {m:g}; this is the nearest.", err=True)
    _finish(line for block in blocks for row in rows for line in tables.row_lines(table.sweep, block, row))


@main.command()
@click.argument("old", type=_PATH)
@click.argument("new", type=_PATH)
@click.option(
    "--cost-tolerance", type=_Share(0, 1), default=1e-6, show_default=True, help="Share by which a cost may rise."
)
@click.option(
    "--angle-tolerance", type=_Share(0, 1), default=1e-5, show_default=True, help="Radians that an angle may move."
)
@_json
def diff(old: Path, new: Path, cost_tolerance: float, angle_tolerance: float, as_json: bool) -> None:
    """Compare two tables; exit with 1 if NEW is worse or has moved."""
    from opptable.table.diff import compare
    from opptable.table.read import read_table

    found = compare(read_table(old), read_table(new), cost_tolerance, angle_tolerance)
    lines = [*map(str, found), f"{len(found)} difference(s)." if found else "The tables agree."]
    _finish(lines, {"same": not found, "differences": [asdict(each) for each in found]}, as_json, bool(found))


@main.command()
@_lut
@click.option("--format", "kind", type=_choice(["c", "csv", "mat", "netcdf"]), required=True)
@click.option("-o", "--output", type=_PATH, required=True, metavar="DIR", help="The folder to write into.")
@click.option("--angles", type=_choice(ANGLE_UNITS), help="The unit of the angles; not for C.  [default: rad]")
@click.option("--m-scale", type=_choice(M_SCALES), default="half-dc", show_default=True, help="The scale of m.")
@click.option("--prefix", default="opp", show_default=True, help="How the C files' and symbols' names start.")
def export(lut: Path, kind: str, output: Path, angles: str | None, m_scale: str, prefix: str) -> None:
    """Write LUT for firmware or another tool."""
    from opptable.export.c_source import write_c
    from opptable.export.data_files import write_csv, write_mat
    from opptable.export.holes import hole_warnings
    from opptable.export.netcdf import soft4pes_notes, write_netcdf
    from opptable.export.source import checked_source

    if kind == "c" and angles:
        raise InputError("--angles does not apply to C, whose angles are fractions of a period. Leave it out.")
    if output.exists() and not output.is_dir():
        raise InputError(f"{output}: it is not a folder. Name a folder with -o.")
    source = checked_source(lut, angles or "rad", m_scale)
    for warning in source.table.warnings:
        click.echo(f"warning: {warning}", err=True)
    if kind != "c":
        write = {"csv": write_csv, "mat": write_mat, "netcdf": write_netcdf}[kind]
        _finish(f"Wrote {path}" for path in write(source, output))
        for note in soft4pes_notes(source) if kind == "netcdf" else ():
            click.echo(note, err=True)
        return
    result = write_c(source, output, prefix)
    for warning in hole_warnings(source.table):
        click.echo(f"warning: {warning}", err=True)
    _finish(
        [
            *(f"Wrote {path}" for path in result.files),
            f"Quantising moves m by at most {result.m_error:.1e}, and J by at most {result.cost_error:.1e} of itself.",
            f"The data take {result.data_bytes} bytes of flash on a 32-bit target.",
            *result.change_lines,
        ]
    )


@main.command()
@_lut
@click.option("-o", "--output", type=_PATH, default="report.html", show_default=True, help="The HTML file to write.")
@click.option("--d", type=int, help="The d of the row to show in detail.  [default: the largest]")
@click.option("--m", type=float, help="The m of that row.  [default: near 0.9]")
@_angle
@_lag
def report(lut: Path, output: Path, d: int | None, m: float | None, **given: float | None) -> None:
    """Plot LUT into one self-contained HTML file."""
    from opptable.export.report import write_report
    from opptable.export.source import checked_source

    _check_page(output)
    source = checked_source(lut)
    write_report(source, output, d, m, source.table.angle_among(**given))
    _finish([f"Wrote {output}"])


@main.command()
@_lut
@click.option("-o", "--output", type=_PATH, default="simulation.html", show_default=True, help="The page to write.")
@click.option("--bandwidth", type=float, metavar="HZ", help="Of the current controller.  [default: from the table]")
@click.option("--control-period", type=float, metavar="US", help="In microseconds.  [default: from the table]")
@click.option("--dead-time", type=float, metavar="US", help="In microseconds.  [default: from the table]")
def simulate(
    lut: Path, output: Path, bandwidth: float | None, control_period: float | None, dead_time: float | None
) -> None:
    """Run LUT's C modulator behind a current controller on a simulated machine, and write a page with a verdict."""
    from opptable.export.holes import hole_warnings
    from opptable.export.source import checked_source
    from opptable.simulate.setup import Options, setup_of
    from opptable.simulate.tools import check_tools

    _check_page(output)
    source = checked_source(lut)
    seconds = [None if each is None else each / 1e6 for each in (control_period, dead_time)]
    setup = setup_of(source.table, Options(bandwidth, *seconds))
    check_tools()
    from opptable.simulate.page import run_trials, verdict, write_page  # it needs motulator

    for warning in source.table.warnings + hole_warnings(source.table):
        click.echo(f"warning: {warning}", err=True)
    for note in setup.notes:
        click.echo(f"note: {note}", err=True)
    results = run_trials(source, setup, lambda name: click.echo(f"simulating: {name}", err=True))
    write_page(source, setup, results, output)
    lines = [f"{'passed' if each.passed else 'FAILED'}  {each.name}: {each.finding}" for each in results.checks]
    _finish([*lines, verdict(results), f"Wrote {output}"], failed=not results.passed)


@main.command()
@click.argument("table", type=_PATH)
@click.option("--angles", type=_choice(ANGLE_UNITS), help="The unit of the angles.")
@click.option("--levels", metavar="N", help="The converter's number of levels.")
@click.option("--m-scale", type=_choice(M_SCALES), help="The scale of the column of m.")
@click.option("--symmetry", type=_choice(["quarter-wave", "half-wave"]))
@click.option("--m-unit", type=_Positive(), metavar="X", help="The number that stands for m = 1, such as 32768.")
@click.option(
    "--numbering",
    type=_choice(["centred", "from-zero", "steps"]),
    help="Level 0 is the middle one, or the lowest; or the levels are given as steps.",
)
@click.option("--array", metavar="NAME[,NAME]", help="Which arrays, or which worksheet, hold the table.")
@click.option("--columns", type=click.IntRange(1, 1000), metavar="N", help="The length of a row in a flat array.")
@click.option(
    "--patterns", type=_choice(["rows", "columns"]), help="Each row of the array is a pattern, or each column."
)
@click.option("--angle-columns", metavar="FIRST-LAST", help="Which columns are the angles, counted from 1.")
@click.option("--turn", type=_Positive(), metavar="N", help="The angles are counts, N to a whole period.")
@click.option("-D", "definitions", multiple=True, metavar="NAME[=VALUE]", help="Define a macro, as for a C compiler.")
@click.option("--config", metavar="CONFIG", help="Grade on the objective and limits of this config, or of this table.")
@click.option("--harmonic-limits", metavar="LIMITS", help="Such as '5: 0, 7: 0', or none.  [default: those eliminated]")
@click.option("--no-m", is_flag=True, help="The table has no column of m.")
@click.option(
    "--load", type=_choice(["three-phase", "single-phase"]), help="[default: three-phase, unless the rows show]"
)
@click.option("--polarity", type=_choice(["unipolar", "free"]), help="[default: free only if a level is negative]")
@click.option("--min-pulse", metavar="WIDTH", help="The least pulse of the table and its rivals, such as '0.9 deg'.")
@click.option("--frequency", metavar="HZ", help="Needed when --min-pulse is a time.")
@click.option("--gap", metavar="G", help="How tightly to prove the room left.  [default: 0.01]")
@click.option("--every", type=click.IntRange(1), default=1, metavar="N", help="Grade only every Nth row.")
@_jobs
@_json
def audit(
    table: Path, no_m: bool, definitions: tuple[str, ...], every: int, jobs: int | None, as_json: bool, **options: Any
) -> None:
    """Grade a table of patterns that was made elsewhere: a sheet, a data file, or C, MATLAB or Python source."""
    from opptable.audit.examine import examine
    from opptable.audit.grade import graded, thinned
    from opptable.audit.request import Request
    from opptable.summary.audit_findings import doubt_of
    from opptable.summary.audits import audit_data, grade_lines, heading_lines

    given = {key: str(value) for key, value in options.items() if value is not None}
    given |= {"every": str(every)} if every > 1 else {}  # for the commands that an error offers
    result = thinned(examine(Request(table, given | ({"no_m": ""} if no_m else {}), definitions)), every)
    if not as_json:
        click.echo("\n".join(heading_lines(result)))
    elif doubt := doubt_of(result):
        click.echo(f"warning: {doubt}", err=True)
    result = graded(result, str(table), jobs)
    _finish(grade_lines(result), audit_data(result), as_json, any(grade.faults for grade in result.grades))
