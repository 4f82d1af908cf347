"""QAM and fading as the native kernel draws them, against the links' own `zero_llr`."""

import jax
import numpy as np
import pytest

from imp_jax import Modulated, Tables, construct
from imp_jax.codes.channel import AWGN, Rayleigh
from imp_jax.decoding.backends.native import binding
from imp_jax.simulation import air, frames, screening
from tests.decoding.test_kernel import on_every_isa
from tests.helpers import needs_kernel


@needs_kernel
@pytest.mark.parametrize(
    ("link", "length"),
    [
        (AWGN(0.0), 27),
        (Rayleigh(3.0), 45),
        (Modulated(3.0, channel="block_rayleigh", blocks=3), 27),
        (Modulated(5.0, modulation="qpsk", channel="rayleigh", interleaver="none"), 32),
        (Modulated(-1.0, modulation="16qam"), 150),
        (Modulated(14.0, modulation="64qam", channel="rayleigh"), 29),
        (Modulated(18.0, modulation="256qam"), 20),
        (Modulated(13.0, modulation="64qam", demapper="max_log"), 32),
    ],
    ids=str,
)
def test_the_kernel_draws_the_frames_of_the_link(link, length):
    code = Tables.of(construct(32, 14, length=length, crc=None, method="nr"), link.interleaves)
    key, first = np.array([3, 4], np.uint32), 5 << 32
    noise, kernel = (
        air.kernel_noise(link, key, 32, code.matching),
        binding.Decoder.of(code, 2, True),
    )

    def work():
        chances = np.empty(203, np.float32)
        kernel.verdicts(noise, first + np.arange(203), p_wrong=chances)
        return chances, binding.margins(code.info_mask, noise, first, first + 203)

    @jax.jit
    def traced(low):
        llr = frames.zero_llr(link, code, frames.Source(key, None, np.uint32(5)), low)
        return llr.T, screening.margins(llr, code, link, "cpu")

    (chances, margins), expected = on_every_isa(work), np.empty(203, np.float32)
    llr, own = traced(np.arange(203, dtype=np.uint32))
    kernel.decode(llr, p_wrong=expected)
    np.testing.assert_allclose(chances, expected, rtol=2e-3, atol=1e-30)
    np.testing.assert_allclose(margins.clip(max=100), own.clip(max=100), rtol=2e-3, atol=1e-3)
    assert chances.max() > 1e-20
