"""Codes among the variables of programs, archives, workspaces and other tools' JSON."""

import io
import json

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from imp_jax import CRC, PolarCode
from imp_jax.analysis import nr
from imp_jax.formats import arrays, source_files
from tests.formats.test_code_files import read
from tests.formats.test_users_files import CODE, ORDER, SET
from tests.helpers import nr_code

pytestmark = pytest.mark.filterwarnings("error")
FROZEN = np.flatnonzero(~CODE.info_mask)
SUBCODE = PolarCode(32, CODE.info, dynamic={20: [15], 24: [22, 23]})
ROWS = [[20, 15], [24, 22, 23]]


def npz(**variables):
    np.savez(stream := io.BytesIO(), **variables)
    return stream.getvalue()


def spelled(template, values):
    half = len(values) // 2
    first, second = (", ".join(map(str, part)) for part in (values[:half], values[half:]))
    return template.replace("@1", first).replace("@2", second)


@pytest.mark.parametrize(
    ("name", "template"),
    [
        (
            "a.c",
            "/* was {1, 2}\n 3 */\nint Q[32] =\n{@1, // 16\n@2,};\nint f(int i) { return Q[i]; }",
        ),
        ("a.h", "#if 0\nint Q[] = {1, 2};\n#endif\n#define Q { @1, \\\n @2 }\n"),
        ("a.cpp", "namespace nr {\nconstexpr std::array<int, 32> Q{{@1,\n@2}};\n}"),
        ("a.hpp", "auto Q = std::vector<int>({@1, @2});\nint x = g(1, 2);"),
        ("a.java", "class A { static int[] Q = new int[] {@1, @2}; }"),
        ("a.rs", "pub const Q: [u16; 32] = [@1,\n@2];\nfn main() {}"),
        ("a.py", '"""x = [1, 2]"""\nQ: list[int] = [@1,  # 16\n@2]\nprint(Q[:4], max(1, 2))'),
        ("a.py", "Q = (@1,\n@2)\nz = np.zeros((2, 3))"),
        ("a.py", "def f():\n    return torch.tensor([@1, @2], dtype=torch.int16)"),
        ("a.py", 'TABLES = {"Q": [@1, @2], "name": "5G"}'),
        ("a.m", "%{\nQ = [1 2];\n%}\nQ = uint16([@1 ... 16 more\n@2])';\nQ = Q(Q < N);"),
        ("a.jl", "const Q = Int[@1,\n@2]\nf(x) = 2x"),
        ("a.h", "@1,\n@2,\n"),
    ],
)
def test_a_table_in_a_program(name, template):
    assert read(spelled(template, ORDER), name, k=10) == CODE


@pytest.mark.parametrize(
    ("name", "template"),
    [
        ("a.m", "A = [@1, @2] + 1:10;"),
        ("a.m", "A = setdiff(0:31, [@1, @2]);"),
        ("a.m", "A = [[@1], 28:31];"),
        ("a.py", "A = np.array([@1, @2], int) - 1 * 2"),
        ("a.py", "A = [@1, @2][2:]"),
        ("a.py", "A = [@1, @2]\nA.append(14)"),
        ("a.m", "A = [@1, @2];\nA(1) = 14;"),
        ("a.m", "A = [@1, @2];\nA = [14 A];"),
        ("a.py", "A = 31 - np.array([@1, @2])"),
    ],
)
def test_a_computed_list_is_refused(name, template):
    with pytest.raises(ValueError, match="A is not a plain array"):
        read(spelled(template, CODE.info), name, **SET, n=32)


@pytest.mark.parametrize(
    ("name", "template"),
    [
        ("a.c", "int A[] = { FIRST,\n@1, @2};"),
        ("a.c", "int A[] = {\n#ifdef WIDE\n14,\n#endif\n@1, @2};"),
        ("a.m", "A = [13:14 ...\n@1, @2];"),
        ("a.txt", "A = [first, ...\n@1, @2];"),
    ],
)
def test_a_list_that_is_not_all_numbers_is_refused(name, template):
    with pytest.raises(ValueError, match=r"holds only numbers|'first' is not a number"):
        read(spelled(template, CODE.info), name, **SET)


def test_a_program_that_names_its_crc():
    text = f"crc = 'nr6'\ninfo_pos = {list(CODE.info)}\n"
    assert read(text, "a.py", n=32) == nr_code(32, 10, "nr6")


def test_a_workspace_as_text():
    bits = "\n ".join(map(str, CODE.info_mask.astype(int)))
    text = (
        "# Created by Octave 7.3.0\n# name: L\n# type: scalar\n8\n\n\n"
        f"# name: A\n# type: bool matrix\n# ndims: 2\n 1 32\n {bits}\n\n\n"
        "# name: crc\n# type: sq_string\n# elements: 1\n# length: 3\nnr6\n\n\n"
    )
    assert read(text, "a.mat", marks="information") == nr_code(32, 10, "nr6")
    text += "# name: V\n# type: matrix\n# rows: 2\n# columns: 3\n 16 21 0\n 23 24 25\n"
    assert read(text, "a.txt", marks="information", dynamic="V").dynamic == SUBCODE.dynamic
    assert read(" ".join(f"{x + 1:.7e}" for x in ORDER), "a.mat", k=10) == CODE


def test_a_program_with_several_lists():
    text = f"if n == 16:\n    Q = {nr.order(16).tolist()}\nelse:\n    Q = {ORDER}\n"
    for name in ("a.py", "a.txt"):
        with pytest.raises(ValueError, match=r"Q, Q-2.*--variable"):
            read(text, name, k=10)
        assert read(text, name, k=10, variable="Q-2") == CODE
    with pytest.raises(ValueError, match="limit of 1 MiB"):
        read(" " * source_files.MAX_CHARACTERS + text, "a.py")


def test_numbers_as_c_spells_them():
    text = "unsigned A[] = {07, 0xBu, 0b1101, 14UL, 15};"
    assert read(text, "a.c", **SET).info == (7, 11, 13, 14, 15)
    mask = ", ".join(map(str, CODE.info_mask)).lower()
    assert read(f"bool A[] = {{{mask}}};\nint main() {{}}", "a.c", marks="information") == CODE


@settings(max_examples=12)
@given(st.sampled_from([8, 32, 64]), st.sampled_from(["lsb", "msb"]), st.integers(30, 100))
def test_a_mask_in_words(width, first, k):
    code = nr_code(128, k, None)
    digits = "".join(map(str, code.info_mask.astype(int)))
    step = -1 if first == "lsb" else 1
    words = [int(digits[i : i + width][::step], 2) for i in range(0, 128, width)]
    options = {"n": 128, "marks": "information", "kind": f"packed_{first}"}
    signed = np.array(words, f"uint{width}").astype(f"int{width}")
    for name, data in (
        ("a.h", f"uint64_t W[] = {{{', '.join(f'{x:#x}ULL' for x in words)}}};"),
        ("a.hex", " ".join(f"{x:x}" for x in words)),
        ("a.txt", str(signed.tolist())),
        ("a.npz", npz(words=signed)),
    ):
        assert read(data, name, **options) == code
        with pytest.raises(ValueError, match=name):
            read(data, name, **options | {"n": 32})


@pytest.mark.parametrize(
    ("document", "options"),
    [
        ({"N": 32, "K": 4, "F": FROZEN.tolist(), "tool": "x"}, {"marks": "frozen"}),
        ({"format": "v2", "code": {"n": 5, "frozen": FROZEN.tolist()}}, {"marks": "frozen"}),
        ({"format": 7, "Q": ORDER, "snr": [1, 2]}, {"variable": "Q", "k": 10}),
        ({"info_mask": CODE.info_mask.tolist(), "crc": None, "dynamic": []}, {}),
        ({"A": list(map(str, CODE.info)), "systematic": False}, SET),
        ({"population": [[1] * 32, CODE.info_mask.tolist()]}, {"row": 1, "k": 10}),
    ],
)
def test_another_tools_json(document, options):
    assert read(json.dumps(document), "a.json", **options) == CODE


@pytest.mark.parametrize(
    "table",
    [
        ROWS,
        {"20": 15, "24": [22, 23]},
        [[20, [15]], [24, [22, 23]]],
        [[16, 21, 0], [23, 24, 25]],
        [[int(i in row) for i in range(32)] for row in ROWS],
    ],
)
def test_constraints_beside_a_mask(table):
    text = json.dumps({"info_mask": CODE.info_mask.tolist(), "V": table})
    with pytest.raises(ValueError, match=r"--dynamic=V.*--ignore=V"):
        read(text, "a.json")
    assert read(text, "a.json", dynamic="V") == SUBCODE
    assert read(text, "a.json", ignore="V") == CODE


@pytest.mark.parametrize(
    "other",
    [
        {"punctured": [0, 1]},
        {"systematic": True},
        {"conv_poly": "133"},
        {"constraints": np.array([[1], [2, 3]], object)},
        {"T": np.eye(32, dtype=int) + np.eye(32, k=2, dtype=int)},
    ],
)
def test_no_part_of_a_code_is_left_unread(other):
    (name,) = other
    with pytest.raises(ValueError, match=f"{name} may be a part of the code"):
        read(npz(info_mask=CODE.info_mask, **other), "a.npz")


def test_what_else_an_archive_holds_does_not_matter():
    generator = np.array([[i & j == j for j in range(32)] for i in range(32)])
    others = {"G": generator, "rows": generator[list(CODE.info)], "L": [1, 2, 4, 8], "n": 1000}
    data = npz(info_mask=CODE.info_mask, fer=[[0.1, 0.01]], settings={"a": 1}, **others)
    assert read(data, "a.npz") == CODE


def test_a_workspace_with_sparse_and_large_arrays(monkeypatch):
    matrix = scipy.sparse.csc_array([[float(i in row) for i in range(32)] for row in ROWS])
    stream, large = io.BytesIO(), scipy.sparse.csc_array((10**5, 10**4))
    variables = {"llr": large, "info_mask": CODE.info_mask, "V": matrix, "crc_bits": 0}
    scipy.io.savemat(stream, variables, do_compression=True)
    monkeypatch.setattr(arrays, "read_mat", lambda x: arrays.read_npz(arrays._mat_to_npz(x)))
    with pytest.raises(ValueError, match="--dynamic=V"):
        read(stream.getvalue(), "a.mat")
    assert read(stream.getvalue(), "a.mat", dynamic="V") == SUBCODE


def test_a_matlab_string_under_its_own_name(monkeypatch):
    """From 1.18, SciPy names such an object, and still fails to list it."""
    scipy.io.savemat(stream := io.BytesIO(), {"info_mask": CODE.info_mask, "crc": 0})
    listing = scipy.io.whosmat

    def whosmat(part):
        if (listed := listing(part))[0][0] == "crc":
            raise TypeError("'NoneType' object is not iterable")
        return listed

    monkeypatch.setattr(scipy.io, "whosmat", whosmat)
    monkeypatch.setattr(arrays, "read_mat", lambda x: arrays.read_npz(arrays._mat_to_npz(x)))
    with pytest.raises(ValueError, match="crc tells of a CRC"):
        read(stream.getvalue(), "a.mat")
    assert read(stream.getvalue(), "a.mat", crc="none") == CODE


@pytest.mark.parametrize(
    "hint",
    [{"crc": 6}, {"crc": [1, 1, 0, 0, 0, 0, 1]}, {"CRC": "CRC6"}, {"crc_len": 6}, {"crc": [{}]}],
)
def test_a_crc_is_never_dropped(hint):
    data = npz(info_mask=CODE.info_mask, **hint)
    with pytest.raises(ValueError, match=r"tells of a CRC.*--crc"):
        read(data, "a.npz")
    assert read(data, "a.npz", crc="nr6").crc == CRC(6, 0x21)
    assert read(data, "a.npz", crc="none") == CODE


@pytest.mark.parametrize("name", ["nr6", b"6:0x21"])
def test_a_crc_by_name(name):
    assert read(npz(info_mask=CODE.info_mask, crc=name), "a.npz").crc == CRC(6, 0x21)


def test_positions_that_count_from_1():
    info = np.array(CODE.info)
    for variables in ({"frozen_pos": FROZEN}, {"info_pos": info}, {"info_pos": info + 1}):
        assert read(npz(n=32, **variables), "a.npz") == CODE
    with pytest.raises(ValueError, match="--base"):
        read(data := npz(n=32, frozen_pos=FROZEN + 1), "a.npz")
    assert read(data, "a.npz", base=1) == CODE


def test_an_n_that_may_be_its_logarithm():
    order = nr.order(256)
    assert read(npz(Q=order, n=8), "a.npz", k=100) == nr_code(256, 100, None)
    assert read(npz(Q=order, N=32, n=5), "a.npz", k=10) == CODE
    with pytest.raises(ValueError, match="N or log2 N: give --n"):
        read(npz(Q=order, n=8), "a.npz", k=4)
