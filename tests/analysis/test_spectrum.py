import csv
import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from imp_jax import construct, fer_bounds, least_weight
from imp_jax.analysis import bounds
from tests import reference
from tests.helpers import codes, links


@given(
    (codes((4, 16, 32), dynamic=True) | links()).filter(lambda c: c.message_bits <= 10),
    st.integers(2, 30),
)
def test_weights_equal_enumeration(code, paths):
    zero, *basis = (
        np.array(reference.sent_bits(x, code))
        for x in np.eye(code.message_bits + 1, dtype=int)[:, 1:]
    )
    messages = np.array(list(itertools.product((0, 1), repeat=len(basis))))[1:]
    weights = (messages @ (basis ^ zero) % 2).sum(axis=1)
    exact = weights.min(), (weights == weights.min()).sum()
    found, short = least_weight(code), least_weight(code, paths=paths)
    if code.message_bits == code.blocks * code.block_bits:
        assert found == (*exact, exact[0], True)
    assert short.lower_bound <= found.weight <= short.weight
    assert not short.exact or short == found


def test_the_weights_of_reed_muller_and_pac_codes():
    assert str(least_weight(construct(64, 22, method="rm"))) == "16, with 2,604 codewords (exact)"
    pac = construct(128, 64, method="pac")
    # Rowshan, Dau and Viterbo give this multiplicity.
    assert least_weight(pac, paths=1 << 17)[:2] == (16, 3120)
    assert "exact)" not in str(least_weight(pac, paths=100)).removeprefix("16 (exact)")


def test_bounds_match_the_published_ones(reference_data):
    for row in csv.DictReader((reference_data / "bounds.csv").read_text().splitlines()):
        n, k, ebn0_db, *expected = map(float, row.values())
        found = fer_bounds(int(k), int(n), ebn0_db + 10 * math.log10(k / n))
        assert found == pytest.approx(expected, rel=0.05)


def test_the_metaconverse_equals_its_definition_by_sampling():
    llr = np.random.default_rng(0).normal(4 * 10**-0.2, (8 * 10**-0.2) ** 0.5, (100_000, 32))
    density = (math.log(2) - np.logaddexp(0, -llr)).sum(axis=1)
    best = max(
        np.minimum(1, np.exp(x - density)).mean() - np.exp(x) / 2**16 for x in np.r_[6:14:0.2]
    )
    assert fer_bounds(16, 32, -2).metaconverse == pytest.approx(best, rel=0.07)


@pytest.mark.parametrize(("message_bits", "length"), [(1, 16), (8, 8), (32, 64), (8000, 16384)])
def test_bounds_fall_with_the_snr(message_bits, length):
    snrs = -60, -20, -8, -3, 0, 5, 10, 60
    found = np.array([fer_bounds(message_bits, length, x).metaconverse for x in snrs])
    assert (np.diff(found) <= 0.01 * found[:-1]).all()
    assert (found[0], found[-1]) == pytest.approx((1 - 0.5**message_bits, 0), abs=0.02)
    # The normal approximation means nothing for one bit.
    for bound in bounds.Bounds._fields[message_bits == 1 :]:
        snr_db = bounds.snr_for(bound, message_bits, length, 1e-4)
        assert getattr(fer_bounds(message_bits, length, snr_db), bound) == pytest.approx(
            1e-4, rel=0.01
        )
    repetition = stats.norm.sf((2 * length * 10**-0.8) ** 0.5)
    assert message_bits > 1 or found[2] < repetition
