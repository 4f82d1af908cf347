"""BPSK over AWGN. SNR is Es/N0 in dB; bit 0 is sent as +1, and a positive LLR favours 0."""

import math
from typing import Any


def noise_variance(snr_db: Any) -> Any:
    """σ², for a number or an array."""
    return 0.5 * 10.0 ** (-snr_db / 10)


def llr_moments(snr_db: Any) -> tuple[Any, Any]:
    """The mean and the standard deviation of the LLR of a sent 0."""
    mean = 2 / noise_variance(snr_db)
    return mean, (2 * mean) ** 0.5


def to_ebn0_db(snr_db: float, rate: float) -> float:
    return snr_db - 10 * math.log10(rate)


def from_ebn0_db(ebn0_db: float, rate: float) -> float:
    return ebn0_db + 10 * math.log10(rate)
