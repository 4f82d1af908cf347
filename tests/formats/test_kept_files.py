"""Orders and sets as people keep them: in hardware sources, in printouts, and with flaws."""

import dataclasses
import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from imp_jax import CRC, PolarCode, construct, read_code, write_code
from imp_jax.analysis import nr
from imp_jax.codes.crc import parse_crc
from imp_jax.formats import code_files
from tests import reference
from tests.formats.test_code_files import read
from tests.formats.test_users_files import CODE, ORDER, table
from tests.formats.test_variables import npz
from tests.helpers import nr_code

pytestmark = pytest.mark.filterwarnings("error")
FROZEN = np.flatnonzero(~CODE.info_mask).tolist()
MASK = CODE.info_mask.astype(int).tolist()
# The frozen bits as a number, with bit 0 lowest, and with bit 0 on top.
LOW, HIGH = sum(1 << i for i in FROZEN), sum(1 << 31 - i for i in FROZEN)


def words(values, mark=" "):
    return mark.join(map(str, values))


def each(template, values, mark="\n"):
    return mark.join(template.format(i=i, j=i + 1, x=x) for i, x in enumerate(values))


def explained(data, name="a.txt", **options):
    lines = []
    return read(data, name, **options, explain=lines.append), lines[0]


@pytest.mark.parametrize(
    "text",
    [
        f"localparam [31:0] F = 32'h{LOW:08X}; // was 32'h1F\nassign y = F[i];",
        f"parameter [0:31] F = 32'b{HIGH:039_b};",
        f"parameter F = 32'o{LOW:o}, DEPTH = 5'd16;",
        f"localparam int N = 32'd32;\nlocalparam logic [N-1:0] FROZEN = 32'd{LOW};",
        f"wire [0:N-1] f;\n/* f = 32'h0F0F; */\nassign f = 32'h{HIGH:x};",
        f"reg [31:0] f;\nalways @(posedge c) if (r) f <= 32'h0; else f <= 'h{LOW:x};",
        f"`define F 32'h{LOW:x}\n",
        f"localparam [31:0] F = {{16'h{LOW >> 16:x},\n16'h{LOW & 0xFFFF:x}}};",
        f"localparam bit F [0:31] = '{{{words((f'1{chr(39)}b{1 - x}' for x in MASK), ',')}}};",
        f"localparam bit F [31:0] = '{{{words((1 - x for x in MASK[::-1]), ',')}}};",
        each("assign frozen[{i}] = 1'b{x};", [1 - x for x in MASK]),
        f"case (i)\n{words(FROZEN, ', ')}: f = 1'b1;\ndefault: f = 1'b0;\nendcase\n`define N 32",
        f"32'h{LOW:x}",
        f"case (i)\n{words(CODE.info, ', ')}: f = 1'b0;\ndefault: f = 1'b1;\nendcase",
        f"typedef logic [0:31] mask_t;\nlocalparam mask_t F = 32'h{HIGH:x}, IDLE = 8'h02;",
        f"wire [0:31] a, f;\nassign f = {{{{4{{1'b1}}}}, 28'h{HIGH & 2**28 - 1:x}}};",
    ],
    ids=lambda x: x[:24],
)
@pytest.mark.parametrize("name", ["a.sv", "a.txt"])
def test_a_mask_in_verilog(text, name):
    if name == "a.sv" or re.search(r"\d'[bodh]", text):
        assert read(text, name, marks="frozen") == CODE


def test_verilog_that_leaves_something_open():
    two = f"case (r)\n0: frozen = 32'h{LOW:x};\n1: frozen = 32'h{LOW >> 8:x};\nendcase"
    with pytest.raises(ValueError, match="frozen, frozen-2: give --variable"):
        read(two, "a.v", marks="frozen")
    for text, cause in [
        (f"parameter [15:0] F = 16'h{LOW:x};", "does not fit its width"),
        (f"parameter [15:0] F = 32'h{LOW:x};", "not a plain array"),
        ("parameter F = 8'b00010121;", "outside its base"),
        (f"parameter [31:0] F = ~32'h{LOW:x};\nendmodule", "never run"),
        (f"parameter F = ~32'h{LOW:x};", "no numbers on a line of their own$"),
        (f"parameter [31:0] F = 32'h{LOW:x} >> 1;", "not a plain array"),
        (f"parameter [0:31] F = 32'h{LOW:x};", "put bit 0 first"),
    ]:
        with pytest.raises(ValueError, match=cause):
            read(text, "a.v", marks="frozen")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.v", "case (r)\n" + each("5'd{i}: q = 5'd{x};", ORDER) + "\ndefault: q = 0;\nendcase"),
        ("a.v", each("5'h{i:x} : begin q <= 8'h{x:02x}; end", ORDER)),
        ("a.v", each("{i}: q = {x};", ORDER[:-1]) + "\ndefault: q = 31;"),
        ("a.v", "reg [7:0] rom [0:31];\ninitial begin\n" + each("rom[{i}] = 8'b{x:08b};", ORDER)),
        ("a.v", "\n".join(each("assign q[5'd{i}] = {x};", ORDER).split("\n")[::-1])),
        ("a.sv", f"localparam int Q [32] = '{{{words(ORDER, ', ')}}};"),
        ("a.sv", "localparam [159:0] Q = {" + each("5'd{x}", ORDER[::-1], ", ") + "};"),
        ("a.c", "int f(int r) { switch (r) {\n" + each("case {i}: return {x};", ORDER) + "}}"),
        ("a.c", "int Q[32];\nvoid f() {" + each("Q[{i}] = {x};", ORDER, " ") + "}"),
        ("a.v", each("{i}: begin valid = 1; q = {x}; end", ORDER)),
        ("a.v", "assign q =\n" + each("(r == 5'd{i}) ? 5'd{x} :", ORDER) + " 0;"),
        ("a.c", "int Q[32] = {" + each("[{i}] = {x}", ORDER, ", ") + "};"),
        ("a.py", f"Q = {dict(enumerate(ORDER))}"),
        ("a.m", "Q = zeros(1, 32);\n" + each("Q({j}) = {x};", ORDER)),
        ("a.R", f"Q <- c({words(ORDER, ', ')}) + 1"),
    ],
    ids=lambda x: x[:16],
)
def test_an_order_entry_by_entry(name, text):
    assert read(text, name, k=10) == CODE


@pytest.mark.parametrize(
    ("name", "template", "added"),
    [
        ("a.m", "F = [@] + 1;", 1),
        ("a.m", "F = [@]'+1; % from 1", 1),
        ("a.m", "F = uint16(1 + [@]).';", 1),
        ("a.m", "F = ([@].' - 1)';", -1),
        ("a.py", "F = np.array([@], dtype=int).T - 1", -1),
        ("a.py", "F = (np.array([@]) - 1).tolist()", -1),
        ("a.jl", "F = [@] .+ 1", 1),
        ("a.txt", "F = [@] + 1;", 1),
        ("a.txt", "[@] +1", 1),
        ("a.txt", "[@]'-1", -1),
    ],
)
def test_a_constant_after_a_list_is_applied(name, template, added):
    for values, options in (FROZEN, {"marks": "frozen", "n": 32}), (ORDER, {"k": 10}):
        text = template.replace("@", words(np.add(values, added < 0), ", "))
        code, how = explained(text, name, **options)
        assert (code, f"from {int(added > 0)}" in how) == (CODE, True)


@given(st.sampled_from([16, 64, 256]), st.booleans(), st.integers(0, 1), st.data())
@settings(max_examples=8)
def test_an_imperfect_end_is_mended_and_mentioned(n, best_first, base, data):
    order = (nr.order(n)[:: -1 if best_first else 1] + base).tolist()
    k = data.draw(st.integers(1, n - 1))
    for flawed, said in [
        ([*order, order[-1]], f"less the extra {order[-1]} at its end"),
        ([order[0], *order], f"less the extra {order[0]} at its start"),
        ([*order, -1], "less the extra -1"),
        ([*order, 0, 0, 0], "less the extra 0"),
        (order[:-1], f"missing index {order[-1]}"),
        ([*order[:-1], order[-2]], f"index {order[-1]} in place of the {order[-2]}"),
    ]:
        code, how = explained(words(flawed, "\n"), k=k)
        assert (code, said in how) == (nr_code(n, k, None), True)


@pytest.mark.parametrize(
    ("flawed", "index"),
    [
        ([*ORDER[:20], *ORDER[19:]], f"index {ORDER[19]} repeats"),
        ([*ORDER[:-1], ORDER[5], ORDER[-1]], f"index {ORDER[5]} repeats"),
        (ORDER[:-2], f"index {ORDER[-2]} is missing"),
        ([*ORDER[:9], ORDER[8], *ORDER[10:]], f"index {ORDER[9]} is missing"),
    ],
)
def test_any_other_flaw_is_named_with_no_misleading_hint(flawed, index):
    for mark in " \n":
        with pytest.raises(ValueError, match=f"{index}$"):
            read(words(flawed, mark), k=10)


@pytest.mark.parametrize("header", ["32 10", "32 2.5", "32,10,-1", "32\n10", "10 32", "32"])
@pytest.mark.parametrize("mark", " \n")
def test_a_first_line_of_sizes_is_a_header(header, mark):
    for values, options in [
        (ORDER, {"k": 10}),
        (np.add(ORDER[::-1], 1), {"k": 10}),
        (MASK, {"marks": "information"}),
        (CODE.info, {"k": 10, "base": 0}),
        (FROZEN, {"marks": "frozen"}),
    ]:
        code, how = explained(f"{header}\n{words(values, mark)}", **options)
        assert code == CODE
        assert "below the header" in how or "less the extra 32" in how


def test_a_header_above_other_lists():
    assert read(f"32 10\n{words(CODE.info)}", marks="information", base=0) == CODE
    assert read(f"32 10\n{table(enumerate(ORDER), ' ')}", k=10) == CODE
    with pytest.raises(ValueError, match="header says 32: give --n"):
        read(text := f"32 10\n{words(nr.order(64))}", k=10)
    assert read(text, k=10, n=32) == CODE
    with pytest.raises(ValueError, match="give --k"):
        read(f"32 10\n{words(ORDER)}")


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (["nan", 8, *CODE.info[2:]], {"marks": "information", "base": 0}),
        (np.add(CODE.info[::-1], 1), {"k": 9, "n": 32, "base": 1}),
        ([0.5, *np.add(np.argsort(ORDER), 0.5)], {"k": 10}),
    ],
)
def test_the_start_of_a_faulty_list_is_no_header(values, options):
    with pytest.raises(ValueError, match=r"nan is not|K = 9|0\.5 is not"):
        read(words(values, "\n"), **options)


@given(st.permutations(range(32)), st.sampled_from([1, 2, 16, 64]), st.booleans(), st.booleans())
def test_pairs_of_rank_and_index_in_any_order(ranks, width, rank_first, from_1):
    flat = [x for r in ranks for x in (r + from_1, ORDER[r])[:: 1 if rank_first else -1]]
    if width != 2 or ranks != sorted(ranks):
        assert read(table(np.reshape(flat, (-1, width)), " "), k=10) == CODE
    assert read(npz(table=flat), "a.npz", k=10) == CODE


def blocks(rows, width, template):
    """As MATLAB and Octave print a matrix."""
    text = ""
    for i in range(0, 32, width):
        last = min(i + width, 32)
        names = f"Column {last}" if last == i + 1 else f"Columns {i + 1} through {last}"
        text += template.format(names, table([row[i:last] for row in rows], "   "))
    return text


@given(st.sampled_from([5, 13, 31]))
def test_what_interpreters_print(width):
    matlab = ">> Q\n\nQ =\n\n  1×32 uint16 row vector\n\n" + blocks([ORDER], width, "  {}\n\n{}\n")
    octave = "ans =\n" + blocks([ORDER[::-1], ORDER], width, " {}:\n\n{}\n")
    r = "> Q\n" + "".join(f"[{i + 1}] {words(ORDER[i : i + width])}\n" for i in range(0, 32, width))
    assert read(matlab + ">> ", k=10) == read(octave, k=10, row=1) == read(r, k=10) == CODE
    assert read(f"[1] {words(CODE.info)}", marks="information", base=0) == CODE
    for damaged in matlab.replace("   4   ", "   "), r.replace(" 4 ", " "):
        with pytest.raises(ValueError, match=r"line \d+"):
            read(damaged, k=10)


@pytest.mark.parametrize(
    ("name", "crc"),
    [
        ("24-LTEA", CRC(24, 0x864CFB)),
        ("32-GZIP", CRC(32, 0x04C11DB7)),
        ("8-DVB-S2", CRC(8, 0xD5)),
        ("16-ibm", CRC(16, 0x8005)),
        ("11-5G", parse_crc("nr11")),
        ("CRC24C", parse_crc("nr24c")),
    ],
)
def test_a_crc_by_another_tools_name(name, crc):
    assert parse_crc(name) == crc
    assert read(f"crc_type = '{name}'\nQ = {nr.order(64).tolist()}", "a.py", k=40).crc == crc


def test_a_name_on_which_aff3ct_and_5g_differ_is_refused():
    with pytest.raises(ValueError, match="nr16 for 5G's, or 16:0x1023"):
        parse_crc("16-5G")


def with_single(name, value, values):
    """A list and one more variable, in each kind of file."""
    c_value = json.dumps(value)
    braces = words(values, ", ")
    return {
        "a.json": json.dumps({name: value, "A": values}),
        "a.npz": npz(A=values, **{name: value}),
        "a.py": f"{name} = {value!r}\nA = {values}\n",
        "b.py": f"CODE = dict(A={values}, {name}={value!r})\n",
        "c.py": f"CODE = {{'{name}': {value!r},\n'A': {values}}}\n",
        "a.m": f"L = 8; {name} = {c_value}; % used below\nA = {values};\n",
        "a.h": f"#define {name} ({c_value})\nconst int A[] = {{{braces}}};\n",
        "a.rs": f"const {name}: usize = {c_value};\nconst A: [u8; {len(values)}] = {values};\n",
        "a.sv": f"module m #(parameter {name} = {c_value});\nlocalparam int A[] = '{{{braces}}};",
        "a.txt": f"# L = 8, {name} = {value}\n{words(values)}\n",
        "a.csv": f"{name}: {value}\n{words(values, chr(10))}\n",
    }.items()


@pytest.mark.parametrize(
    ("name", "value", "settled"),
    [
        ("E", 108, {"ignore": "E"}),
        ("code_length", 28, {"ignore": "code_length"}),
        ("systematic", True, {"ignore": "systematic"}),
        ("num_punctured", 4, {"ignore": "num_punctured"}),
        ("g", 133, {"ignore": "g"}),
        ("c", "1011011", {"ignore": "c"}),
        ("crc_len", 6, {"crc": "none"}),
        ("CRC_LEN", 6, {"crc": "none"}),
    ],
)
@pytest.mark.parametrize("values", [ORDER, MASK], ids=["order", "mask"])
def test_every_format_names_a_part_of_the_code_that_it_cannot_read(name, value, settled, values):
    for file, data in with_single(name, value, values):
        with pytest.raises(ValueError, match=f"{file}: {name} .*--{min(settled)}"):
            read(data, file, k=10)
        assert read(data, file, k=10, **settled) == CODE


@pytest.mark.parametrize(
    ("name", "value"),
    [("E", 32), ("systematic", False), ("crc_len", 0), ("K", 4), ("M", 16), ("length", 32)],
)
def test_every_format_passes_over_what_changes_nothing(name, value):
    for file, data in with_single(name, value, ORDER):
        assert read(data, file, k=10) == CODE


@pytest.mark.parametrize(("name", "value"), [("N", 32), ("n", 5), ("block_length", 32)])
def test_every_format_reads_n(name, value):
    for values, options in (nr.order(128).tolist(), {"k": 10}), (FROZEN, {"marks": "frozen"}):
        for file, data in with_single(name, value, values):
            assert read(data, file, **options) == CODE


def test_a_programs_n_as_people_write_it():
    order = nr.order(128).tolist()
    for line in "N = 2**5", "N, K = 32, 10", "N: int = 1 << 5", "N = 32\nfor i in x: y = N":
        assert read(f"{line}\nQ = {order}", "a.py", k=10) == CODE
    loop = f"int Q[] = {{{words(order, ',')}}};\nvoid f() {{ for (int n = 32; n; n /= 2) g(n); }}"
    assert read(loop, "a.c", k=10).n == 128
    with pytest.raises(ValueError, match="the list has N = 32, but N = 64: give --n"):
        read(f"N = 64\nQ = {ORDER}", "a.py", k=10)
    with pytest.raises(ValueError, match="crc_len tells of a CRC"):
        read(f"crc_len = K - A\nQ = {ORDER}", "a.py", k=10)
    with pytest.raises(ValueError, match="CRC tells of a CRC"):
        read(f"5G order with CRC-6\n{words(ORDER)}", k=10)


@pytest.mark.parametrize("name", ["g", "taps", "x"])
def test_pac_taps_are_named_and_the_hint_gives_the_pac_code(name):
    pac, taps = construct(32, 16, method="pac", polynomial="0b1101"), [1, 1, 0, 1]
    profile = pac.info_mask.astype(int).tolist()
    for file, data in [
        ("a.npz", npz(profile=profile, **{name: taps})),
        ("a.m", f"{name} = {taps};\nprofile = {profile};"),
    ]:
        with pytest.raises(ValueError, match=f"{name} may be a part.*--polynomial=1,1,0,1 "):
            read(data, file, marks="information")
        assert read(data, file, marks="information", polynomial="1,1,0,1") == pac


def test_taps_are_for_the_profiles_among_a_commands_files(cli):
    pac = construct(32, 16, method="pac")
    write_code(profile := dataclasses.replace(pac, dynamic=()), "a.hex")
    write_code(profile, "b.json")
    assert code_files.read_codes(["a.hex", "b.json"], polynomial="133") == [pac, profile]
    assert "PAC taps 133" in cli("convert b.json --polynomial=0b1011011 --out=c.json")[1]
    assert read_code("c.json") == pac
    assert "need a rate profile" in cli("convert c.json --polynomial=133 --out=d.json")[2]


def test_reference_files(reference_data):
    for entry in json.loads((reference_data / "inputs/expected.json").read_text()):
        flags = re.findall(r"--(\w+)=(\S+)", entry["flags"])
        options = {name: int(x) if x.isdecimal() else x for name, x in flags}
        path = reference_data / "inputs" / entry["file"]
        if "dynamic" in entry:
            with pytest.raises(ValueError, match="g may be a part") as refusal:
                read_code(path, **options)
            options["polynomial"] = re.findall(r"--polynomial=(\S+)", str(refusal.value))[0]
        wanted = PolarCode(entry["n"], entry["info"], dynamic=entry.get("dynamic", ()))
        found = read_code(path, **options)
        assert (found.n, found.info) == (wanted.n, wanted.info)
        np.testing.assert_array_equal(*map(reference_words, (found, wanted)))


def reference_words(code):
    return [reference.sent_bits(row, code) for row in np.eye(code.k, dtype=int)]
