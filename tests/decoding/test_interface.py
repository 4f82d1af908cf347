"""`decode` on whole codes, and what `transmit` and the receivers refuse or reject."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from imp_jax import construct, decode, encode, receive, transmit
from tests import reference
from tests.helpers import BACKENDS, CRC4, needs_kernel, nr_code

KEY = jax.random.key(0)
PLAIN = nr_code(16, 10)
PAC = construct(32, 16, method="pac")
# Shortened and interleaved, with a mask on its CRC.
LINK = dataclasses.replace(
    construct(16, 9, crc=CRC4, length=13, method="nr"), interleaver=np.roll(range(9), 2), crc_mask=5
)


def noiseless(code, frames=20):
    message = np.random.default_rng(0).integers(2, size=(frames, code.message_bits))
    return message, 1.0 - 2.0 * np.array([reference.sent_bits(x, code) for x in message])


@needs_kernel
@pytest.mark.parametrize("code", [PLAIN, PAC, LINK], ids=["plain", "dynamic", "link"])
def test_decode_takes_all_that_it_needs_from_a_code(code):
    message, llr = noiseless(code)
    u, crc_ok = decode(llr.reshape(4, 5, -1), code, list_size=4)
    assert crc_ok.shape == (4, 5)
    assert crc_ok.all()
    u = np.asarray(u).reshape(20, code.n)
    np.testing.assert_array_equal(u[:, code.places[: code.message_bits]], message)
    generator = np.ones((1, 1), int)
    while len(generator) < code.n:
        generator = np.kron([[1, 0], [1, 1]], generator)
    np.testing.assert_array_equal((u @ generator % 2)[:, list(code.sent or range(code.n))], llr < 0)


@needs_kernel
def test_a_code_and_its_mask_give_one_decision():
    llr = np.random.default_rng(1).normal(1, 1, (50, 32))
    parts = {"info_mask": PAC.info_mask, "crc": None, "dynamic": PAC.dynamic_rows}
    u = decode(llr, PAC, list_size=2).u
    assert u.any()
    np.testing.assert_array_equal(u, decode(llr, **parts, list_size=2).u)


@pytest.mark.parametrize(
    ("code", "arguments", "cause"),
    [
        (PLAIN.info_mask, {}, "needs crc"),
        (PLAIN, {"crc": None}, "has its own"),
        (LINK, {}, "E = 13"),
        (dataclasses.replace(PLAIN, two_blocks=(12, 32)), {}, "use receive"),
    ],
)
def test_decode_refuses_what_is_in_doubt(code, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        decode(np.ones(16), code, **arguments, list_size=2)


def test_the_sign_convention_is_on_the_first_line():
    assert all("positive LLR favours bit 0" in f.__doc__.split("\n")[0] for f in (decode, receive))


@needs_kernel
@pytest.mark.parametrize("code", [PLAIN, PAC, LINK], ids=["plain", "no CRC", "link"])
def test_a_receiver_that_hears_too_little_accepts_nothing(code):
    # The zero message, heard in no bit, in one too few to tell it, and in all.
    heard = np.arange(code.length) < np.c_[[0, code.message_bits - 1, code.length]]
    llr = heard * (1.0 - 2.0 * np.array(reference.sent_bits([0] * code.message_bits, code)))
    for receiver in (receive, decode):
        assert receiver(llr, code, list_size=4).crc_ok.tolist() == [False, False, True]


@needs_kernel
def test_one_silent_block_rejects_the_frame():
    code = dataclasses.replace(PLAIN, two_blocks=(12, 32))
    llr = np.arange(32) < np.c_[[16, 32]]
    assert receive(1.0 * llr, code, list_size=4).crc_ok.tolist() == [False, True]


@needs_kernel
def test_repeated_bits_may_be_infinite_and_disagree():
    code = dataclasses.replace(PLAIN, sent=[*range(16), 0])
    message, llr = noiseless(code)
    llr[:, -1] *= -1
    found, crc_ok = receive(llr * np.inf, code, list_size=4)
    np.testing.assert_array_equal(found, message)
    assert crc_ok.all()


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_gradient_passes_by_the_decision_and_traced_nan_is_silence(backend):
    code = construct(4, 2, method="nr")

    def loss(llr):
        found, crc_ok = receive(llr, code, list_size=1, backend=backend)
        return (jnp.nan_to_num(llr[:, :2]) * found).sum(), crc_ok

    llr = np.float32([1 - 2.0 * encode([1, 0], code), [np.nan] * 4])
    slope, crc_ok = jax.jit(jax.grad(loss, has_aux=True))(llr)
    assert slope.tolist() == [[1, 0, 0, 0], [0] * 4]
    assert crc_ok.tolist() == [True, False]
    if backend == "native":
        assert jax.grad(loss, has_aux=True)(llr[:1])[0].tolist() == [[1, 0, 0, 0]]


@pytest.mark.parametrize(
    "where",
    [
        {"snr_db": [[0], [0]]},
        {"snr_db": np.zeros((2, 1)), "channel": "rayleigh"},
        {"probability": np.float32([[0.499], [0.499]]), "channel": "bsc"},
        {"probability": np.full((2, 1), 0.5), "channel": "bec"},
    ],
)
def test_each_row_of_a_broadcast_has_its_own_noise(where):
    llr = np.asarray(transmit(KEY, np.zeros(4000), **where))
    assert abs(np.corrcoef(llr)[0, 1]) < 0.06


def test_each_row_of_a_broadcast_has_its_own_snr():
    llr = np.asarray(transmit(KEY, np.zeros(4000), [[0], [10]]))
    assert llr.mean(axis=1) == pytest.approx([4, 40], rel=0.03)


@pytest.mark.parametrize(
    ("bits", "where", "cause"),
    [
        ([1, -1], {"snr_db": 0}, "only 0 and 1"),
        ([0.5, np.nan], {"snr_db": 0}, "only 0 and 1"),
        ([0, 1], {"snr_db": np.nan}, "snr_db = nan"),
        ([0, 1], {"snr_db": [0, np.inf]}, "snr_db = inf"),
        ([0, 1], {"snr_db": "3"}, "must be a number"),
        ([0, 1], {"snr_db": [0, 1, 2]}, "does not broadcast"),
        ([0, 1], {"probability": 0.7, "channel": "bsc"}, "to 0.499"),
        ([0, 1], {"probability": [0.1, -0.1], "channel": "bec"}, "probability = -0.1"),
    ],
)
def test_transmit_refuses(bits, where, cause):
    with pytest.raises(ValueError, match=cause):
        transmit(KEY, bits, **where)


def test_what_transmit_cannot_see_under_a_trace_becomes_nan():
    send = jax.jit(lambda bits, p: transmit(KEY, bits, channel="bsc", probability=p))
    llr = send(np.array([0, 1, -1]), np.c_[[0.1, 0.7]])
    assert np.isnan(llr).tolist() == [[False, False, True], [True] * 3]
