"""The two-stage estimate, and the default's choice of it."""

import dataclasses

import numpy as np
import pytest

from imp_jax import ListDecoder, construct, estimate_fer, required_snr
from imp_jax.codes.channel import AWGN
from imp_jax.simulation import counting, estimate, two_stage
from imp_jax.simulation.counter import Counter
from imp_jax.simulation.counting import Counts
from tests.helpers import needs_kernel, nr_code

pytestmark = needs_kernel


@pytest.mark.parametrize("blocks", [None, (128, 256)])
def test_its_mean_over_the_offsets_is_the_count_of_every_error(blocks):
    code = construct(128, 64, crc=None, method="rm")
    counter = Counter(AWGN(-1.0), ListDecoder(32), 0, 0)
    tables = counter.tables(dataclasses.replace(code, two_blocks=blocks))
    sampling = two_stage.piloted(counter.engine, counter.decoder, counter.key, tables)
    assert sampling.short_lists
    runs = [
        dataclasses.replace(sampling, offset=x).failures(tables, 5, 2005)
        for x in range(sampling.weights.max())
    ]
    counts = [Counts.of(2000, x.outcomes) for x in runs]
    every = Counts.of(2000, counter.engine.failures(tables, 5, 2005).outcomes)
    assert any(x.weight > x.errors for x in counts)
    for name in ("weight", "wrong_bits", "undetected"):
        assert np.mean([getattr(x, name) for x in counts]) == getattr(every, name)


def test_the_default_samples_only_where_that_is_quicker():
    long, short, how = nr_code(512, 256, "nr11"), nr_code(32, 16), {"min_errors": 40}
    found = estimate_fer(long, -1.3, list_size=16, **how)
    assert found.estimator == "two_stage"
    assert found == estimate_fer(long, -1.3, list_size=16, estimator="two_stage", **how)
    assert required_snr(long, 3e-2, list_size=16, **how).estimator == "two_stage"
    assert estimate_fer(long, -5, list_size=16, **how).estimator == "screened"
    assert estimate_fer(long, -1.3, list_size=1, **how).estimator == "screened"
    assert estimate_fer(short, 2, list_size=4, **how).estimator == "screened"


def test_a_ratio_of_weighted_counts_is_that_of_their_fers():
    outcomes = counting.outcomes([np.full(100, 2)], AWGN(0))[0]
    plain, heavy = (
        estimate.from_counts(Counts.of(10**4, counting.weighted(outcomes, weights)), 8)
        for weights in (np.ones(100, int), np.r_[np.ones(99, int), 32])
    )
    assert (heavy.errors, heavy.fer) == (100, 0.0131)
    middle, low, high = estimate.ratio(heavy, plain)
    assert middle == pytest.approx(1.31)
    _, even_low, even_high = estimate.ratio(plain, plain)
    assert high / low > 1.5 * even_high / even_low
