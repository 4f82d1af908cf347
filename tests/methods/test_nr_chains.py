import json
import re

import jax
import numpy as np
import pytest

from imp_jax import construct, encode, false_alarm_rate, receive, required_snr
from imp_jax.codes.tables import Tables
from imp_jax.decoding.backends.native import binding
from tests import reference
from tests.helpers import needs_kernel


def chain(link, message_bits, length, **options):
    return construct(method=f"nr_{link}", message_bits=message_bits, length=length, **options)


@pytest.fixture(scope="module")
def vectors(reference_data):
    """(code, message, sent bits)."""
    found = []
    for link, name in (("uplink", "uci"), ("downlink", "dci")):
        for x in map(json.loads, (reference_data / f"nr/{name}.jsonl").read_text().splitlines()):
            message, sent = (np.array(list(bits), int) for bits in (x["a"], x.get("g") or x["f"]))
            rnti = {"rnti": x["rnti"]} if "rnti" in x else {}
            found.append((chain(link, len(message), len(sent), **rnti), message, sent))
    with np.load(reference_data / "nr/sionna_uplink.npz") as arrays:
        for name in filter(re.compile(".*_u").fullmatch, arrays):
            messages, words = arrays[name].astype(int), arrays[f"{name[:-1]}c"].astype(int)
            code = chain("uplink", messages.shape[1], words.shape[1])
            found += [(code, *pair) for pair in zip(messages, words, strict=True)]
    return found


def test_the_broadcast_chain_sends_a_block_of_matlabs_5g_toolbox():
    # From a waveform in the test vectors of python_5gtoolbox (MIT), descrambled. The rest repeats.
    sent = (
        "37910102ba49510873259864232f15bc3861ae080ef2989bb5b923d07cd5eabc"
        "5ef8c891979401fd2cdfbab61a4c8c25a1f8976b2c20c761e54c0e0db54683d5"
    )
    message, sent = (
        np.unpackbits(np.frombuffer(bytes.fromhex(x), "u1")) for x in ("7cb47e49", sent)
    )
    code = construct(method="nr_broadcast")
    np.testing.assert_array_equal(encode(message, code), np.resize(sent, 864))
    with pytest.raises(ValueError, match="32 message bits in 864"):
        chain("broadcast", 24, 864)


def assert_sends_and_receives(code, message, sent):
    np.testing.assert_array_equal(encode(message, code), sent)
    found, crc_ok = receive(1 - 2 * sent, code, list_size=8)
    np.testing.assert_array_equal(found, message)
    assert crc_ok


@needs_kernel
def test_every_reference_vector(vectors):
    # `encode` and `receive` compile for each code, so most vectors take the slow twin.
    assert len(vectors) > 154
    for code, message, sent in dict(zip((x[0] for x in vectors), vectors, strict=True)).values():
        np.testing.assert_array_equal(reference.sent_bits(message, code), sent)
        if not code.two_blocks and not code.crc_mask:
            decoder = binding.Decoder.of(Tables.of(code), 8)
            (u,), (crc_ok,), _ = decoder.decode(reference.mother_llr(1 - 2 * sent, code))
            assert crc_ok
            np.testing.assert_array_equal(u[code.places[: len(message)]], message)
    kinds = {
        (bool(c.dynamic), c.blocks, bool(c.interleaver), np.sign(c.length - c.n)): (c, *rest)
        for c, *rest in vectors
    }
    for vector in kinds.values():
        assert_sends_and_receives(*vector)
    jax.clear_caches()


@needs_kernel
@pytest.mark.parametrize(
    ("link", "message_bits", "length", "published"),
    [
        ("uplink", 16, 108, -1.540),
        ("uplink", 32, 216, -1.942),
        ("uplink", 64, 216, 0.718),
        ("downlink", 40, 108, 3.846),
        ("downlink", 40, 432, -3.489),
    ],
)
def test_the_published_snrs(link, message_bits, length, published):
    # They are for QPSK symbols, in robmaunder/polar-3gpp-matlab.
    found = required_snr(chain(link, message_bits, length), 1e-3, list_size=8, min_errors=150)
    assert found.snr_db + 3.01 == pytest.approx(published, abs=0.2)


@needs_kernel
def test_another_users_message_fails_the_crc():
    mine, theirs = (chain("downlink", 12, 54, rnti=x) for x in (1, 2))
    llr = 1.0 - 2.0 * np.asarray(encode(np.ones(12), mine))
    assert receive(llr, mine, list_size=8).crc_ok
    assert not receive(llr, theirs, list_size=1).crc_ok


@needs_kernel
@pytest.mark.parametrize("list_size", [1, 8])
def test_false_alarms_are_those_of_as_many_random_words_as_paths(list_size):
    found = false_alarm_rate(chain("uplink", 40, 100), list_size=list_size, min_errors=200)
    assert found.fer_low < list_size / 2**11 < found.fer_high


def test_an_odd_segmented_message_has_a_filler_bit():
    code = chain("uplink", 361, 1089)
    assert (code.blocks, code.k, code.message_bits, code.length) == (2, 192, 361, 1089)


@pytest.mark.parametrize(
    ("link", "message_bits", "length", "options", "cause"),
    [
        ("uplink", 11, 100, {}, "from 12 to 1706"),
        ("uplink", 1707, 4000, {}, "from 12 to 1706"),
        ("uplink", 12, 20, {}, "from 21 to 8192"),
        ("uplink", 100, 9000, {}, "to 8192"),
        ("uplink", 20, 64, {"crc": "nr6"}, "sets the rest"),
        ("uplink", 20, 64, {"rnti": 1}, "no option rnti"),
        ("downlink", 141, 400, {}, "from 12 to 140"),
        ("downlink", 40, 63, {}, "from 64"),
        ("downlink", 40, 108, {"rnti": 1 << 16}, "rnti"),
    ],
)
def test_sizes_that_5g_does_not_allow(link, message_bits, length, options, cause):
    with pytest.raises(ValueError, match=cause):
        chain(link, message_bits, length, **options)
