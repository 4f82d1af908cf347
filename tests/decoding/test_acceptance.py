"""What a receiver accepts: no bits in place of LLRs, no silence, and alike at any scale."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

from imp_jax import (
    construct,
    decode,
    encode,
    estimate_fer,
    false_alarm_rate,
    receive,
    receive_soft,
)
from tests import reference
from tests.helpers import needs_kernel, noisy

CODE = construct(message_bits=12, length=26, crc="2:0x3", method="dynamic_rm")
TRUSTING = dataclasses.replace(CODE, reject_above=0.05)
SCALING = dataclasses.replace(TRUSTING, llr_norm=25.0)


@pytest.mark.parametrize("kind", [bool, np.uint8, np.uint32])
@pytest.mark.parametrize("function", [decode, receive, receive_soft])
def test_bits_are_not_taken_for_llrs(function, kind):
    with pytest.raises(ValueError, match=r"no sign: for bits, give 1 - 2\.0 \* bits"):
        function(encode(np.ones(12, int), CODE).astype(kind), CODE, list_size=2)


def test_signed_integers_are_llrs():
    llr = 1 - 2 * np.asarray(encode(np.ones(12, int), CODE), np.int8)
    message, accepted = receive(llr, CODE, list_size=2)
    assert message.all()
    assert accepted


def test_fixed_point_accepts_no_noise_that_it_rounds_to_nothing():
    noise = 0.1 * np.random.default_rng(0).standard_normal((200, 26))
    sent = 1 - 2.0 * encode(np.zeros((200, 12), int), CODE)
    weak, heard = (receive(x, CODE, list_size=1, llr_bits=6).crc_ok for x in (noise, sent))
    assert (weak.sum(), heard.sum()) == (0, 200)


@needs_kernel
def test_a_scaled_frame_has_the_chance_of_its_scaled_llrs():
    llr = noisy(np.random.default_rng(0), 300, 26, 3.0)
    scaled = 25 * llr / np.linalg.norm(llr, axis=1, keepdims=True)
    expected = [
        reference.chance_of_error(reference.mother_llr(x, CODE), CODE, 2) for x in scaled[:20]
    ]
    found = receive_soft(llr, SCALING, list_size=2)
    np.testing.assert_allclose(found.p_wrong[:20], expected, rtol=1e-2, atol=1e-6)
    assert 0.5 < found.accepted.mean() < 0.99
    for factor in (1e-25, 0.5, 2, 1e25):
        other = receive_soft(np.float32(factor) * llr, SCALING, list_size=2)
        np.testing.assert_array_equal(other.accepted, found.accepted)
    halved = receive(llr / 2, TRUSTING, list_size=2).crc_ok
    assert halved.sum() < 0.9 * receive(llr, TRUSTING, list_size=2).crc_ok.sum()
    sure = np.ones((300, 26)) * np.resize([0, 1, np.inf], 300)[:, None]
    assert receive(sure, SCALING, list_size=2).crc_ok[:3].tolist() == [False, True, True]


@needs_kernel
@pytest.mark.parametrize("heard", ["frames", "noise", "symbols"])
def test_the_simulator_accepts_what_the_receiver_does(heard):
    rng, frames = np.random.default_rng(1), 6000
    llr = noisy(rng, frames, 26, 4.0)  # At 0 dB.
    llr = {"frames": llr, "noise": llr - 4, "symbols": llr * rng.choice([-1, 1], llr.shape)}[heard]
    message, accepted = map(np.asarray, receive(llr, SCALING, list_size=2))
    how = {"list_size": 2, "min_errors": 0, "max_frames": frames}
    if heard == "frames":
        count, found = (~accepted | message.any(axis=1)).sum(), estimate_fer(SCALING, 0, **how)
    else:
        snr_db = 0 if heard == "symbols" else None
        count, found = accepted.sum(), false_alarm_rate(SCALING, snr_db, on=heard, **how)
    assert count > 50
    assert stats.binomtest(int(count), int(count) + found.errors).pvalue > 0.01


def test_false_alarms_that_depend_on_the_snr_need_one():
    for code, on in ((TRUSTING, "noise"), (CODE, "symbols")):
        with pytest.raises(ValueError, match="give snr_db"):
            false_alarm_rate(code, on=on, list_size=2)


@needs_kernel
def test_scaled_frames_count_alike_on_the_host_and_in_lax():
    code = construct(message_bits=11, length=25, crc="2:0x3", method="nr", systematic=True)
    code = dataclasses.replace(code, two_blocks=(22, 50), reject_above=0.3, llr_norm=20.0)
    how = {"list_size": 2, "min_errors": 0, "max_frames": 5000}
    host, lax = (estimate_fer(code, 0, backend=x, **how) for x in ("native", "lax"))
    assert (host.errors, host.ber, host.undetected) == (lax.errors, lax.ber, lax.undetected)
    assert host.undetected > 0
    assert host.undetected_estimate is None
