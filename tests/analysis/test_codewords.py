import itertools

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from imp_jax import CRC
from imp_jax.analysis import codewords
from tests import reference

N = 16
WORD_RISK = -0.1 * 2.0 ** np.bitwise_count(np.arange(N))
MASKS = st.sets(st.integers(0, N - 1), min_size=6, max_size=12).map(
    lambda bits: np.isin(np.arange(N), list(bits))
)


@jax.jit
def risks(mask, powers, crc_bits):
    words = codewords.lightest(mask, WORD_RISK, 256)
    excess = codewords.excess(words, mask, powers, crc_bits)
    found = codewords.starting_at(words), codewords.through(words), excess
    return [x * jax.numpy.exp(words.log_total) for x in found]


def light_words(mask):
    """Each u whose codeword is a flat that weighs what its first row does, and that word's risk."""
    u = np.zeros((2 ** mask.sum() - 1, N), int)
    u[:, mask] = list(itertools.product((0, 1), repeat=mask.sum()))[1:]
    rows = reference.generator(N).astype(int)
    u = u[(u @ rows % 2).sum(axis=1) == rows.sum(axis=1)[u.argmax(axis=1)]]
    supports = [np.flatnonzero(x) for x in u @ rows % 2]
    u = u[[np.isin(s[0] ^ s ^ s[:, None], s).all() for s in supports]]
    return u, np.exp(WORD_RISK[u.argmax(axis=1)])


def passes(bits, crc):
    rest = 0
    for bit in bits.tolist():
        rest = rest << 1 | bit
        rest ^= (rest >> crc.bits) * (1 << crc.bits | crc.poly)
    return rest == 0


@given(MASKS, st.sampled_from([CRC(1, 1), CRC(3, 0x3), CRC(4, 0x3), CRC(16, 0x1021)]))
def test_risks_equal_those_of_all_codewords(mask, crc):
    starting, through, excess = risks(mask, crc.powers(N + 1), np.float32(crc.bits))
    u, risk = light_words(mask)
    np.testing.assert_allclose(starting, np.bincount(u.argmax(axis=1), risk, N), atol=1e-3)
    np.testing.assert_allclose(through, risk @ u, atol=1e-3)
    for i in np.flatnonzero(mask):
        left, kept = u[:, i] == 0, mask & (np.arange(N) != i)
        passed = np.array([passes(word, crc) for word in u[left][:, kept]])
        assert excess[i] == pytest.approx(risk[left] @ (passed - 0.5**crc.bits), abs=1e-3)


def test_a_spread_of_words_stands_for_all():
    # RM(3, 7) has 94,488 words of weight 16, and each position lies in equally many.
    weight = np.bitwise_count(np.arange(128))

    @jax.jit
    def counts(mask):
        words = codewords.lightest(mask, np.where(weight == 4, 0.0, -50.0), 128)
        found = codewords.starting_at(words).sum(), codewords.through(words)
        return [x * jax.numpy.exp(words.log_total) for x in found]

    total, through = counts(weight >= 4)
    assert total == pytest.approx(94_488, rel=1e-4)
    # The last input is the last position of the codeword.
    assert through[127] == pytest.approx(94_488 / 8, rel=0.1)
    fewer = counts((weight >= 4) & (np.arange(128) != 127))[0]
    assert fewer == pytest.approx(94_488 * 7 / 8, rel=0.03)
