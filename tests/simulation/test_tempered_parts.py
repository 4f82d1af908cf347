"""The aimed words, the interval over runs, and when a target is tempered."""

import itertools
import math

import jax
import numpy as np
import pytest
from scipy import stats

from imp_jax import ListDecoder, PolarCode
from imp_jax.simulation import erasures, target
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.runs import Runs
from imp_jax.simulation.settings import Settings

BITS = np.array(list(itertools.product((0, 1), repeat=8)))
KERNEL = np.array([[1, 0], [1, 1]])


def lightest_words(row):
    """Of the coset at N = 8, by listing all of it."""
    words = BITS[BITS.any(axis=1) & (BITS.argmax(axis=1) == row)]
    words = words @ np.kron(KERNEL, np.kron(KERNEL, KERNEL)) % 2
    return words[words.sum(axis=1) == words.sum(axis=1).min()]


def test_fair_coins_give_each_lightest_word_of_a_coset_equally_often():
    for row in range(8):
        drawn = jax.jit(erasures.supports)(np.full(256, row), BITS > 0)
        words, counts = np.unique(drawn, axis=0, return_counts=True)
        np.testing.assert_array_equal(words, np.unique(lightest_words(row), axis=0))
        assert len(set(counts)) == 1


def test_the_butterflies_give_the_density_of_the_listed_mixture():
    rng = np.random.default_rng(0)
    words, mean, odds = rng.normal(1, 1, (5, 8)), np.sqrt([0, 1, 1, 2] * 2), rng.dirichlet([1] * 8)

    def density(centres):
        return stats.norm.pdf(words[:, None], centres).prod(axis=-1).mean(axis=1)

    each = [density(mean * (1 - erasures.REMOVED * lightest_words(row))) for row in range(8)]
    found = jax.jit(erasures.density_ratio)(words, mean, odds)
    np.testing.assert_allclose(found, odds @ each / density(mean[None]), rtol=1e-4)


def runs_of(fers, floor=0.0):
    logs = np.full((2, 3, len(fers)), -np.inf)
    logs[0] = np.log(fers)
    return Runs(logs, 1, 1, floor)


def test_the_interval_covers_skewed_runs_that_stop_when_it_is_narrow():
    rng, covered = np.random.default_rng(0), []
    for _ in range(200):
        # Pareto's tail, with the mean 1, as a few lucky particles give it.
        fers = (1 + rng.pareto(3, 1024)) / 1.5
        intervals = (runs_of(fers[:count]).interval() for count in range(16, 1024, 8))
        mean, down, up = next(x for x in intervals if x[2] <= math.log(1.2))
        covered.append(-down < -mean < up)
    assert np.mean(covered) > 0.88


def test_codewords_that_may_have_been_missed_raise_the_upper_ends():
    found = runs_of(np.full(16, 1e-12), floor=1e-9).estimate(PolarCode(2, [1]))
    assert (found.fer_low, found.fer) == pytest.approx((1e-12, 1e-12), rel=0.02, abs=0)
    assert (found.fer_high, found.undetected_high) == pytest.approx((1e-9, 1e-9), rel=0.01, abs=0)


def chosen(n, fer, frames=10**8, estimator="auto"):
    settings = Settings(ListDecoder(4), Rule.until(500, frames), estimator=estimator)
    return target.choose_estimator(settings, "awgn", fer, PolarCode(n, [n - 1]))


def test_a_target_is_counted_if_the_budget_allows_and_else_tempered_where_that_is_tested():
    assert chosen(512, 7.5e-6) == chosen(64, 1e-6) == chosen(4096, 1e-9, 10**11) == "screened"
    assert chosen(512, 5e-7) == "screened"
    assert chosen(128, 1e-12) == chosen(1024, 1e-6, 10**7) == "tempered"
    assert chosen(2048, 1e-9, estimator="tempered") == "tempered"
    for case in (256, 1e-7), (2048, 1e-5, 10**6):
        with pytest.raises(ValueError, match=r"max_frames of at least .* estimator = tempered"):
            chosen(*case)
