import itertools

import numpy as np
import pytest
from scipy import stats

from imp_jax.analysis import densities, ensembles, patterns
from imp_jax.codes import matching
from imp_jax.codes.channel import AWGN
from tests import reference

PATTERN, CHANNEL = matching.own_pattern(8, (0,), (7,), (3, 3, 5)), AWGN(-1.0)


def test_cosets_equal_enumeration():
    found, z = ensembles.cosets(8, CHANNEL, PATTERN), np.exp(CHANNEL.log_bhattacharyya())
    inputs = np.array([(*u, 0) for u in itertools.product((0, 1), repeat=7)])
    for row in range(1, 7):
        words = inputs[(inputs.argmax(axis=1) == row)] @ reference.generator(8) % 2
        terms = z ** (words[:, :7] @ PATTERN.copies[:7])
        lightest = words.sum(axis=1) == words.sum(axis=1).min()
        weight = np.exp(found.weight[row])
        assert z**weight == pytest.approx(terms[lightest].mean())
        slack = stats.norm.sf((2 * weight * 10**-0.1) ** 0.5) / z**weight
        assert np.exp(found.lightest[row]) == pytest.approx(slack * terms[lightest].sum())
        assert np.exp(found.whole[row]) == pytest.approx(slack * terms.sum())


def test_the_first_moments_growth_is_the_bhattacharyya_parameter():
    mean = np.array([0.01, 1, 10, 100])
    assert ensembles.growth(np.log(mean), 1) == pytest.approx(-mean / 4, rel=0.01, abs=1e-3)


def test_densities_of_a_rate_matched_code_match_sampling():
    mean, deviation = CHANNEL.llr_moments()
    noise, copies = np.random.default_rng(0).normal(size=(200_000, 8)), PATTERN.copies.clip(0, 1e6)
    llr = matching.butterflies(
        mean * copies + deviation * copies**0.5 * noise,
        lambda a, b: (np.sign(a * b) * np.minimum(abs(a), abs(b)), a + b),
    )
    found = densities.chances_below(8, CHANNEL, [1.0, 6.0], PATTERN)
    assert found == pytest.approx(np.array([(llr < x).mean(axis=0) for x in (1, 6)]), abs=0.005)


@pytest.mark.parametrize("length", [2, 3, 33, 64, 100, 250])
def test_every_candidate_pattern_sends_the_length_and_loses_no_more_bits(length):
    found = patterns.candidates(2, length, 128)
    assert {len(x.sent) for x in found} == {length}
    assert all(x.usable.sum() == min(length, x.n) for x in found)
