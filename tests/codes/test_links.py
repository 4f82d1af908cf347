"""Rate matching, systematic codes, interleaved and masked CRCs, and two blocks."""

import dataclasses

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from imp_jax import PolarCode, construct, encode, estimate_fer, read_code, receive, write_code
from imp_jax.results.tables import code_id
from tests import reference
from tests.helpers import BACKENDS, CRC4, links, needs_kernel, nr_code


def assert_equals_reference(code, list_size, backend):
    rng = np.random.default_rng(code.length)
    message = rng.integers(2, size=(4, code.message_bits))
    sent = np.asarray(encode(message, code), int)
    np.testing.assert_array_equal(sent, [reference.sent_bits(x, code) for x in message])
    llr = 1.0 - 2 * sent + rng.normal(size=sent.shape) * np.c_[[0, 0.7, 1, 2]]
    found, crc_ok = receive(llr, code, list_size=list_size, backend=backend)
    np.testing.assert_array_equal(found[0], message[0])
    for i in range(1, 4):
        blocks = np.split(llr[i, : code.length // code.blocks * code.blocks], code.blocks)
        slow = [
            reference.list_decode(reference.mother_llr(x, code), code, list_size) for x in blocks
        ]
        expected = np.concatenate([reference.message_of(u, code) for u, _ in slow])
        np.testing.assert_array_equal(found[i], expected[-code.message_bits :])
        assert crc_ok[i] == all(passed for _, passed in slow)


@needs_kernel
@settings(max_examples=14)
@given(links(), st.integers(1, 6))
def test_the_native_link_equals_the_slow_one(code, list_size):
    assert_equals_reference(code, list_size, "native")


@settings(max_examples=6)
@given(links((9, 30), n=16, crcs=[CRC4]))
def test_the_lax_link_equals_the_slow_one(code):
    assert_equals_reference(code, 2, "lax")


def counted(code, backend, estimator):
    options = {"list_size": 2, "min_errors": 0, "max_frames": 700, "backend": backend}
    return estimate_fer(code, 2 + 10 * np.log10(code.rate), estimator=estimator, **options)


@needs_kernel
@settings(max_examples=40)
@given(links((6, 300)))
def test_screened_counts_equal_plain_ones(code):
    found = counted(code, "native", "screened")
    assert found == counted(code, "native", "plain")
    assert found.ber <= found.fer


@needs_kernel
@pytest.mark.parametrize(("length", "estimator"), [(13, "plain"), (21, "screened")])
def test_both_back_ends_count_alike(length, estimator):
    code = construct(16, 9, crc=CRC4, length=length, method="nr", systematic=True)
    code = dataclasses.replace(code, interleaver=np.roll(range(9), 2), two_blocks=(10, 2 * length))
    found = counted(code, "lax", estimator)
    assert found == counted(code, "native", estimator)
    assert 0 < found.undetected < found.fer < 0.9


@needs_kernel
def test_the_simulator_agrees_with_the_public_link():
    code = construct(message_bits=12, length=44, crc=CRC4, method="nr")
    code, rng = dataclasses.replace(code, two_blocks=(24, 88)), np.random.default_rng(0)
    message = rng.integers(2, size=(20_000, 24))
    llr = 1.0 - 2.0 * np.asarray(encode(message, code)) + rng.normal(0, 10**0.05, (20_000, 88))
    found, crc_ok = jax.device_get(jax.jit(lambda llr: receive(llr, code, list_size=4))(llr))
    wrong = np.asarray(found != message)
    ours = estimate_fer(code, -1 - 10 * np.log10(2), list_size=4, min_errors=20_000)
    assert ours.fer == pytest.approx(wrong.any(axis=1).mean(), rel=0.05)
    assert ours.ber == pytest.approx(wrong.mean(), rel=0.06)
    assert ours.undetected == pytest.approx((wrong.any(axis=1) & crc_ok).mean(), rel=0.08)


@pytest.mark.parametrize("backend", BACKENDS[1:])
def test_systematic_codes_keep_the_fer_and_lower_the_ber(backend):
    plain = nr_code(128, 64, None)
    a, b = (
        estimate_fer(dataclasses.replace(plain, systematic=x), -1, list_size=1, backend=backend)
        for x in (False, True)
    )
    assert (a.frames, a.errors) == (b.frames, b.errors)
    assert 1.5 * b.ber_high < a.ber_low


def test_any_set_can_be_systematic():
    code, message = PolarCode(16, [0, 3, 5, 7, 15], systematic=True), np.eye(5, dtype=int)
    np.testing.assert_array_equal(encode(message, code)[:, code.info], message)


@given(links())
def test_json_keeps_every_field_and_other_formats_refuse(tmp_path_factory, code):
    folder = tmp_path_factory.mktemp("link")
    write_code(code, folder / "a.json")
    assert read_code(folder / "a.json") == code
    plain = PolarCode(code.n, code.info, code.crc, dynamic=code.dynamic)
    assert (code_id(plain) == code_id(code)) == (plain == code)
    assert ('"format": 1' in (folder / "a.json").read_text()) == (plain == code)
    for ending in ("pc", "npz", "txt") if plain != code else ():
        with pytest.raises(ValueError, match="cannot hold"):
            write_code(code, folder / f"a.{ending}")
    assert len(list(folder.iterdir())) == 1


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"sent": [0, 1, 8]}, "sent index = 8"),
        ({"sent": []}, "length = 0"),
        ({"sent": [4, 5, 6, 7]}, "erases information bit 3"),
        ({"sent": range(7), "systematic": True}, "must send its information bit 7"),
        ({"systematic": True, "dynamic": {5: [3]}}, "dynamic"),
        ({"interleaver": [0, 0, 1]}, "each of 0 to"),
        ({"crc_mask": 1}, "crc_mask"),
        ({"two_blocks": (4, 16)}, "from 5 to 6"),
        ({"two_blocks": (6,)}, "two_blocks"),
    ],
)
def test_impossible_codes(fields, cause):
    with pytest.raises(ValueError, match=cause):
        PolarCode(8, [3, 6, 7], **fields)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shortened": [14]}, "without bit 15"),
        ({"shortened": [15], "punctured": [15]}, "only one of"),
        ({"punctured": range(12)}, "only 4 bits"),
        ({"punctured": [0], "length": 14}, "sends 15 bits"),
        ({"length": 5}, "must hold the K = 6"),
        ({"length": 10**6}, "from 1 to 16384"),
        ({"length": 12, "message_bits": 6}, "either k"),
        ({"length": 12, "method": "universal"}, "no rate matching"),
    ],
)
def test_impossible_patterns(options, cause):
    with pytest.raises(ValueError, match=cause):
        construct(16, 6, snr_db=0, list_size=2, **options)


@pytest.mark.parametrize(
    "method", ["ga", "tal_vardy", "bhattacharyya", "rm_polar", "pac", "polar_subcode"]
)
def test_methods_keep_a_pattern_of_ones_own(method):
    own = {"punctured": [0, 1, 16], "shortened": [30, 31], "repeated": [7, 7]}
    code = construct(32, 14, snr_db=0, method=method, **own)
    assert (code.length, code.pattern.shortened) == (29, (30, 31))
    assert str(code.pattern) == "3 punctured, 2 shortened, 2 repeats"
