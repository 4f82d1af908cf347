"""A suspected misread is refused with the option that settles it, and options change no fact."""

import dataclasses
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import imp_jax
from imp_jax import PolarCode, read_code, write_code
from imp_jax.analysis import nr
from imp_jax.formats import arrays, code_files, plausibility
from tests.formats.test_code_files import layouts, read, scratch
from tests.formats.test_users_files import CODE, ORDER, SET, table
from tests.helpers import codes, nr_code

pytestmark = pytest.mark.filterwarnings("error")
HALF = nr_code(128, 64, None)
FROZEN = np.flatnonzero(~HALF.info_mask)


def listed(values):
    return table([values], " ")


@pytest.mark.parametrize("name", ["a.txt", "a.npy", "a.hex", "a.pc"])
def test_the_other_bit_order(tmp_path, name):
    write_code(HALF, path := tmp_path / name, bit_reversed=True)
    with pytest.raises(ValueError, match="--bit_reversed, or --nobit_reversed"):
        read_code(path, **SET, k=64)
    assert read_code(path, **SET, k=64, bit_reversed=True) == HALF
    reversed_info = sorted(int(f"{i:07b}"[::-1], 2) for i in HALF.info)
    assert read_code(path, **SET, k=64, bit_reversed=False) == PolarCode(128, reversed_info)


def test_the_flag_that_keeps_the_bit_order(cli):
    cli("construct --n=128 --k=64 --method=nr --out=a.txt --out_bit_reversed")
    line = "convert a.txt --marks=information --base=0 --out=b.txt"
    assert cli(line)[0] == 2
    hint = cli(f"{line} --nobit_reversed")[1].split("read it with")[1]
    assert cli(f"convert b.txt {hint} --out=c.json")[0] == 0
    assert read_code("c.json") == read_code("a.txt", **SET, bit_reversed=False) != HALF


@given(st.sampled_from([16, 32, 64, 256]), st.floats(0.01, 0.96))
def test_5gs_sets_raise_no_doubt_and_no_reversed_one_passes(n, rate):
    info = nr.order(n)[-max(round(rate * n), 1) :].tolist()
    assert read(listed(info), **SET, n=n) == PolarCode(n, info)
    other = [int(f"{i:0{n.bit_length() - 1}b}"[::-1], 2) for i in info]
    if set(other) != set(info):
        with pytest.raises(ValueError, match="--bit_reversed"):
            read(listed(other), **SET, n=n)


@given(codes(lengths=(4, 16, 32)))
def test_inversions_against_their_definition(code):
    frozen = set(range(code.n)) - set(code.info)
    pairs = [(i, j) for i in code.info for j in frozen if j > i and (i ^ j).bit_count() == 1]
    assert plausibility.inversions(code.info_mask) == len(pairs)


@pytest.mark.parametrize(
    ("text", "options", "cause", "kind"),
    [
        (listed(FROZEN), {**SET, "n": 128, "k": 64}, "--marks", "indices"),
        (listed(1 - HALF.info_mask), {"marks": "information"}, "--marks", "mask"),
        (listed(ORDER), {"k": 10, "order": "best_first"}, "--order", "order"),
        (listed(FROZEN + 1), {"marks": "frozen", "base": 0, "n": 128}, "--base", "indices"),
        (listed(HALF.info), {"marks": "information", "base": 1, "n": 128}, "--base", "indices"),
        ("16 5 7 11 13 14 15", {"marks": "information"}, "header", "indices"),
        ("1 4 9 12 18 21 26 31", SET, "holds one list", "indices"),
        ("0xFE80", {}, "packed_lsb", "hex"),
        ("0x0001, 0x177f", {}, "packed_lsb", "hex"),
        (table(np.reshape(ORDER, (4, 8)).T, " "), {"k": 10}, "down the columns", "order"),
    ],
    ids=lambda x: x[:12] if isinstance(x, str) else "",
)
def test_an_unlikely_code_is_read_only_with_its_kind(text, options, cause, kind):
    with pytest.raises(ValueError, match=f"(?=.*{cause})(?=.*--kind={kind})"):
        read(text, **options)
    assert read(text, **options, kind=kind, bit_reversed=False) not in (HALF, CODE)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2\n{}", "line 1 could be a header"),
        ("10 {}", "first number, 10, could count"),
        ("{} 10", "last number, 10, could count"),
        ("u13 u14\n{}", "could be a title or the first row"),
        ("[{}]*2", "is not a number"),
    ],
)
def test_a_stray_number_is_no_index(text, cause):
    with pytest.raises(ValueError, match=cause):
        read(
            text.format(listed(CODE.info).strip()),
            marks="information",
            n=32,
            base=0,
        )


@pytest.mark.parametrize("text", ["", "# frozen", "f0 f1 f2 f4", "bits\nzero one two"])
def test_no_numbers_are_no_code_of_rate_1(text):
    with pytest.raises(ValueError, match="no numbers"):
        read(text, marks="frozen", n=8)
    assert read(text, marks="frozen", n=8, k=8).k == 8


def test_a_list_of_every_bit_is_no_code_of_rate_1():
    words = table((i, "info" if free else "frozen") for i, free in enumerate(CODE.info_mask))
    for text in (words, listed(ORDER), listed(FROZEN) + listed(HALF.info)):
        with pytest.raises(ValueError, match="lists all"):
            read(text, **SET, n=128 if "127" in text else 32)
    assert read(listed(range(8)), **SET, n=8, k=8).k == 8


@given(codes(), layouts)
def test_an_archive_records_its_layout(code, layout):
    with scratch("a.npz") as path:
        write_code(code, path, **layout)
        assert read_code(path) == code
        with np.load(path) as stored:
            assert stored["version"] == imp_jax.__version__
            assert stored["format"] == 1 + layout["bit_reversed"]


def test_matlab_and_json_record_the_version(tmp_path):
    code = nr_code(128, 64)
    write_code(code, path := tmp_path / "a.mat", kind="indices", marks="frozen", bit_reversed=True)
    assert read_code(path) == code
    assert arrays.read_mat(path.read_bytes())["version"] == imp_jax.__version__
    write_code(code, path := tmp_path / "a.json")
    assert json.loads(path.read_text())["version"] == imp_jax.__version__


@pytest.mark.parametrize("name", ["a.json", "a.mpec", "a.npz"])
def test_options_are_for_the_files_that_leave_them_open(tmp_path, name):
    own, order = tmp_path / name, tmp_path / "order.txt"
    write_code(CODE, own)
    write_code(HALF, order, kind="order", base=1, bit_reversed=True)
    options = {"k": 64, "n": 128, "crc": "nr6", "bit_reversed": True, "base": 1}
    expected = [CODE, dataclasses.replace(HALF, crc="nr6")]
    assert code_files.read_codes([own, order], **options) == expected
    for option in ("k", "n", "crc", "bit_reversed"):
        with pytest.raises(ValueError, match=f"(?i){option} = .*, but the file says"):
            read_code(own, **{option: options[option]})
    assert read_code(own, n=32, k=10, crc="none", bit_reversed=False) == CODE


def test_an_option_for_one_list_does_not_spoil_another(tmp_path):
    paths = [tmp_path / name for name in ("a.txt", "b.txt", "c.txt", "d.pc")]
    write_code(HALF, paths[0], kind="mask")
    write_code(HALF, paths[1], kind="mask", marks="frozen")
    write_code(HALF, paths[2], kind="mask", bit_reversed=True)
    write_code(HALF, paths[3])
    with pytest.raises(ValueError, match=r"a\.txt: the worst bits.*by itself"):
        code_files.read_codes(paths[:2], kind="mask", marks="frozen")
    with pytest.raises(ValueError, match=r"a\.txt: .*without --bit_reversed"):
        code_files.read_codes(paths[:3:2], marks="information", bit_reversed=True)
    options = {"kind": "mask", "marks": "frozen", "base": 1, "order": "worst_first", "k": 64}
    assert code_files.read_codes(paths[1::2], **options) == [HALF, HALF]


def test_convert_gives_a_code_another_crc(cli):
    cli("construct --n=32 --k=10 --crc=nr6 --method=nr --out=a.json")
    assert "--out_crc" in cli("convert a.json --crc=none --out=b.json")[2]
    assert cli("convert a.json --out_crc=none --out=b.json")[0] == 0
    assert read_code("b.json") == CODE
