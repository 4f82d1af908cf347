import contextlib
import dataclasses
import io
import json
import pathlib
import tempfile
import zipfile

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from imp_jax import PolarCode, read_code, write_code
from imp_jax.formats import files
from tests.helpers import codes, nr_code

CODE = PolarCode(16, [7, 11, 12, 13, 14, 15])
ENDINGS = [".json", ".pc", ".mpec", ".hex", ".npy", ".npz", ".txt", ".csv"]


@contextlib.contextmanager
def scratch(name):
    with tempfile.TemporaryDirectory() as folder:
        yield pathlib.Path(folder, name)


def read(data, name="code.txt", **options):
    with scratch(name) as path:
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
        return read_code(path, **options)


layouts = st.fixed_dictionaries(
    {
        "kind": st.sampled_from(["indices", "mask", "order"]),
        "marks": st.sampled_from(["information", "frozen"]),
        "base": st.sampled_from([0, 1]),
        "order": st.sampled_from(["best_first", "worst_first"]),
        "bit_reversed": st.booleans(),
    }
)


def assert_round_trip(code, name, **layout):
    with scratch(name) as path:
        write_code(code, path, **layout)
        assert read_code(path, n=code.n, k=code.k, crc=code.crc, **layout) == code


@settings(max_examples=100)
@given(codes(), st.sampled_from([".txt", ".csv", ".npy", ".npz"]), layouts)
def test_lists_round_trip(code, ending, layout):
    assert_round_trip(code, f"code{ending}", **layout)


@settings(max_examples=4)
@given(codes(), layouts)
def test_matlab_round_trips(code, layout):
    assert_round_trip(code, "code.mat", **layout)


@given(codes(lengths=(4, 8, 64, 256)), st.booleans())
def test_fixed_layouts_round_trip(code, bit_reversed):
    for name, kind in (
        ("a.pc", None),
        ("a.hex", None),
        ("a.txt", "hex"),
        ("a.csv", "sionna_order"),
    ):
        assert_round_trip(code, name, kind=kind, bit_reversed=bit_reversed)


@given(codes(dynamic=True), st.text(min_size=1))
def test_json_keeps_everything(code, label):
    with scratch("code.json") as path:
        write_code(dataclasses.replace(code, label=label, provenance={"a": [1]}), path)
        back = read_code(path)
    assert (back, back.label, back.provenance) == (code, label, {"a": [1]})


def test_literal_files():
    assert read('{"format": 1, "n": 4, "info": [3, 2], "crc": "1:0x1"}', "a.json") == PolarCode(
        4, [2, 3], "1:0x1"
    )
    assert read("011F", "a.hex") == read("0x011f\n") == CODE
    assert read("4 2 2 2 0 0\nA A\n1 0\n2 1 2\n", "a.mpec") == PolarCode(
        4, [1, 3], dynamic={2: [1]}
    )
    assert read("8\nawgn\n0.5\n7 6 5 3 4 2 1 0\n", "a.pc", k=4).info == (3, 5, 6, 7)
    assert read("index,rank\n0,3\n1,1\n2,2\n3,0\n", k=2).info == (1, 3)


def test_other_tools_files(reference_data):
    folder = reference_data / "formats"
    for name in ("aff3ct_5G_N_1024.pc", "sionna_polar_5G.csv"):
        assert read_code(folder / name, k=512, crc="nr11") == nr_code(1024, 512, "nr11")
    with pytest.raises(ValueError, match=r"33 rows.*--row"):
        read_code(folder / "genalg_population1.mat")
    code = read_code(folder / "genalg_population1.mat", row=2, marks="information")
    np.testing.assert_array_equal(
        code.info_mask, scipy.io.loadmat(folder / "genalg_population1.mat")["A"][2]
    )


@pytest.mark.parametrize(
    "data",
    [
        "7 11 12 13 14 15".encode("utf-8-sig"),
        "7 11 12 13 14 15".encode("utf-16"),
        "7 11 12 13 14 15".encode("utf-16-be"),
        "Código 1\n7 11 12 13 14 15".encode("cp1252"),
        "7\r\n11\r\n\r\n12\r\n13\r\n14\r\n15\r\n",
        "7,11,12,13,14,15,",
        "7;11;12;13;14;15\n;;;;;\n",
        "[7, 11, 12,\n 13, 14, 15]",
        '"7"\t"11"\t"12"\t"13"\t"14"\t"15"',
        "Polar code P(16,6)\nindex\n7\n11\n12\n13\n14\n15",
        "# N = 16\n7 11 12 % three\n13 14 15",
        "info = [7 11 12 13 14 15];",
        "tensor([7, 11, 12, 13, 14, 15], device='cuda:0')",
        "array([ 7, 11, 12, 13, 14, 15], dtype=int32)",
        "[np.int64(7), np.int64(11), np.int64(12), np.int64(13), np.int64(14), np.int64(15)]",
        "7.000e+00\n1.100e+01\n1.200e+01\n1.300e+01\n1.400e+01\n1.500e+01\n",
        "7,000e+00\n1,100e+01\n1,200e+01\n1,300e+01\n1,400e+01\n1,500e+01\n",
        "7,0;11,0;12,0;13,0;14,0;15,0",
        ",info\n0,7\n1,11\n2,12\n3,13\n4,14\n5,15\n",
        "0000000100011111",
        "７，１１，12，13，14，15",
        'bit,note\n7,"weak,\nso check it"\n11,\n12,fine\n13,\n14,\n15,',
        '{"format": "1", "n": "16", "info": ["7", "11", "12", "13", "14", "15"], "crc": "none"}',
        '{"N": "16", "A": ["7", "11", "12", "13", "14", "15"]}',
        "info,row\n7,0\n11,1\n12,2\n13,3\n14,4\n15,5\n",
        "0,7e+00\n1,11\n2,12\n3,13\n4,14\n5,15\n",
        "5G\tcode\n```\n7 11 12 13 14 15\n```",
        "[False False False False False False False True False False False True\n"
        " True True True True]",
    ],
)
def test_files_as_people_save_them(data):
    assert read(data, k=6, base=0) == CODE


@pytest.mark.parametrize(
    ("data", "options", "info"),
    [
        ("7 3 5 6 1 2 4 0", {"k": 3}, (3, 5, 7)),
        ("7 3 5 6 1 2 4 0", {"k": 3, "order": "worst_first"}, (0, 2, 4)),
        ("7 3 5 6 1 2 4 0", {"k": 2, "bit_reversed": True}, (6, 7)),
        ("1 2 3 5 4 6 7 8", {"k": 4}, (3, 5, 6, 7)),
        ("4 6 7 8", {"marks": "information"}, (3, 5, 6, 7)),
        ("0 1 2 3 4", {"n": 8, "k": 3, "kind": "indices"}, (5, 6, 7)),
        ("0 1 2 4", {"marks": "frozen", "k": 4}, (3, 5, 6, 7)),
        ("1 1 1 1 1 0 0 0", {"k": 3}, (5, 6, 7)),
        ("0 0 0 1\n0 1 1 1", {"k": 4, "n": 8, "marks": "information"}, (3, 5, 6, 7)),
    ],
)
def test_settled_readings(data, options, info):
    assert read(data, **options).info == info


@pytest.mark.parametrize(
    ("data", "name", "options", "cause"),
    [
        ("awgn 0.5 7 6 5 3 4 2 1 0", "a.pc", {"k": 4}, "N is missing"),
        ("awgn 0.5 7 6 5 3 4 2 1 0", "a.txt", {"k": 4}, "N is missing"),
        ("7 6 5 3 3 2 1 0", "a.txt", {"k": 4}, "index 3 repeats and index 4 is missing"),
        ("8 awgn * 7 6 5 3 2 1 0", "a.pc", {"k": 4}, "index 4 is missing"),
        ("7 6 5 3 2 1 0", "a.txt", {"k": 4}, "index 4 is missing"),
        ("7 6 5 3 4 2 1 0", "a.txt", {}, "--k"),
        ("6 7 5 3 4 2 1 0", "a.txt", {"k": 4}, "--order"),
        ("3 5 6 7", "a.txt", {"marks": "information"}, "--base"),
        ("3 5 6 7", "a.txt", {"n": 8, "base": 0}, "--marks"),
        ("3 5 6 7", "a.txt", {"k": 4, "base": 0}, "--marks"),
        ("0 0 0 1 0 1 1 1", "a.txt", {"k": 4}, "--marks"),
        ("0 0 0 1 0 1 1 1", "a.txt", {"k": 5}, "K = 5"),
        ("0 1 2 4", "a.txt", {"marks": "frozen"}, "--n"),
        ("0 0 0 1\n0 1 1 1", "a.txt", {"marks": "information"}, "--row"),
        ("0 0 1 1 1 1", "a.txt", {"k": 4}, "6 entries"),
        ("3 5 6 9", "a.txt", {"n": 8, "marks": "information"}, "index 9"),
        ("3 5 x 7\n9", "a.txt", {"k": 4}, "line 1: 'x'"),
        ("1x\n7", "a.txt", {"k": 1}, "line 1: '1x'"),
        ("#N/A\n5\n6\n7", "a.txt", {"k": 3}, "line 1: '#N/A'"),
        ("0;n/a\n1;7", "a.csv", {"k": 1}, "line 1: 'n/a'"),
        ("0,3\n1,\n2,5\n3,6\n4,7", "a.csv", {"k": 4}, "numbered 1 has an empty cell"),
        ("0,\n1,\n2,\n3,\n4,\n5,\n6,\n7,", "a.csv", {"k": 4}, "row numbers"),
        ("", "a.hex", {}, "no digits"),
        ("3 5.5 7", "a.txt", {"k": 3}, "5.5"),
        ("", "a.txt", {}, "no numbers"),
        ("1 " * 20_000, "a.txt", {}, "limit"),
        pytest.param("1 " * 600_000, "a.pc", {"k": 1}, "line is longer than", id="long line"),
        ("1\n" * 100_001, "a.hex", {}, "limit of 100,000 lines"),
        (json.dumps(dict.fromkeys(range(10_001))), "a.json", {}, "limit of 10,000 variables"),
        ('{"format": 5}', "a.json", {}, "later imp-jax"),
        ('{"format": 1, "n": 4, "info": [3]}', "a.json", {}, '"crc" is missing'),
        ('{"format": 1, "n": 4, "n": 8}', "a.json", {}, "repeats"),
        ('{"format": 1, "n": 4, "info": [3], "crc": "none"}', "a.json", {"k": 2}, "K = 2"),
        ('{"a":' * 100_000, "a.json", {}, "nested"),
        ("4 2 2 1 0 0\nK4\n1 0\n1 1", "a.mpec", {}, "only Arıkan"),
        ("4 2 2 2 0 0\nA A\n1 0\n2 1", "a.mpec", {}, "constraint 2 of 2"),
        ("PK", "a.xlsx", {}, "save the sheet as CSV"),
        ("011G", "a.hex", {}, "'G'"),
        ("MATLAB 7.3 MAT-file", "a.mat", {}, "-v7"),
    ],
    ids=lambda x: x[:20] if isinstance(x, str) else "",
)
def test_messages_name_the_cause(data, name, options, cause):
    with pytest.raises(ValueError, match=f"{name}: .*{cause}"):
        read(data, name, **options)


@settings(max_examples=200)
@given(st.sampled_from(ENDINGS), st.data())
def test_damaged_files_give_a_code_or_one_line(ending, data):
    with scratch(f"code{ending}") as path:
        # No provenance, whose time would change the length of the file from run to run.
        code = dataclasses.replace(CODE, crc="2:0x3", label="a")
        write_code(code, path, crc_as_constraints=ending == ".mpec")
        content = bytearray(path.read_bytes())
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(content)))
        junk = st.binary(max_size=3) | st.sampled_from(
            [b"-1", b"9" * 30, b"1e999", b"null", b"[]", b"\n", b"0"]
        )
        content[at : at + data.draw(st.sampled_from([0, 1, 4, 10**6]))] = data.draw(junk)
    message = ""
    try:
        assert read(bytes(content), path.name, k=6, base=0).k == 6
    except ValueError as error:
        message = str(error)
    assert not message or path.name in message
    assert "\n" not in message


@pytest.mark.parametrize("at", [100, 136, 176, 184])
def test_damaged_matlab_files(at):
    stream = io.BytesIO()
    scipy.io.savemat(stream, {"a": np.ones(8)})
    with pytest.raises(ValueError, match=r"a\.mat: "):
        read(stream.getvalue()[:at] + b"\xf3" * 4 + stream.getvalue()[at + 4 : -1], "a.mat")


def test_pickles_and_oversized_input_are_refused():
    stream = io.BytesIO()
    np.save(stream, np.array([{}], object))
    with pytest.raises(ValueError, match="never unpickled"):
        read(stream.getvalue(), "a.npy")
    with pytest.raises(ValueError, match="32 MiB"):
        read(bytes(files.MAX_BYTES + 1))
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.npy", bytes(files.MAX_BYTES + 1))
    with pytest.raises(ValueError, match="32 MiB"):
        read(stream.getvalue(), "a.npz")
    with pytest.raises(ValueError, match="16384"):
        read(json.dumps({"format": 1, "n": 2**40, "info": [1], "crc": None}), "a.json")


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "code.txt"
    path.write_text("old")
    with pytest.raises(ValueError, match="cannot hold dynamic"):
        write_code(PolarCode(4, [1, 3], dynamic={2: [1]}), path)

    def full_disk(_):
        raise OSError("no space")

    monkeypatch.setattr(files.os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        write_code(CODE, path)
    assert [p.read_text() for p in tmp_path.iterdir()] == ["old"]


def test_a_huge_array_is_refused_at_once_but_gives_one_row(tmp_path):
    table, path = np.zeros((5000, 1024), "u1"), tmp_path / "masks.npy"
    table[7, -2:] = 1
    np.save(path, table)
    assert read_code(path, row=7, k=2) == PolarCode(1024, [1022, 1023])
    for shape, cause in (((2, -1), "give --row"), ((-1, 2), "100,000 rows"), (-1, "304 numbers$")):
        np.save(path, table.reshape(shape))
        with pytest.raises(ValueError, match=f"limit of .*{cause}"):
            read_code(path)
