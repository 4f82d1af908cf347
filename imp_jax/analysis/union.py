"""The union bound on the FER of maximum-likelihood decoding, over a code's lightest words."""

import numpy as np

from imp_jax.analysis import gaussian, spectrum
from imp_jax.codes.channel import AWGN
from imp_jax.codes.polar import PolarCode

# Paths times N. It takes a few hundredths of a second.
_BEAM_BITS = 1 << 19


def word_risks(weights: np.ndarray, snr_db: float) -> np.ndarray:
    """On AWGN, the chance that a codeword of each weight beats the sent one."""
    mean = AWGN(snr_db).equivalent_mean() * np.maximum(weights, 1e-9)
    return np.exp(gaussian.log_error_rates(np.log(mean)))


def union_bound(code: PolarCode, snr_db: float) -> float:
    """On AWGN, over the codewords that a long list finds: all of them, if the code has few."""
    return float(word_risks(spectrum.light_words(code, _BEAM_BITS // code.n).weights, snr_db).sum())
