"""Arıkan's Bhattacharyya bounds, from the channel's Z."""

import numpy as np

from imp_jax.codes import limits
from imp_jax.codes.channel import Channel


def log_odds(n: int, channel: Channel) -> np.ndarray:
    """log(Z / (1 - Z)) of each bit, which keeps bits apart at both ends. Smaller is better."""
    start = channel.log_bhattacharyya()
    odds = np.array([start - np.log(-np.expm1(start))])
    for _ in range(limits.block_length(n).bit_length() - 1):
        # Z becomes 2Z - Z² and Z², so its odds r become r(r + 2) and r² / (2r + 1).
        worse, better = odds + np.logaddexp(odds, np.log(2)), odds - np.logaddexp(-odds, np.log(2))
        odds = np.stack([worse, better], axis=1).ravel()
    return odds


def order(n: int, channel: Channel) -> np.ndarray:
    """Positions, least reliable first."""
    return np.argsort(-log_odds(n, channel), kind="stable")
