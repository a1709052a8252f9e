"""The manual's examples run and print what it shows, and its links lead somewhere.

In the pages that are run, a code block is one of three kinds:

- With `file=NAME` after its language, it is saved under that name.
- A `console` block holds commands after `$ `, each with its standard output. `...` stands for any text.
- An `sh` block installs or tests the project, so a test can only check that what it names exists.
"""

import re
import shlex
import shutil
import subprocess
import tomllib
from decimal import Decimal
from pathlib import Path

import pytest
from modulator_rules import needs

from opptable.table.layout import VERSIONS

ROOT = Path(__file__).parent.parent
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]

BLOCK = re.compile(r"^```([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NUMBER = r"\d+(?:\.\d+)?(?:e[-+]\d+)?"
GAP = re.compile(r"(?<![\d.])(?:0\.\d{3}|1\.000) %(?! \(limit)")
"""Another CPU takes other steps, and so ends anywhere within the wanted gap of 1 %."""


def read(page):
    return (ROOT / page).read_text("utf-8")


def tolerance(verb, line):
    """The share by which a figure of this line may differ."""
    if verb in ("simulate", "export"):
        return 0.2  # the last bits of the angles decide single timer ticks, and how many entries a bridge has
    if "lower bound" in line or "proved floor" in line:
        return 0.011
    return 0.001


def is_close(shown, printed, share):
    if max(float(shown), float(printed)) < 1e-7:
        return True  # both are rounding errors
    last_digit = 10.0 ** Decimal(shown).as_tuple().exponent if "." in shown else 0
    return abs(float(shown) - float(printed)) <= share * float(shown) + last_digit


def line_matches(verb, shown, printed):
    shown, printed = (GAP.sub("GAP", " ".join(line.split())) for line in (shown, printed))
    pattern = f"({NUMBER})".join(re.escape(words) for words in re.split(NUMBER, shown))
    found = re.fullmatch(pattern.replace(re.escape("..."), ".*"), printed)
    if not found:
        return False
    figures = zip(re.findall(NUMBER, shown), found.groups(), strict=True)
    return all(is_close(ours, theirs, tolerance(verb, shown)) for ours, theirs in figures)


def output_matches(verb, shown, printed):
    """Both are lists of lines."""
    if not shown:
        return not printed
    if shown[0] == "...":
        return any(output_matches(verb, shown[1:], printed[skipped:]) for skipped in range(len(printed) + 1))
    if not printed or not line_matches(verb, shown[0], printed[0]):
        return False
    return output_matches(verb, shown[1:], printed[1:])


def run_command(cli, command, shown):
    program, verb, *arguments = shlex.split(command)
    if program == "cc" or verb == "simulate":
        needs("cc")
    if program == "cc":
        done = subprocess.run([program, verb, *arguments], capture_output=True, text=True)
        status, output, errors = done.returncode, done.stdout, done.stderr
    else:
        assert program == "opptable", command
        one_worker = ["--jobs", 1] if verb in ("sweep", "verify", "audit") else []
        result = cli(verb, *arguments, *one_worker)
        status, output, errors = result.exit_code, result.stdout, result.stderr
    assert status == 0, f"{command}\n{output}{errors}"
    assert output_matches(verb, shown, output.splitlines()), f"{command} now prints:\n{output}"


def check_installation(line):
    match shlex.split(line, comments=True):
        case ["make", target]:
            assert re.search(f"^{target}:", read("Makefile"), re.MULTILINE), line
            if shutil.which("make"):
                subprocess.run(["make", "--dry-run", target], cwd=ROOT, check=True, capture_output=True)
        case ["python", "-m", "pip", "install", requirement]:
            assert requirement in PROJECT["optional-dependencies"]["simulate"]
        case _:
            pytest.fail(f"Nothing checks '{line}'. Put it in a console block.")


def run_examples(cli, text):
    """In the current folder. Returns the number of commands that were run."""
    commands = 0
    for kind, body in BLOCK.findall(text):
        if " file=" in kind:
            Path(kind.partition(" file=")[2]).write_text(body, "utf-8")
        elif kind == "sh":
            for line in body.splitlines():
                check_installation(line)
        else:
            assert kind == "console" and body.startswith("$ "), f"Nothing runs this block:\n{body}"
            for example in re.split(r"^\$ ", body, flags=re.MULTILINE)[1:]:
                command, *shown = example.splitlines()
                run_command(cli, command, shown)
                commands += 1
    return commands


RECIPES = {section.splitlines()[0]: section for section in read("docs/recipes.md").split("\n## ")[1:]}
EXAMPLES = {"README": read("README.md"), "Tutorial": read("docs/tutorial.md"), **RECIPES}


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples_print_what_the_manual_shows(cli, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    assert run_examples(cli, EXAMPLES[name]) == EXAMPLES[name].count("\n$ ") > 0


@pytest.mark.parametrize(
    ("shown", "printed", "matches"),
    [
        ("TDD  4.18 %", "TDD 4.181 %", True),
        ("TDD 4.18 %", "TDD 4.21 %", False),
        ("TDD 4.18 %", "THD 4.18 %", False),
        ("22 rows", "21 rows", False),
        ("levels -1 1", "levels 1 -1", False),
        ("gap 0.220 %", "gap 0.991 %", True),
        ("gap 0.220 %", "gap 1.001 %", False),
        ("0.384 % (limit 1 %)", "0.484 % (limit 1 %)", False),
        ("residue 3e-16", "residue 0", True),
        ("residue 3e-16", "residue 1e-05", False),
        ("passed ...", "passed all", True),
        ("one\n...\nfour", "one\ntwo\nthree\nfour", True),
        ("one\n...\nfour", "one\nfour\nfive", False),
        ("one\ntwo", "one", False),
    ],
)
def test_only_what_a_cpu_can_change_may_differ(shown, printed, matches):
    assert output_matches("show", shown.splitlines(), printed.splitlines()) is matches


def anchors(path):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", path.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_every_link_leads_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", BLOCK.sub("", read(page))):
        name, _, anchor = link.partition("#")
        target = (ROOT / page).parent / name if name else ROOT / page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


def test_the_version_starts_with_the_newest_format_and_is_in_the_manual():
    assert int(PROJECT["version"].split(".")[0]) == max(VERSIONS)
    assert f"| {PROJECT['version']} |" in read("docs/versions.md")
