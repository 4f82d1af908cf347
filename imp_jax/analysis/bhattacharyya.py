"""Arıkan's Bhattacharyya bounds, from the channel's Z."""

import numpy as np

from imp_jax.analysis.polarisation import finite_copies
from imp_jax.codes.channel import Channel
from imp_jax.codes.matching import Pattern, butterflies


def _children(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # Z becomes Z₁ + Z₂ - Z₁Z₂ and Z₁Z₂. The odds become r₁ + r₂ + r₁r₂ and r₁r₂ / (1 + r₁ + r₂).
    low, high = np.minimum(a, b), np.maximum(a, b)
    worse = high + np.logaddexp(low, np.log1p(np.exp(low - high)))
    return worse, low - np.logaddexp(-high, np.log1p(np.exp(low - high)))


def log_odds(n: int, channel: Channel, pattern: Pattern | None = None) -> np.ndarray:
    """log(Z / (1 - Z)) of each bit, which keeps bits apart at both ends. Smaller is better."""
    copies = finite_copies(n, channel, pattern)
    start = channel.log_bhattacharyya() * copies
    return butterflies(start - np.log(-np.expm1(start)), _children)


def order(n: int, channel: Channel, pattern: Pattern | None = None) -> np.ndarray:
    """Positions, least reliable first."""
    return np.argsort(-log_odds(n, channel, pattern), kind="stable")
