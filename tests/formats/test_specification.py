"""Trifonov's .mpec files, against an encoder that follows his description of them."""

import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from imp_jax import Modulated, PolarCode, construct, encode, read_code, receive, write_code
from tests import reference
from tests.formats.test_code_files import read, scratch
from tests.helpers import codes, nr_code


def sent_by_the_file(text, message):
    words = [word for word in text.split() if word != "A"]
    length, k, _, layers, shortened, punctured, *rest = map(int, words)
    n, numbers = 2**layers, iter(rest)
    assert length + shortened + punctured == n
    left_out = [next(numbers) for _ in range(shortened + punctured)]
    rows = [[next(numbers) for _ in range(next(numbers))] for _ in range(n - k)]
    assert next(numbers, None) is None
    sources, bits, u = {row[-1]: row[:-1] for row in rows}, iter(message), np.zeros(n, int)
    for i in range(n):
        u[i] = u[sources[i]].sum() % 2 if i in sources else next(bits)
    x = u @ reference.generator(n) % 2
    assert not x[left_out[:shortened]].any()
    return np.delete(x, left_out)


def written(code, **options):
    with scratch("code.mpec") as path:
        write_code(code, path, **options)
        return path.read_text(), read_code(path)


@given(codes(dynamic=True))
def test_the_codewords_are_kept(code):
    text, back = written(code, crc_as_constraints=True)
    assert code.crc or back == code
    for message in np.eye(code.message_bits, dtype=int):
        sent = reference.sent_bits(message, code)
        np.testing.assert_array_equal(sent_by_the_file(text, message), sent)
        np.testing.assert_array_equal(reference.sent_bits(message, back), sent)


@given(st.integers(33, 63), st.integers(4, 30), st.sampled_from(["nr", "dynamic_rm"]))
def test_punctured_and_shortened_codes(length, k, method):
    code = construct(64, k, length=length, method=method)
    text, back = written(code)
    assert back == dataclasses.replace(code, sent=sorted(code.sent))
    assert int(text.split()[4]) == len(code.pattern.shortened)
    message = np.random.default_rng(k).integers(2, size=k)
    in_natural_order = np.take(reference.sent_bits(message, code), np.argsort(code.sent))
    np.testing.assert_array_equal(sent_by_the_file(text, message), in_natural_order)


def test_both_layouts():
    code = PolarCode(8, [3, 5, 6], sent=range(1, 7))
    constraints = "7 0\n1 0\n1 1\n1 2\n1 4\n1 7\n"
    assert written(code)[0] == f"6 3 3 3 1 1\nA A A\n{constraints}"
    for header in ("6 3 3 3 1 1\nA A A\n", "3 3 3 6 1 1\n"):
        assert read(header + constraints, "a.mpec") == read(header + constraints, "a.spec") == code


def test_bits_that_constraints_shorten_are_known_to_the_decoder():
    # Code bit 5 is u5 + u7, so the constraint u7 = u5 makes it 0.
    code = read("3 4 2 7 1 0\n5\n1 0\n1 1\n1 2\n2 5 7\n", "a.spec")
    assert code.pattern.shortened == (5,)
    messages = np.array(list(itertools.product((0, 1), repeat=4)))
    signals = 1.0 - 2 * np.asarray(encode(messages, code))
    llr = np.random.default_rng(0).normal(0.5, 1, (200, 7)).astype(np.float32)
    most_likely = messages[(llr @ signals.T).argmax(axis=1)]
    np.testing.assert_array_equal(receive(llr, code, list_size=16).message, most_likely)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("3 2 2 2 1 0\nA A\n3\n1 0\n1 1", "bit 3 is shortened, but"),
        ("3 2 2 2 0 0\nA A\n1 0\n1 1", "does not add up"),
        ("4 2 2 2 0 0\nA\n1 0\n1 1", "one kernel"),
        ("2 1 2 2 1 1\nA A\n3 3\n1 0\n1 1\n1 3", "index 3 repeats"),
        ("3 2 2 2 1 0\nA A\n", "cut short"),
    ],
)
def test_a_faulty_file_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text, "a.mpec")


def test_what_the_format_would_lose_is_refused(tmp_path):
    plain = nr_code(16, 8, None)
    for change in ({"crc": "4:0x3"}, {"sent": [*range(16), 3]}, {"systematic": True}):
        with pytest.raises(ValueError, match="cannot hold"):
            write_code(dataclasses.replace(plain, **change), tmp_path / "a.mpec")
    assert not list(tmp_path.iterdir())


def test_a_crc_becomes_constraints_only_when_asked(cli):
    cli("construct --n=32 --k=16 --crc=nr6 --method=nr --out=a.json")
    assert "--crc_as_constraints" in cli("convert a.json --out=a.mpec")[2]
    assert cli("convert a.json --out=a.mpec --crc_as_constraints")[0] == 0
    assert (read_code("a.mpec").k, len(read_code("a.mpec").dynamic)) == (10, 6)


@pytest.mark.parametrize(
    "code",
    [
        construct(64, 20, length=60, method="nr", channel=Modulated(modulation="16qam")),
        construct(method="nr_uplink", message_bits=20, length=60),
        dataclasses.replace(nr_code(8, 3, None), sent=[7, 1, 6, 2, 5, 3, 4], provenance={}),
    ],
    ids=["made for QAM", "5G's channel interleaver", "a user's order"],
)
def test_an_order_of_sending_that_matters_is_never_lost(code):
    with pytest.raises(ValueError, match="cannot hold the order of sending"):
        written(code, crc_as_constraints=True)
