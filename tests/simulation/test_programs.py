"""One program serves every code of a mother length."""

import dataclasses
import gc
import weakref

import jax
import numpy as np
import pytest
from hypothesis import given, settings

from imp_jax import (
    ListDecoder,
    Modulated,
    Tables,
    construct,
    encode,
    estimate_fer,
    receive,
    transmit,
)
from imp_jax.codes import programs
from imp_jax.codes.channel import AWGN, BEC, BSC, RandomSymbols, Rayleigh
from imp_jax.simulation import device, frames
from tests import reference
from tests.helpers import compilations, links, needs_kernel, nr_code

KEY = jax.random.key(3)
LINKS = (
    Rayleigh(2.0),
    BSC(0.1),
    BEC(0.3),
    Modulated(9.0, modulation="64qam", channel="rayleigh", interleaver="none"),
    Modulated(1.0, channel="block_rayleigh", blocks=3),
)


def unlike_codes():
    """All of N = 32."""
    plain, matched = nr_code(32, 16), construct(32, 14, length=27, crc="nr6", method="dynamic_rm")
    return (
        plain,
        matched,
        dataclasses.replace(nr_code(32, 9, None), systematic=True),
        dataclasses.replace(construct(32, 20, length=101, crc="nr11", method="nr"), crc_mask=5),
        dataclasses.replace(plain, two_blocks=(23, 65)),
    )


@pytest.mark.parametrize("link", [*LINKS, RandomSymbols(1.0)], ids=lambda x: x.name)
def test_windows_of_a_frame_have_the_llrs_of_the_whole_frame(link):
    at = frames.Source(np.uint32([1, 2]), None, np.uint32(3))
    llr = jax.jit(lambda code: frames.zero_llr(link, code, at, np.arange(4, dtype="u4")))
    for code in unlike_codes()[1::2]:
        tables = Tables.of(code, link.interleaves)
        padded = frames.padded(tables, link, ListDecoder(2))
        np.testing.assert_allclose(llr(padded), llr(tables), rtol=1e-5, atol=1e-5)


@needs_kernel
def test_further_codes_compile_nothing_and_keep_their_counts(monkeypatch):
    def counts(code):
        found = estimate_fer(code, channel=BSC(0.12), list_size=2, min_errors=0, max_frames=300)
        return found.errors, found.ber, found.undetected

    first, *others = unlike_codes()
    counts(first)
    with compilations() as compiled:
        shared = [counts(code) for code in others]
    assert not compiled
    monkeypatch.setattr(device, "padded", lambda code, *_: code)
    with compilations() as compiled:
        assert [counts(code) for code in others[1::2]] == shared[1::2]
    assert compiled


@needs_kernel
@pytest.mark.parametrize("link", [AWGN(0.0), *LINKS], ids=lambda x: x.name)
def test_further_codes_are_sent_and_received_with_no_compiling(link):
    for frames_, code in enumerate(unlike_codes(), 1):
        message = np.ones((frames_, code.message_bits), int)
        with compilations() as compiled:
            receive(transmit(KEY, encode(message, code), channel=link), code, list_size=2)
        assert frames_ == 1 or not compiled


@pytest.mark.parametrize("link", [AWGN(0.0), *LINKS], ids=lambda x: x.name)
def test_numpy_transmits_with_the_numbers_of_jax(link):
    bits = np.random.default_rng(0).integers(2, size=(1000, 37))  # more than one chunk
    traced = jax.jit(lambda key: transmit(key, bits, channel=link))(KEY)
    np.testing.assert_allclose(transmit(KEY, bits, channel=link), traced, rtol=1e-3, atol=1e-3)


@settings(max_examples=4)
@given(links(n=32))
def test_numpy_and_jax_encode_and_receive_alike(code):
    rng = np.random.default_rng(0)
    message = rng.integers(2, size=(9, code.message_bits))
    expected = [reference.sent_bits(x, code) for x in message]
    np.testing.assert_array_equal(encode(message, code), expected)
    np.testing.assert_array_equal(jax.jit(lambda x: encode(x, code))(message), expected)
    llr = rng.normal(1 - 2 * np.array(expected), 1).astype("f4")
    traced = jax.jit(lambda x: receive(x, code, list_size=2))(llr)
    np.testing.assert_equal(*jax.device_get((receive(llr, code, list_size=2), traced)))


def test_old_programs_are_dropped(monkeypatch):
    class Static:
        pass

    monkeypatch.setattr(programs, "KEPT", 2)
    run, held = programs.bounded(lambda _, x: x + 1, 1), weakref.WeakSet()
    for _ in range(4):
        held.add(static := Static())
        assert run(static, 1) == 2
    gc.collect()
    assert len(held) == 2
