"""Files in the forms that people publish, at other sizes than any reference file has."""

import io
import json

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from imp_jax import PolarCode, read_code
from imp_jax.analysis import bhattacharyya, nr
from imp_jax.codes.channel import AWGN
from tests.formats.test_code_files import read
from tests.helpers import nr_code

pytestmark = pytest.mark.filterwarnings("error")
CODE = nr_code(32, 10, None)
SET = {"marks": "information", "base": 0}
ORDER, RANKS = nr.order(32).tolist(), np.argsort(nr.order(32)).tolist()
Z = 1 / (1 + np.exp(-bhattacharyya.log_odds(32, AWGN(0))))
S = (13, 14, 15, 19, 21, 22, 23, *range(25, 32))
marks = st.sampled_from([",", ";", "\t", " "])


def table(rows, mark=",", header=None):
    return "\n".join(mark.join(map(str, row)) for row in [*filter(None, [header]), *rows]) + "\n"


@given(marks, st.sampled_from(["reliability", "rank", "Q"]), st.booleans(), st.integers(0, 1))
def test_a_column_of_ranks_is_not_an_order(mark, name, descending, base):
    ranks = [31 - r if descending else r for r in RANKS]
    rows = [(bit + base, rank + base) for bit, rank in enumerate(ranks)]
    assert read(table(rows, mark, ("position", name)), k=10) == CODE
    assert read(table(enumerate(ORDER), mark, ("index", name)), k=10) == CODE
    for unnamed in (table(rows, mark), table([ranks], mark)):
        with pytest.raises(ValueError, match="--kind=scores"):
            read(unnamed, k=10)
        assert read(unnamed, k=10, kind="scores") == CODE


def test_the_header_of_pandas_is_no_index():
    assert read(table(enumerate(CODE.info), header=("", 0)), **SET) == CODE
    assert read(table([(0, *CODE.info)], header=("", *range(10))), **SET) == CODE
    column = table([[x] for x in (0, *CODE.info)])
    with pytest.raises(ValueError, match=r"bit, 0, would carry.*--title_lines=1, or --k=11"):
        read(column, marks="information")
    assert read(column, **SET, title_lines=1) == read(column, **SET, k=10) == CODE
    assert read(column, **SET, k=11).info == read(column, **SET, title_lines=0).info
    assert read(column, **SET, k=11).info == (0, *CODE.info)


def test_the_header_of_pandas_above_other_lists():
    frozen, mask = np.flatnonzero(~CODE.info_mask), CODE.info_mask.astype(int)
    assert read(table([[0], *frozen[:, None]]), marks="frozen", n=32) == CODE
    assert read(table([[0], *([x + 1] for x in ORDER)]), k=10) == CODE
    assert read(table([range(32), mask]), marks="information") == CODE
    assert read(table([(0, 1), *enumerate(ORDER)]), k=10) == CODE
    for column, options in ((frozen + 1, {"marks": "frozen", "n": 32}), (mask, {"k": 10})):
        with pytest.raises(ValueError, match="--title_lines=1"):
            read(table([[0], *column[:, None]]), **options)


def test_an_unknown_json_key_is_named_and_floats_are_whole():
    document = {"format": 1.0, "n": 4.0, "info": [1.0, 3], "crc": "none", "dynamic": [[2.0, [1.0]]]}
    assert read(json.dumps(document), "a.json") == PolarCode(4, [1, 3], dynamic={2: [1]})
    with pytest.raises(ValueError, match=r"key 'notes' is unknown.*--ignore=notes"):
        read(json.dumps(document | {"notes": []}), "a.json")
    assert read(json.dumps(document | {"notes": []}), "a.json", ignore=["notes"]).dynamic
    with pytest.raises(ValueError, match=r"1\.5"):
        read(json.dumps(document | {"info": [1.5, 3]}), "a.json")


def test_json_as_other_languages_write_it():
    document = {"format": 4, "n": 4, "info": [3], "crc": None, "label": None, "sent": None}
    code = read(json.dumps(document | {"reject_above": "0.25", "llr_norm": 8}), "a.json")
    assert (code, code.reject_above, code.llr_norm) == (PolarCode(4, [3]), 0.25, 8)


@given(marks, st.integers(0, 9), st.integers(0, 1), st.booleans())
def test_a_row_that_lost_a_cell_is_named(mark, row, column, counter_first):
    rows = [[i, bit] if counter_first else [bit, i] for i, bit in enumerate(CODE.info)]
    rows[row][column] = ""
    with pytest.raises(ValueError, match=f"row numbered {row} has an empty cell"):
        read(table(rows, mark, ("a", "b")), **SET)


def test_a_title_that_could_be_the_first_row_is_named():
    first, *rest = CODE.info
    text = table([[f"row {first}"], *([x] for x in rest)])
    with pytest.raises(ValueError, match=f"line 1, 'row {first}'.*--title_lines=1 or .*=0"):
        read(text, **SET)
    assert read(text, **SET, title_lines=0) == CODE
    assert read(text, **SET, title_lines=1).info == tuple(rest)
    for title in ("Table 2", "Length 32", "N 32 2,5 dB"):
        assert read(table([[title], *([x] for x in CODE.info)]), **SET) == CODE


def test_a_longer_order_serves_a_shorter_code():
    longer = nr.order(256)
    assert read(table([longer + 1]), n=32, k=10) == CODE
    assert read(table(enumerate(longer), ";"), n=32, k=10) == CODE
    assert read(f"256\nawgn\n0,75\n{table([longer[::-1]], ' ')}", "a.pc", n=32, k=10) == CODE
    with pytest.raises(ValueError, match="index 32 is missing"):
        read(table([ORDER]), n=64, k=10)


@pytest.mark.parametrize(
    ("start", "joint", "end"),
    [
        ("Q = [ ...\n", ", ...\n", "];"),
        ("order = [", " ... % more\n", " ...\n];"),
        ("static const int Q[32] = {", ", \\\n", "};"),
    ],
)
def test_source_code_over_several_lines(start, joint, end):
    parts = [" ".join(map(str, ORDER[i : i + 12])) for i in (0, 12, 24)]
    assert read(start + joint.join(parts) + end, k=10) == CODE


@given(marks, st.sampled_from([3, 8, 11, 16]), st.booleans())
def test_a_table_printed_side_by_side(mark, height, rank_first):
    pairs = [(i, bit) if rank_first else (bit, i) for i, bit in enumerate(ORDER)]
    rows = [[x for pair in pairs[i::height] for x in pair] for i in range(height)]
    assert read(table(rows, mark), k=10) == CODE


@pytest.mark.parametrize("name", ["a.spec", "a.mpec", "a.txt"])
def test_the_layout_of_trifonovs_database(name):
    text = "3 3 4 8 0 0\n\n1 0\n1 1\n1 2\n1 4\n3 3 5 6\n"
    assert read(text, name) == PolarCode(8, [3, 5, 7], dynamic={6: [3, 5]})


@pytest.mark.parametrize(("name", "run"), [("profile", 32), ("rate profile:", 8), ("", 4)])
def test_a_mask_in_runs_after_a_name(name, run):
    digits = "".join(map(str, CODE.info_mask.astype(int)))
    runs = " ".join(digits[i : i + run] for i in range(0, 32, run))
    assert read(f"{name} {runs}", marks="information") == CODE


@pytest.mark.parametrize("scores", [Z, np.log(Z), -4 * np.log(Z), np.round(1e5 * Z).astype(int)])
def test_a_score_for_each_bit(scores):
    best = PolarCode(32, np.argsort(Z)[:10].tolist())
    by_score = sorted(enumerate(scores), key=lambda pair: pair[1])
    for text in (table([scores]), table(enumerate(scores), ";"), table(by_score, "\t")):
        assert read(text, k=10) == best
    np.save(stream := io.BytesIO(), scores)
    assert read(stream.getvalue(), "a.npy", k=10) == best


def test_scores_that_leave_something_open():
    with pytest.raises(ValueError, match="--kind=scores"):
        read("0.5 0.1 0.9 0.4", k=2)
    with pytest.raises(ValueError, match="--better"):
        read("0.5 0.1 0.9 0.4", k=2, kind="scores")
    assert read("0.5 0.1 0.9 0.4", k=2, better="lower", kind="scores").info == (1, 3)
    with pytest.raises(ValueError, match="tie in score"):
        read("90 7 7 0", k=2, kind="scores")


def test_a_workspace_with_other_variables():
    stream = io.BytesIO()
    others = {"note": "5G", "options": {"L": 8}, "cells": np.array([1, "a"], object)}
    scipy.io.savemat(stream, {"info_mask": CODE.info_mask * 1.0, **others}, do_compression=True)
    assert read(stream.getvalue(), "a.mat") == CODE


@given(st.sampled_from([",", ";", "\t"]), st.integers(0, 9), st.integers(0, 2))
def test_a_column_of_notes(mark, noted, place):
    rows = [[i, bit] for i, bit in enumerate(CODE.info)]
    for i, row in enumerate(rows):
        row.insert(place, '"weak, weight 8"' if i == noted else "fine" * (i % 2))
    assert read(table(rows, mark), **SET) == CODE


def test_one_line_says_how_a_foreign_file_was_read(cli, tmp_path):
    (tmp_path / "q.txt").write_text(table([nr.order(64) + 1], header=["Sequence"]))
    line = "read P(32,10,0) from q.txt as an order, worst first, counted from 1, cut from N = 64,"
    assert cli("convert q.txt --n=32 --k=10 --out=a.json")[1].startswith(line)
    assert cli("inspect q.txt --n=32 --k=10")[2].startswith(line)
    assert cli("inspect a.json")[2] == ""


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("bit_and_reliability.csv", {"k": 32}, nr_code(64, 32, None).info),
        ("pandas_default.csv", {"marks": "information"}, "--base"),
        ("pandas_default.csv", SET, (14, 15, 21, 22, 23, *range(25, 32))),
        ("empty_first_rank.csv", SET, "row numbered 0"),
        ("word_in_first_row.csv", SET, "line 1"),
        ("order64.txt", {"n": 32, "k": 16}, nr_code(32, 16, None).info),
        ("../formats/sionna_polar_5G.csv", {"n": 128, "k": 64}, nr_code(128, 64, None).info),
        ("continued.m", {"k": 8}, (6, 7, *range(10, 16))),
        ("side_by_side_table.txt", {"k": 8}, (6, 7, *range(10, 16))),
        ("database_layout.spec", {}, (7, 11, 13, 14, 15)),
        ("labelled_mask.txt", {"marks": "information"}, (14, 15, 21, 22, 23, *range(25, 32))),
        ("bhattacharyya_values.txt", {"k": 8}, (7, *range(9, 16))),
        ("with_string.mat", {}, (3, 5, 6, 7)),
        ("with_string.mat", {"variable": "matstring1"}, "matstring1 is not a plain array"),
        ("pandas_header.csv", {"marks": "information"}, "--title_lines=1"),
        ("unknown_key.json", {}, "dynamic_expressions"),
        ("all_title.txt", {"marks": "frozen", "n": 16}, "no numbers"),
        ("packed_words.h", {"marks": "frozen", "n": 64}, "--kind=packed_lsb"),
        (
            "packed_words.h",
            {"marks": "frozen", "n": 64, "kind": "packed_lsb"},
            (15, 23, 27, 29, 30, 31, 39, 43, 44, 45, 46, 47, *range(50, 64)),
        ),
        ("mask_and_constraints.mat", {"variable": "frz", "marks": "frozen"}, "--dynamic=dCons"),
        ("numpy_dtype.py", {"k": 14}, S),
        ("function_end.m", {"k": 14}, S),
        ("code_after_list.hpp", {"marks": "frozen"}, S),
        ("several_arrays.c", {"variable": "order_32", "k": 14}, S),
        ("several_arrays.c", {"k": 14}, "order_8, order_16, order_32, order_64: give --variable"),
        ("foreign_indices.json", {"variable": "frozen", "marks": "frozen", "n": 32}, S),
        ("foreign_mask.json", {"variable": "mask", "marks": "information"}, S),
    ],
)
def test_reference_files(reference_data, name, options, expected):
    path = reference_data / "inputs" / name
    if isinstance(expected, str):
        with pytest.raises(ValueError, match=expected):
            read_code(path, **options)
    else:
        assert read_code(path, **options).info == expected


def test_the_reference_constraints(reference_data):
    path = reference_data / "inputs/mask_and_constraints.mat"
    assert read_code(path, marks="frozen", dynamic="dCons") == PolarCode(
        16, [7, *range(10, 16)], dynamic={8: [7], 9: [7]}
    )


@pytest.mark.parametrize("n", [None, 16, 32])
def test_row_numbers_alone_are_no_order(n):
    with pytest.raises(ValueError, match="row numbers"):
        read(table([[i, ""] for i in range(32)], header=("rank", "index")), n=n, k=10)


def test_a_slip_in_the_first_row_does_not_make_it_a_title():
    rows = [[i, f"about {bit}" if i == 0 else bit] for i, bit in enumerate(CODE.info)]
    with pytest.raises(ValueError, match=r"line 2\W+.*about"):
        read(table(rows, header=("row", "index")), **SET)
