"""The default `design` as a user runs it, on its real clock and with nothing replaced."""

import dataclasses

import numpy as np
import pytest

from imp_jax import (
    CRC,
    construct,
    design,
    encode,
    estimate_fer,
    false_alarm_rate,
    receive,
)
from imp_jax.methods.design import polynomials
from tests.helpers import needs_kernel, noisy

pytestmark = [needs_kernel, pytest.mark.xdist_group("designer")]
STANDARD = construct(method="nr_uplink", message_bits=37, length=97)


@pytest.fixture(scope="module")
def code():
    return design(37, 97, list_size=8, target_fer=1e-2, seconds=4, report=False)


def test_it_searches_even_if_compiling_takes_all_its_seconds(code):
    assert code.provenance["frames"] > 0


def test_it_has_a_plain_crc_and_beats_5g(code):
    assert (code.crc.bits, code.reject_above, code.interleaver) == (11, None, None)
    ours, theirs = (estimate_fer(x, -1.2, list_size=8, min_errors=1000) for x in (code, STANDARD))
    assert ours.fer_high < theirs.fer_low
    assert ours.undetected_low < theirs.undetected_high


@pytest.mark.parametrize("on", ["noise", "symbols"])
def test_its_false_alarms_are_5gs_at_any_strength(code, on):
    for snr_db in (-6, 0, 6, 20):
        rate = false_alarm_rate(code, snr_db, on=on, list_size=8, min_errors=100)
        assert rate.fer_low < 8 / 2**11


def test_the_scale_of_its_llrs_changes_nothing(code):
    llr = noisy(np.random.default_rng(0), 2000, 97, 2.7)
    first, *others = (np.column_stack(receive(x * llr, code, list_size=8)) for x in (1, 0.5, 2))
    assert 0.9 < first[:, -1].mean() < 1
    np.testing.assert_array_equal(others, [first, first])


@pytest.mark.parametrize("decoder", [{"list_size": 8}, {"list_size": 2, "llr_bits": 4}])
def test_any_list_decoder_accepts_its_noiseless_frames(code, decoder):
    sent = np.random.default_rng(0).integers(2, size=(50, 37))
    message, accepted = receive(1 - 2.0 * encode(sent, code), code, **decoder)
    np.testing.assert_array_equal(message, sent)
    assert accepted.all()


def test_a_poor_polynomial_gives_way_and_a_good_one_stays():
    poor = construct(32, 20, crc=CRC(6, 1), method="nr")
    better = polynomials.chosen(poor, 8, 2.0, 1e-3, 0)
    before, after = (estimate_fer(x, 2.0, list_size=8, min_errors=300) for x in (poor, better))
    assert dataclasses.replace(better, crc=poor.crc) == poor
    assert after.undetected_high < before.undetected_low
    assert polynomials.chosen(better, 8, 2.0, 1e-3, 1) == better
