import dataclasses
import itertools
import math

import numpy as np
import pytest
from scipy import stats

from imp_jax import PolarCode, construct, estimate_fer, fer_curve, required_snr
from imp_jax.analysis import spectrum
from imp_jax.decoding.backends.native import binding
from imp_jax.simulation import tempered
from tests.helpers import CRC4, needs_kernel, nr_code

# They share compiled programs.
pytestmark = [needs_kernel, pytest.mark.xdist_group("tempered")]
TEMPERED = {"estimator": "tempered", "list_size": 2}
REPETITION = PolarCode(16, [15])


def pairwise(weight, snr_db):
    return stats.norm.sf(np.sqrt(2 * weight * 10 ** (snr_db / 10)))


@pytest.fixture
def one_light_word(monkeypatch):
    """So that the particles carry the estimate."""
    monkeypatch.setattr(tempered, "_LIGHT_WORDS", 1)


def test_a_repetition_code_far_below_counting(one_light_word):
    snrs = (-25, -6, 2, 8)
    for snr_db, found in zip(snrs, fer_curve(REPETITION, snrs, **TEMPERED), strict=True):
        assert found.fer_low < pairwise(16, snr_db) < found.fer_high < 1.05 * found.fer
    assert found.fer < 1e-44
    assert dataclasses.astuple(estimate_fer(REPETITION, 60, **TEMPERED))[2:5] == (0, 0, 1e-100)
    needed = required_snr(REPETITION, pairwise(16, 1.23), list_size=2)
    assert needed.snr_low < 1.23 < needed.snr_high < 1.24


def test_particles_alone_reach_the_union_bound(one_light_word):
    # The last bit forks two paths into all four codewords, and the best is kept.
    code = PolarCode(16, [14, 15])
    found = [estimate_fer(code, 5.0, **TEMPERED, seed=seed).fer for seed in range(4)]
    union = pairwise(spectrum.light_words(code, 4).weights, 5).sum()
    assert np.mean(found) / union == pytest.approx(1, abs=0.04)
    assert union < 1e-11


def test_a_point_is_the_same_alone_and_agrees_with_counting(one_light_word):
    code = construct(16, 8, method="rm")
    alone = estimate_fer(code, 2.5, **TEMPERED)
    assert fer_curve(code, (3, 2.5, 0), **TEMPERED)[1] == alone
    counted = estimate_fer(code, 2.5, list_size=2, min_errors=3000)
    assert alone.fer == pytest.approx(counted.fer, rel=0.07)
    assert alone.ber == pytest.approx(counted.ber, rel=0.08)
    with pytest.warns(UserWarning, match="max_frames ran out"):
        estimate_fer(code, 2.5, **TEMPERED, precision=0.001, max_frames=10**5)


def test_a_whole_link_on_lax_agrees_with_counting():
    code = construct(16, 8, crc=CRC4, length=14, method="dynamic_rm")
    code = dataclasses.replace(code, two_blocks=(8, 28))
    found = estimate_fer(code, 2.0, **TEMPERED, backend="lax")
    counted = estimate_fer(code, 2.0, list_size=2, min_errors=3000)
    assert found.fer == pytest.approx(counted.fer, rel=0.08)
    assert found.undetected == pytest.approx(counted.undetected, rel=0.2)


@pytest.mark.slow
def test_a_long_code_far_below_counting(one_light_word):
    # At high SNR only bit 240 fails under SC. It is the parity of 16 sums of 16 LLRs each.
    code = PolarCode(256, [240, *(i for i in range(128, 256) if i.bit_count() > 4)])
    found = estimate_fer(code, 3.5, estimator="tempered", list_size=1)
    assert found.fer / (16 * pairwise(16, 3.5)) == pytest.approx(1, abs=0.15)
    assert found.fer_high < 1.15 * found.fer


def test_the_counted_snr_for_a_target_covers_the_exact_one():
    exact = 10 * math.log10(stats.norm.isf(0.01) ** 2 / 32)
    found = [required_snr(REPETITION, 0.01, list_size=1, min_errors=100, seed=x) for x in range(60)]
    assert np.mean([x.snr_low < exact < x.snr_high for x in found]) > 0.88
    assert np.median([x.snr_high - x.snr_low for x in found]) < 0.7


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"target_fer": 0}, "target_fer = 0"),
        ({"target_fer": 1e-9, "estimator": "screened"}, "max_frames of at least 3e"),
        ({"target_fer": 1e-2, "channel": "bec"}, "with an SNR"),
        ({"target_fer": 1e-6, "precision": 0}, "precision"),
    ],
)
def test_impossible_targets(options, cause):
    with pytest.raises(ValueError, match=cause):
        required_snr(nr_code(16, 8), list_size=2, **options)


@pytest.mark.parametrize("how", [TEMPERED, {"list_size": 1, "channel": "bsc"}])
def test_ctrl_c_inside_the_kernel_stays_ctrl_c(monkeypatch, how):
    calls, decode = itertools.count(), binding.Decoder.decode

    def interrupted(*arguments, **options):
        if next(calls) == 20:
            raise KeyboardInterrupt
        return decode(*arguments, **options)

    monkeypatch.setattr(binding.Decoder, "decode", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fer_curve(REPETITION, [0.1], max_frames=10**6, **how)
