"""Fails if a mutant survives the tests, unless harmless.toml says why it cannot raise a bound."""

import multiprocessing
import os
import sys
import tempfile
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click

from scripts.mutants import trial
from scripts.mutants.sample import ROOT, Mutant, planted, sampled

_LOGS = ROOT / "build/mutants"
_PROCESSES = multiprocessing.get_context("forkserver")


def _passes(tests: list[str], mutant: Mutant | None) -> bool:
    log = _LOGS / f"{mutant.name if mutant else 'unchanged'}.log"
    process = _PROCESSES.Process(target=trial.run, args=(tests, mutant, log))
    process.start()
    process.join()
    return process.exitcode == 0


def _survives(mutant: Mutant) -> bool:
    start = time.monotonic()
    survived = _passes(trial.tests_of(mutant.file), mutant)
    words = f"{'survived' if survived else 'caught':8} {time.monotonic() - start:4.0f} s  {mutant.name}"
    click.echo(f"{words}  {mutant.file}:{mutant.line}  {mutant.change}")
    return survived


@click.command()
@click.argument("names", nargs=-1)
@click.option("--count", default=500, show_default=True, help="The size of the sample.")
@click.option("--seed", default=0, show_default=True, help="Another seed draws another sample.")
@click.option("--jobs", default=os.cpu_count() or 1, help="Mutants at a time.  [default: all cores]")
def main(names: tuple[str, ...], count: int, seed: int, jobs: int) -> None:
    """Test the planted faults and a sample of mutants. NAMES picks some, by name or by the start of their file."""
    sample, population = sampled(count, seed)
    mutants = [each for each in planted() + sample if not names or each.name in names or each.file.startswith(names)]
    mutants.sort(key=lambda each: (each.file, each.line))
    if not mutants:
        raise click.UsageError("No mutant has such a name or file. Leave NAMES out to test them all.")
    harmless = tomllib.loads(Path(__file__).with_name("harmless.toml").read_text(encoding="utf-8"))
    _LOGS.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as cache, ThreadPoolExecutor(jobs) as pool:
        os.environ.setdefault("NUMBA_CACHE_DIR", cache)
        os.environ |= {"OMP_NUM_THREADS": "1", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
        _PROCESSES.set_forkserver_preload(
            ["numba.np.arraymath", "numba.cpython.unicode", "scipy.optimize", trial.__name__]
        )
        if not _passes(sorted({test for each in mutants for test in trial.tests_of(each.file)}), None):
            sys.exit(f"The tests fail without any mutant: see {_LOGS / 'unchanged.log'}.")
        survivors = [each for each, survived in zip(mutants, pool.map(_survives, mutants), strict=True) if survived]
    unexplained = [each for each in survivors if each.name not in harmless]
    drawn = sum(each in sample for each in mutants)
    click.echo(
        f"{drawn} of {population} mutants, and {len(mutants) - drawn} planted faults: {len(survivors)} survived."
    )
    for each in unexplained:
        click.echo(f"Add a test, or a reason in harmless.toml: {each.name}  {each.file}:{each.line}  {each.change}")
    sys.exit(bool(unexplained))


if __name__ == "__main__":
    main()
