"""Matrices for other tools, and tables and plots for papers."""

import dataclasses
import json
import pathlib
import re
import shutil
import subprocess

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings

from imp_jax import construct, read_code, write_code
from imp_jax.formats import matrices
from imp_jax.results import plots, typeset
from imp_jax.results.points import Point
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.estimate import binomial
from tests import reference
from tests.helpers import links, nr_code

LABEL = '[*/ \\input{x} "50% & $a_b$ ??/ é #1 ^~ <|> 码'


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def run(*command):
    return subprocess.run(command, capture_output=True, check=True, timeout=120).stdout


def rank(matrix):
    rows = []
    for x in (int("".join(map(str, row)), 2) for row in matrix):
        for row in rows:
            x = min(x, x ^ row)
        rows += [x] * (x > 0)
    return len(rows)


@settings(max_examples=12)
@given(links())
def test_the_matrices_describe_any_code(code):
    g, offset, h, messages, codewords = (x.astype(int) for x in matrices.of_code(code))
    expected = [reference.sent_bits(x, code) for x in messages]
    np.testing.assert_array_equal((messages @ g + offset) % 2, expected)
    np.testing.assert_array_equal(codewords, expected)
    assert not (g @ h.T % 2).any()
    assert len(h) == rank(h) == code.length - code.message_bits


@pytest.fixture
def exported(cli):
    code = construct(method="nr_downlink", message_bits=33, length=70, rnti=7)
    write_code(dataclasses.replace(code, label=LABEL), "c.json")

    def export(ending):
        assert cli(f"convert c.json --out_kind=matrices --out=my-code.{ending}")[0] == 0
        return matrices.of_code(code)

    return export


def test_arrays_and_alists_hold_them(exported, cli):
    expected, *_ = map(exported, ("npz", "mat", "alist"))
    for stored in (np.load("my-code.npz"), scipy.io.loadmat("my-code.mat", squeeze_me=True)):
        assert stored["label"] == LABEL
        assert all(np.array_equal(stored[name], x) for name, x in expected._asdict().items())
    for name, x in (("", expected.parity_check), (".generator", expected.generator)):
        lines = [[*map(int, y.split())] for y in open(f"my-code{name}.alist")]  # noqa: SIM115
        assert lines[:4:2] == [[70, len(x)], x.sum(axis=0).tolist()]
        ones = [(np.flatnonzero(y) + 1).tolist() for y in (*x.T, *x)]
        assert [[*filter(None, y)] for y in lines[4:]] == ones
    vectors = json.loads(pathlib.Path("my-code.vectors.json").read_text())
    assert (vectors["label"], vectors["offset"]) == (LABEL, expected.offset.tolist())
    assert "needs one of" in cli("convert c.json --out_kind=matrices --out=x.txt")[2]
    with pytest.raises(ValueError, match="my-code"):
        read_code("my-code.npz")


@needs("cc")
def test_the_header_builds_and_passes_its_vectors(exported):
    exported("h")
    write_code(nr_code(2, 2, None), "whole.h", kind="matrices")
    pathlib.Path("main.c").write_text(
        '#include <stdio.h>\n#include "my-code.h"\n#include "whole.h"\nint main(void) {\n'
        "  uint32_t zeros[POLAR_MY_CODE_WORDS] = {0};\n  fputs(POLAR_MY_CODE_LABEL, stdout);\n"
        "  return polar_my_code_failures() + polar_whole_failures()"
        " + polar_my_code_is_codeword(zeros);\n}\n"
    )
    run("cc", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "main.c", "-o", "main")
    assert run("./main").decode() == LABEL


@needs("cc")
def test_no_header_hides_another(cli):
    for k, name in enumerate(["код.h", "码.h", "a-b.h", "a_b.h"], 2):
        write_code(nr_code(8, k, None), name, kind="matrices")
    texts = (pathlib.Path(x).read_text() for x in ("код.h", "码.h"))
    first, second = (re.findall(r"define (\w+_BITS)", text)[0] for text in texts)
    pathlib.Path("main.c").write_text(
        f'#include "код.h"\n#include "码.h"\n#include "码.h"\nint a[{second} - {first}] = {{0}};\n'
    )
    run("cc", "-std=c99", "-Werror", "-c", "main.c")
    pathlib.Path("clash.c").write_text('#include "a-b.h"\n#include "a_b.h"\n')
    assert b"redefin" in subprocess.run(["cc", "-c", "clash.c"], capture_output=True).stderr


@pytest.mark.parametrize("name", ["w.vectors.json", "w.generator.alist"])
def test_the_files_beside_an_alist_never_replace_the_input(cli, name):
    write_code(nr_code(8, 3, None), "a.json")
    saved = pathlib.Path("a.json").rename(name).read_bytes()
    status, _, error = cli(f"convert {name} --out_kind=matrices --out=w.alist")
    assert (status, "must differ from every input" in error) == (2, True)
    assert [x.read_bytes() for x in pathlib.Path().iterdir()] == [saved]


def test_the_scaling_of_a_threshold_is_exported(cli):
    code = dataclasses.replace(nr_code(8, 3, None), reject_above=0.1, llr_norm=12.5)
    for name in "a.h", "a.npz":
        write_code(code, name, kind="matrices")
    assert "#define POLAR_A_LLR_NORM 12.5\n" in pathlib.Path("a.h").read_text()
    assert np.load("a.npz")["llr_norm"] == 12.5


@needs("octave")
def test_octave_encodes_with_the_mat_file(exported):
    exported("mat")
    script = (
        "load my-code.mat; sent = mod(messages * generator + offset, 2); checks ="
        " mod((sent + offset) * parity_check', 2); disp([isequal(sent, codewords) any(checks(:))])"
    )
    assert run("octave", "--no-gui", "--norc", "--eval", script).split() == [b"1", b"0"]


@pytest.fixture
def rows(cli):
    codes = [dataclasses.replace(nr_code(16, 8), label=x) for x in ("plain", LABEL)]
    return [
        Point(code, snr_db, 2, Rule.until(1, 1000)).result(binomial(errors, 1000))
        for code in codes
        for snr_db, errors in ((1, 12), (0, 120), (2, 0))
    ]


def test_tables_hold_the_figures_and_a_pdf_fits_a_column(rows):
    typeset.write_results(rows, "t.tex", "t.dat", False)
    assert r"{plain} & 4/16 & $7.02$ & $1.20\;[0.62, 2.09]\cdot10^{-2}$ & 12/1,000 \\" in (
        pathlib.Path("t.tex").read_text()
    )
    lines = [x for x in pathlib.Path("t.dat").read_text().splitlines() if not x.startswith("%")]
    data = np.genfromtxt(lines, names=True)
    assert (data["snrdb1"].tolist(), data["fer1"].tolist()) == ([0, 1, 2], [0.12, 0.012, 0])
    plots.plot_fer(rows[:3], "t.pdf")
    pdf = pathlib.Path("t.pdf").read_bytes()
    assert re.search(rb"/MediaBox \[ 0 0 (\d+)", pdf)[1] == b"252"
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf


@needs("pdflatex")
def test_latex_compiles_and_a_label_stays_text(rows):
    typeset.write_results(rows, "t.tex", "t.dat", True)
    curves = re.findall(r"^% (\\addplot.*)", pathlib.Path("t.dat").read_text(), re.M)
    pathlib.Path("main.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,pgfplots}\begin{document}\input{t}"
        r"\begin{tikzpicture}\begin{semilogyaxis}"
        + "".join(curves).replace("FILE", "t.dat")
        + r"\end{semilogyaxis}\end{tikzpicture}\end{document}"
    )
    assert b"Output written" in run("pdflatex", "-halt-on-error", "main.tex")
