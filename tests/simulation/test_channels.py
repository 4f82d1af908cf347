import math

import jax
import numpy as np
import pytest
from scipy import special

from imp_jax import PolarCode, construct, estimate_fer, fer_curve, transmit
from imp_jax.analysis import bhattacharyya, gaussian, tal_vardy
from imp_jax.codes import channel, matching
from imp_jax.links import catalog as links
from tests.helpers import needs_kernel, nr_code


def erasure_chances(erased):
    if len(erased) == 1:
        return erased
    a, b = np.split(erased, 2)
    return np.r_[erasure_chances(a + b - a * b), erasure_chances(a * b)]


@needs_kernel
def test_sc_on_the_bec_lies_between_its_exact_bounds():
    code = construct(32, 10, method="bhattacharyya", channel="bec", probability=0.3)
    # An erased bit is guessed, and ties must not help.
    wrong = erasure_chances(np.full(32, 0.3)) / 2
    assert set(code.info) == set(np.argsort(wrong)[:10])
    for found, p in zip(
        fer_curve(code, (0.3, 0.4), channel="bec", list_size=1), (0.3, 0.4), strict=True
    ):
        wrong = erasure_chances(np.full(32, p))[code.info_mask] / 2
        assert wrong.max() < found.fer_low < wrong.sum()


@needs_kernel
def test_repetition_codes_have_their_closed_forms():
    code, options = PolarCode(4, [3], sent=[0, 1, 2, 3, 0, 1]), {"list_size": 1, "min_errors": 3000}
    p = (1 - math.sqrt(0.5 / 1.5)) / 2
    fading = p**6 * sum(math.comb(5 + i, i) * (1 - p) ** i for i in range(6))
    flips = sum(math.comb(6, i) * 0.2**i * 0.8 ** (6 - i) * (1 - (i == 3) / 2) for i in range(3, 7))
    for exact, where in (
        (fading, {"channel": "rayleigh", "snr_db": 10 * math.log10(0.5)}),
        (flips, {"channel": "bsc", "probability": 0.2}),
    ):
        assert estimate_fer(code, **where, **options).fer == pytest.approx(exact, rel=0.06)


@pytest.mark.parametrize(
    "link", [channel.Rayleigh(2.0), channel.BSC(0.1), channel.BEC(0.4)], ids=str
)
def test_a_channels_draws_have_the_law_that_it_states(link):
    where = {links.parameter_name(link.name): link.parameter}
    llr = -np.asarray(transmit(jax.random.key(0), np.ones(200_000), channel=link.name, **where))
    assert (llr.mean(), llr.std()) == pytest.approx(link.llr_moments(), rel=0.02)
    assert np.exp(-llr / 2).mean() == pytest.approx(math.exp(link.log_bhattacharyya()), rel=0.02)
    edges = np.array([-np.inf, -1, 1, 5, np.inf])
    chances = np.exp(link.log_chance_between(edges[:-1], edges[1:]))
    assert np.histogram(llr, edges)[0] / len(llr) == pytest.approx(chances, abs=0.005)
    assert not np.signbit(-llr[llr == 0]).any()


def test_reliabilities_of_a_rate_matched_code_are_exact_on_the_bec():
    pattern = matching.own_pattern(32, (0, 1, 2, 8), (31, 30), (5, 5, 9))
    exact, bec = erasure_chances(0.4**pattern.copies), channel.BEC(0.4)
    assert special.expit(bhattacharyya.log_odds(32, bec, pattern)) == pytest.approx(exact, abs=1e-9)
    assert np.exp(tal_vardy.log_error_bounds(32, bec, pattern=pattern)) == pytest.approx(
        exact / 2, abs=1e-6
    )
    np.testing.assert_array_equal(pattern.erased, exact == 1)


def test_gaussian_approximation_of_a_rate_matched_code_is_near_tal_vardy():
    pattern, awgn = matching.own_pattern(32, (0, 1, 2, 8), (31,), (5, 5, 9)), channel.AWGN(-1.0)
    ours = gaussian.log_error_rates(gaussian.log_means(32, awgn, pattern))[:31]
    assert ours == pytest.approx(tal_vardy.log_error_bounds(32, awgn, 64, pattern)[:31], rel=0.08)


@pytest.mark.parametrize(
    ("where", "estimator", "cause"),
    [
        ({"channel": "bec", "probability": 0.3}, "screened", "ties"),
        ({"channel": "bsc", "probability": 0.1}, "two_stage", "ties"),
        ({"channel": "rayleigh", "snr_db": 0}, "tempered", "needs AWGN"),
        ({"snr_db": 0, "metric": "exact"}, "tempered", "no scaling"),
        ({"channel": "bsc", "snr_db": 0}, "auto", "takes probability"),
        ({"channel": "bsc", "probability": 0.6}, "auto", "to 0.499"),
        ({"probability": 0.1}, "auto", "takes snr_db"),
    ],
)
def test_refusals(where, estimator, cause):
    with pytest.raises(ValueError, match=cause):
        estimate_fer(nr_code(16, 8), list_size=2, estimator=estimator, **where)


@needs_kernel
@pytest.mark.parametrize(
    "where", [{"channel": "bsc", "probability": 0.06}, {"snr_db": -1, "length": 27}]
)
def test_search_runs_on_other_links(where):
    code = construct(32, 12, method="search", list_size=4, seconds=2.5, **where)
    assert (code.k, code.length) == (12, where.get("length", 32))
    assert code.provenance["frames"] > 0


@pytest.mark.xdist_group("universal")
def test_a_model_says_that_it_saw_only_awgn():
    where = {"channel": "bec", "probability": math.exp(-1)}
    with pytest.warns(UserWarning, match="saw only AWGN"):
        code = construct(64, 32, crc="4:0x3", list_size=4, method="universal", **where)
    assert code == construct(64, 32, crc="4:0x3", list_size=4, snr_db=0)
    assert code.provenance["channel"] == "bec"
