"""Tables as they live in firmware."""

import random
import shutil
import subprocess

import numpy as np
import pytest
from audit.samples import OPTIMA, OTHERS, WITH_M, M, check, listed, rows

from opptable.audit.read.formats import read_document

MS = f"const float m_values[] = {{{listed(M)}}};\n"
TABLE = f"const float t[5][4] = {{\n{rows()}\n}};\n"
GOOD, BAD = (rows(np.column_stack([M, each]), between=", ") for each in (OPTIMA, OTHERS))
COUNTS = np.rint(OPTIMA / 360 * 2**16).astype(int)


def structs(form):
    return ",\n".join(form.format(m=m, angles=listed(angles), a=angles) for m, angles in zip(M, OPTIMA, strict=True))


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        f"/* 3 levels, {{1, 2}} */ static const float opp_3level[][4] = {{{rows(cell='{}f')}, // end\n}};",
        f"#define LUT {{ \\\n {GOOD} /* two\nlines */ \\\n}}\n",
        f"#define LUT {GOOD}\n",
        f"#define LUT {{{GOOD}}}\nfloat t[][4] = LUT;",
        rows(),
        f"#define N (1 + 3)\nconst double t[5][N] PROGMEM = {{{listed(WITH_M)}}};",
        f"enum {{A = 3, B}}; const __flash float t[5][B] __attribute__((aligned(4))) = {{{listed(WITH_M)}}};",
        f"const float t[5][4] IN_FLASH = {{{GOOD}}};",
        f"#define R(x) ((float)(x) * M_PI / 180)\nfloat t[][3] = {{{rows(OPTIMA, 'R({})')}}};",
        f"constexpr auto k = 3.14159265 / 180; constexpr double t[5][3] = {{{rows(OPTIMA, '{} * k')}}};",
        f"constexpr float t[5][4] {{{rows(cell='static_cast<float>({})')}}};",
        f"namespace n {{ struct S {{ static constexpr std::array<std::array<F_32, 4>, 5> t{{{{{GOOD}}}}}; }}; }}",
        f'void f(void) {{ char *s = "= {{"; int pins[] = {{4, 2}}; {MS} float t[][3] = {{{rows(OPTIMA)}}}; }}',
        f"{MS} float t[5][3] = {{[3] = {rows(OPTIMA[3:])}, [0] = {rows(OPTIMA[:3])}}};",
        f"{MS} const real_T t[15] = {{{listed(OPTIMA.T)}}};",
        f"const double t[] = {{{listed(WITH_M)}}};",
        f"float t[5][6] = {{{rows(row='{{{}, 0, 0}}')}}};",
        f"row t[] = {{{structs('{{.angle = {{{angles}}}, .m = {m}}}')}}};",
        f"row t[] = {{{structs('{{{m}, 3, {{{angles}}}, {{0, 1, 0, 1}}}}')}}};",
        f"typedef struct {{ float x[3], y; }} row; row t[] = {{{structs('{angles}, {m}')}}};",
        f"struct r {{ float p, q, s, u; }} t[] = {{{structs('{{.u = {a[2]}, .q = {a[0]}, {a[1]}, .p = {m}}}')}}};",
        f"struct lut {{ float m[5], a[5][3]; }} t = {{.a = {{{rows(OPTIMA)}}}, .m = {{{listed(M)}}}}};",
        MS + "".join(f"float alpha{i}[] = {{{listed(column)}}};" for i, column in enumerate(OPTIMA.T, 1)),
        "".join(f"float at_{100 * m:.0f}[] = {{{listed(row)}}};" for m, row in zip(M, OPTIMA, strict=True)),
        f"class T {{ public static double[,] t = new double[5, 4] {{{GOOD}}}; }}",
        f"#if 0\nfloat t[][4] = {{{BAD}}};\n#else\n{TABLE}#endif",
        f"#define NEW 2\nfloat t[][4] = {{\n#if NEW < 2\n{BAD}\n#elif NEW == 2\n{GOOD}\n#else\n{BAD}\n#endif\n}};",
        f"#define NEW\n#ifdef OLD\n#define R {BAD}\n#elifdef NEW\n#define R {GOOD}\n#endif\nfloat t[][4] = {{R}};",
        f"#define T 0\n#ifndef T\n#define T 0.3\n#endif\nfloat t[][4] = {{{rows(cell='{} + T')}}};",
    ],
)
def test_source(look, text):
    check(look("t.h", text))


@pytest.mark.parametrize(
    "text",
    [
        f"{MS} uint16_t t[][3] = {{{rows(COUNTS, '{:#x}u')}}};",
        f"uint16_t t[][3] = {{{rows(COUNTS)}}};",
        f"#define C(x) ((Uint16)((x) / 360.0 * 65536))\n{MS} Uint16 t[5][3] = {{{rows(OPTIMA, 'C({})')}}};",
        f"int16_t t[][4] = {{{rows(np.column_stack([np.multiply(M, 32767).astype(int), COUNTS]))}}};",
        f'#include "IQmathLib.h"\n_iq t[][4] = {{{rows(WITH_M / [1, 360, 360, 360], "_IQ({:.6f})")}}};',
        f"#define TICKS 42000\n{MS} int t[][3] = {{{rows(OPTIMA, '{} * TICKS / 90')}}};",
    ],
)
def test_fixed_point(look, text):
    check(look("t.c", text), rel=2e-3)


def test_the_deciding_macro_is_named_and_can_be_set(look, said, refusal):
    arms = f"#if REV >= 2\nfloat t[][4] = {{{GOOD}}};\n#else\nfloat t[][4] = {{{BAD}}};\n#endif"
    text = f"#ifndef GUARD\n#define GUARD\n{arms}\n#endif"
    check(look("t.c", text), OTHERS)
    assert "where REV is not defined. -D" in said("t.c")
    check(look("t.c", definitions=("REV=2",)))
    assert "overrules -D" in said("t.c", "#define REV 1\n" + text, definitions=("REV=2",))
    assert "Write -D NAME" in refusal("t.c", definitions=("2=1",))
    assert "not C source" in refusal("t.csv", "1,2", definitions=("REV",))


def test_includes_stay_in_the_folder(look, refusal, tmp_path):
    (tmp_path / "src" / "data").mkdir(parents=True)
    for folder in (tmp_path, tmp_path / "src" / "data"):
        (folder / "rows.inc").write_text(GOOD)
    check(look("src/t.c", 'float t[][4] = {\n#include "data/rows.inc"\n};'))
    for outside in ("../rows.inc", (tmp_path / "rows.inc").as_posix()):
        assert "is not in its folder" in refusal("src/t.c", f'float t[][4] = {{\n#include "{outside}"\n}};')


def test_rows_keep_their_lines_and_a_change_is_noted(look, said):
    assert [grade.line for grade in look("t.c", "/* a\nb */\n#define X \\\n 1\n" + TABLE).grades] == [6, 7, 8, 9, 10]
    assert "changes t as it runs" in said("t.c", TABLE + "void f(void) { t[1][2] = 3; }")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("42.7322", "system(1)"), "t.c:3: column 3 holds 'system"),
        (TABLE.replace("42.7322,", "42.7322"), "t.c:3:"),
        (f"float t[][3] = {{{rows(OPTIMA, 'K * {}')}}};", "set it with -D"),
        (TABLE.replace("42.7322", "(OFFSET) + 42.7322"), "t.c:3: column 3"),
        (TABLE[:-5], "t.c:1: its '{' is never closed"),
        ("#if 1\n" + TABLE, "Unterminated"),
        ("#ifdef\n#endif", "t.c:1: this directive"),
        ("int main(void) { return 0; }", "no array"),
        ("#error choose a drive\n", "#error choose a drive"),
    ],
)
def test_unusable_source(refusal, text, message):
    assert message in refusal("t.c", text)


def expression(rng, depth):
    if not depth:
        return rng.choice(["7", "3", "2.5", "1.25f", "010", "0x1F", "N", "k", "1e1", "(-5)"])
    one, other = expression(rng, depth - 1), expression(rng, rng.randrange(depth))
    forms = [
        "{} + {}",
        "{} - {}",
        "{} * {}",
        "({}) / 7",
        "{} / 0.5",
        "(int)({})",
        "(real)({})",
        "(k) - {}",
        "((whole)({}) % 5)",
    ]
    return rng.choice([*forms, "({} < {} ? 3 : 4.5)", "TWICE({})", "-({})", "((real)-({}))"]).format(one, other)


@pytest.mark.skipif(not shutil.which("gcc"), reason="it needs gcc")
def test_values_are_those_of_a_compiler(tmp_path):
    rng = random.Random(0)
    items = [f"{f'[{3 * i}] = ' * (i % 3 == 0)}{expression(rng, 3)}" for i in range(300)]
    text = "#define N 1 + 2\n#define TWICE(x) x + x\ntypedef double real; typedef long whole; enum {k = 4};\n"
    text += f"double t[] = {{{', '.join(items)}}};\n"
    main = 'int main(void) { for (unsigned i = 0; i < sizeof t / 8; i++) __builtin_printf("%.17g\\n", t[i]); }'
    (tmp_path / "t.c").write_text(text + main)
    subprocess.run(["gcc", "-o", tmp_path / "t.exe", tmp_path / "t.c"], check=True)
    printed = subprocess.run([tmp_path / "t.exe"], check=True, capture_output=True, text=True).stdout
    (array,) = read_document(tmp_path / "t.c").arrays
    assert np.nan_to_num(array.values) == pytest.approx(list(map(float, printed.split())), rel=1e-6)


@pytest.mark.parametrize(
    "body",
    [
        "".join(f"t[{i}][{j}] = {angle};" for (i, j), angle in np.ndenumerate(OPTIMA)),
        "switch (k) {" + structs("case 0: a1 = {a[0]}; a2 = {a[1]}; a3 = {a[2]}; break;").replace(";,", ";") + "}",
        structs("if (m == {m}) {{ t[0] = {a[0]}; t[1] = {a[1]}; t[2] = {a[2]}; }}").replace("},", "}"),
    ],
)
def test_a_table_that_the_code_fills_in(look, refusal, body):
    check(look("t.c", f"void set(int k) {{ {body} }}"))
    assert "no array of numbers" in refusal("t.c", f"void set(int k) {{ {body} t[k] = f(k); a1 += 1; a2++; a3 = k; }}")


def test_an_array_for_each_m(look):
    arrays = "".join(f"float she_m{100 * m:.0f}[] = {{{listed(row)}}};" for m, row in zip(M, OPTIMA, strict=True))
    check(look("t.c", arrays + "float *all[] = {she_m80, she_m85};"))


def test_one_pattern_in_numbered_constants(look):
    check(look("t.ino", "int pin1 = 2, pin2 = 3; float a1 = {}, a2 = {}, a3 = {};".format(*OPTIMA[0])), OPTIMA[:1])


def test_rows_in_braces_in_a_text_file(look):
    check(look("t.txt", rows()))
