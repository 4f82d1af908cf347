"""Received words that are aimed at one information bit, and how much likelier that makes a word.

A wrong path that leaves the sent one at bit i competes through the lightest words of that bit's
coset. Each has one side of every check node above the bit, and both sides of every variable node.
An aimed word has the signal removed under one of them, drawn at random. They are far too many to
list, but one pass of butterflies averages the density over all words of all bits.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from scipy import special

from imp_jax.analysis import gaussian
from imp_jax.codes.channel import AWGN
from imp_jax.codes.fusion import stored
from imp_jax.codes.polar import PolarCode

# The share of the signal that is removed. With 1 the wrong path would tie, which a list survives.
REMOVED = 1.2
# A list fails at other bits than SC does, so the odds follow SC's error rates only to this power.
_FLATTENING = 0.25


def odds(code: PolarCode, snr_db: float) -> np.ndarray:
    """[N]: the chance of aiming at each bit. It changes the variance, and never the mean."""
    rates = gaussian.log_error_rates(gaussian.log_means(code.n, AWGN(snr_db), code.pattern))
    chances = special.softmax(np.where(code.info_mask, _FLATTENING * rates, -np.inf))
    chances[chances < 1e-5] = 0
    return (chances / chances.sum()).astype(np.float32)


def supports(rows: jax.Array, coins: jax.Array) -> jax.Array:
    """A lightest word [words, N] of each row's coset, from fair coins [words, N]."""
    word = jnp.ones((len(rows), 1), bool)
    for level in range(coins.shape[1].bit_length() - 1):
        both, left = (rows[:, None] >> level & 1) > 0, coins[:, 1 << level : 2 << level]
        word = stored(jnp.concatenate([word & (both | left), word & (both | ~left)], axis=1))
    return word


def density_ratio(words: jax.Array, mean: jax.Array, odds: jax.Array) -> jax.Array:
    """[words]: the density of aimed words [words, N] over the channel's. It may overflow."""
    shift = REMOVED * mean
    ratios = jnp.exp(shift * (mean - shift / 2 - words)).T

    def level(_: jax.Array, x: jax.Array) -> jax.Array:
        a, b = jnp.split(x, 2)
        return jnp.stack([(a + b) / 2, a * b], axis=1).reshape(x.shape)

    rows = lax.fori_loop(0, len(mean).bit_length() - 1, level, ratios)
    return jnp.where(odds[:, None] > 0, odds[:, None] * rows, 0).sum(axis=0)
