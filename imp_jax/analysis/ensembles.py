"""What wrong paths can be expected to do when every frozen bit is a random sum of earlier bits.

A wrong path then meets each later frozen bit's value with chance 1/2. So it is enough to know each
row's coset, in which all later bits are free. All results are logarithms.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import special

from imp_jax.analysis import gaussian, polarisation
from imp_jax.codes.channel import Channel
from imp_jax.codes.matching import Pattern, butterflies

_NEVER = -1e6


class Cosets(NamedTuple):
    """[N], for the words whose first 1 in u is at each row."""

    weight: np.ndarray  # of the lightest, as sent, and as a mean that favours the lighter
    word_risk: np.ndarray  # the chance that one of those beats the sent word
    lightest: np.ndarray  # the union bound over those
    whole: np.ndarray  # the same over all words


def cosets(n: int, channel: Channel, pattern: Pattern | None) -> Cosets:
    copies, log_z = polarisation.equivalent_copies(n, channel, pattern), channel.log_bhattacharyya()
    each = np.maximum(copies * log_z, _NEVER)

    def lightest(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A 1 of the first half's word stands in either half, and one of the second's in both."""
        return np.logaddexp(a, b), a + b

    def whole(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The second row gathers what the free second half adds to each word of the first."""
        free = np.logaddexp(0, a[0] + b[0])
        return np.stack([np.logaddexp(a[0], b[0]) - free, a[1] + b[1] + free]), a + b

    total, count = butterflies(np.stack([each, np.where(np.isinf(copies), _NEVER, 0)]), lightest)
    weight = np.clip((total - count) / log_z, 0.1, 1e5)
    word_risk = gaussian.log_error_rates(np.log(channel.equivalent_mean() * weight))
    slack = word_risk - weight * log_z  # of the Bhattacharyya bound
    everything = butterflies(np.stack([each, np.zeros(n)]), whole).sum(axis=0)
    return Cosets(np.log(weight), word_risk, total + slack, everything + slack)


@functools.cache
def _growth_table(rho: float) -> tuple[np.ndarray, np.ndarray]:
    log_mean = np.linspace(-9, 6.5, 160)
    mean = np.exp(log_mean)[:, None]
    z = np.linspace(-9, 9, 400) - np.sqrt(2 * mean) * np.linspace(1, 0, 400)
    added = np.expm1(
        np.minimum(rho * np.logaddexp(0, -(mean + np.sqrt(2 * mean) * z) / (1 + rho)), 700)
    )
    return log_mean, special.logsumexp(special.log_softmax(-(z**2) / 2, axis=1), 1, added)


def growth(log_mean: np.ndarray, rho: float) -> np.ndarray:
    """What a free bit adds to the ρ-th moment of the number of rival paths, as a share of it.

    It is 2^ρ exp(-E0(ρ)) - 1, with Gallager's E0 of a bit whose normal LLR has this mean.
    """
    return np.interp(log_mean, *_growth_table(rho))
