"""Tables in MATLAB, Octave and Python scripts."""

import numpy as np
import pytest
from audit.samples import OPTIMA, OTHERS, WITH_M, M, check, listed, rows

from opptable.audit.read.formats import read_document


def matrix(values):
    return f"[{rows(values, row='{}', between=';' + chr(10), comma=' ')}]"


def each(form, values=OPTIMA):
    return "".join(form.format(i=i, m=M[i - 1], row=listed(row)) for i, row in enumerate(values, 1))


MS, ALPHA, LISTS = f"m = [{listed(M)}];\n", f"alpha = {matrix(OPTIMA)};\n", OPTIMA.tolist()


@pytest.mark.parametrize(
    "text",
    [
        f"% angles [deg]\nm = 0.8:0.05:1;\n{ALPHA}plot(m, alpha);\nylabel('angle [deg]'); [r, c] = size(alpha);",
        f"m = linspace(0.8, 1, 5)';\n{ALPHA}t = 0:1e-9:1; hold on",
        f"k = pi/180;\n{MS}A = [{rows(OPTIMA.T, row='{} ...' + chr(10), between=';')}]' * k;",
        f"{MS}{ALPHA}alpha = alpha * pi / 180; first = alpha(1, :); start = [20 40 60];",
        "%{\nB = [1 2; 3 4];\n%}\n" + each("A({i}, :) = [{m}, {row}];\n"),
        "A = [];\n" + each("A = [A; {m}, {row}];\n"),
        "A = zeros(0, 4);\n" + each("A(end + 1, :) = [{m}, {row}];\n"),
        MS + each("alpha(:, {i}) = [{row}]';\n", OPTIMA.T),
        MS + each("alpha{i} = deg2rad([{row}]);\n", OPTIMA.T),
        MS + f"alpha = {{{rows(OPTIMA, row='[{}]', between=';')}}};",
        MS + each("c{{{i}}} = [{row}];\n"),
        "c = {" + each("{m}, [{row}]\n") + "};",
        each("s({i}).m = {m}; s({i}).a = [{row}]; s({i}).name = 'row';\n"),
        f"lut.m = [{listed(M)}]; lut.other = f(1); lut.a = reshape([{listed(OPTIMA)}], 3, []);",
        f"lut = struct('m', [{listed(M)}], 'a', {matrix(OPTIMA)});",
        f"function y = f(x)\n# of Octave\nif x != 1\nT = {matrix(WITH_M)};\nendif\n"
        "y = interp1(T(:, 1), T(:, 2:end), x);\nend",
        "switch k\n" + each("case {i}\n a = [{row}];\n") + "end",
        f"T = {matrix([[0.5, 1, 2, 3], *WITH_M])}; T(1, :) = [];",
    ],
)
def test_matlab(look, text):
    check(look("t.m", text))


def test_matlab_arithmetic(tmp_path):
    (tmp_path / "t.m").write_text("n = 2; a = [1 -2, 3 - 1, -2^2, 2^-1, 1/2*3, 7-2-1, n (3) 1:n+1, round(2.5), 1d1]';")
    (array,) = read_document(tmp_path / "t.m").arrays
    assert array.values.tolist() == [1, -2, 2, -4, 0.5, 1.5, 4, 2, 3, 1, 2, 3, 3, 10]


@pytest.mark.parametrize(
    "text",
    [
        f"import numpy as np\nm = np.array({M})\nangles = np.array({LISTS})\nlimits = [0, 90, 15]\nprint(m)",
        f"m = np.arange(0.8, 1.01, 0.05)\na = np.deg2rad(np.array([{listed(OPTIMA)}]).reshape(-1, 3))",
        f"m = np.linspace(0.8, 1, num=5)\na: list = np.array({OPTIMA.T.tolist()}, dtype=float).T * (np.pi / 180)",
        f"TABLE = {dict(zip(M, map(tuple, LISTS), strict=True))}",
        f"def table():\n    return {list(zip(M, LISTS, strict=True))}",
        f"rows = [{each('dict(m={m}, angles=[{row}]), ')}]",
        f"class A:\n    def __init__(self):\n        self.t = [[math.radians(x) for x in row] for row in {LISTS}]",
        "t = []\n" + each("t.append([{m}, {row}])\n"),
        f"frame = pd.DataFrame({dict(zip(['m', 'a1', 'a2', 'a3'], WITH_M.T.tolist(), strict=True))})",
    ],
)
def test_python(look, text):
    check(look("t.py", text))


def test_nothing_is_run(look, tmp_path):
    marker = (tmp_path / "marker").as_posix()
    check(look("t.py", f"open({marker!r}, 'w')\nx = open({marker!r}, 'w')\nt = {WITH_M.tolist()}"))
    assert not (tmp_path / "marker").exists()


def test_versions_of_an_array_are_offered(look, refusal):
    text = f"{MS}if old\nalpha = {matrix(OTHERS)};\nelse\n{ALPHA}end"
    assert "one of: alpha, alpha#2" in refusal("t.m", text)
    check(look("t.m", array="alpha#2"))


def test_a_factor_that_a_branch_decides_is_not_guessed(refusal):
    assert "no array" in refusal("t.py", f"k = 1\nif x:\n    k = 2\nt = np.array({LISTS}) * k")
    assert "no array" in refusal("t.m", f"k = 1; if x, k = 2; end\nt = {matrix(OPTIMA)} * k;")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("t.m", f"{MS}{ALPHA}for i = 1:5\nalpha(i, 1) = f(i);\nend"),
        ("t.m", f"{MS}{ALPHA}alpha = trim(alpha);"),
        ("t.py", f"alpha = np.array({LISTS})\nalpha[2, 1] += 3"),
    ],
)
def test_a_change_that_is_not_followed_is_noted(said, name, text):
    assert "changes alpha as the script runs" in said(name, text)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("t.m", MS + ALPHA.replace("42.7322", "f(2)"), "t.m:3: column 2 holds 'f(2)'"),
        ("t.m", MS + ALPHA.replace("42.7322", "42.l322"), "t.m:3:"),
        ("t.py", f"t = [\n{rows(row='[{}]')}]".replace("42.7322", "f(2)"), "t.py:3: column 3 holds 'f(2)'"),
        ("t.py", "print 'old'", "t.py:1: it is not Python 3"),
    ],
)
def test_unusable_scripts(refusal, name, text, message):
    assert message in refusal(name, text)


def test_the_language_of_a_text_file_is_seen(look):
    for text in (MS + ALPHA, f"t = np.array({WITH_M.tolist()})", f"float t[][4] = {{{rows()}}};", str(LISTS)):
        check(look("t.txt", text))
    assert np.shape(look("t.txt").choice.candidate.angles) == (5, 3)


@pytest.mark.parametrize("form", [str, repr])
def test_a_matrix_as_numpy_prints_it(look, form):
    with np.printoptions(linewidth=30):  # so that each row takes two lines
        check(look("t.txt", form(WITH_M)))


def test_records_of_a_class(look):
    records = ", ".join(f"Row(m={m}, angles={row})" for m, row in zip(M, OPTIMA.tolist(), strict=True))
    check(look("t.py", f"TABLE = [{records}]"))
