"""Runs the trials, and writes them into one self-contained HTML file."""

import tempfile
from collections.abc import Callable
from importlib import resources
from pathlib import Path

import jinja2

from opptable.export.holes import hole_warnings
from opptable.export.report import embedded
from opptable.export.source import Source
from opptable.files import write_file
from opptable.simulate import plots
from opptable.simulate.firmware import Firmware
from opptable.simulate.setup import Setup
from opptable.simulate.trials import Results, Trials


def run_trials(source: Source, setup: Setup, announce: Callable[[str], None]) -> Results:
    # Windows cannot delete a library that is loaded.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        return Trials(setup, Firmware(source, Path(folder))).run_all(announce)


def verdict(results: Results) -> str:
    failed = [check.name.lower() for check in results.checks if not check.passed]
    words = f"failed ({', '.join(failed)})" if failed else f"passed all {len(results.checks)} checks"
    if results.has_machine:
        return f"Verdict: {words}."
    return f"Verdict: {words}, on a guessed machine. Add `machine` to the config to judge your own."


def write_page(source: Source, setup: Setup, results: Results, path: Path) -> None:
    template = (resources.files("opptable.simulate") / "page.html.j2").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    images = {
        "Steady state": embedded(plots.steady(results)),
        "Steps of torque": embedded(plots.steps(results.steps)),
        "Ramps": embedded(plots.ramps(setup, results.ramps)),
    }
    page = environment.from_string(template).render(
        source=source,
        results=results,
        verdict=verdict(results),
        notes=setup.notes,
        warnings=hole_warnings(source.table),
        images=images,
    )
    write_file(path, page)
