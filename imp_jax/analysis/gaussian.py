"""Gaussian approximation of density evolution (Trifonov, 2012).

A bit's LLR is taken as N(m, 2m). A check node squares 1 - φ(m) = E[tanh(LLR / 2)]. The usual fits
of φ fail at small m, so it is integrated here, and all is kept in logarithms so that no bits tie.
"""

import functools

import numpy as np
import scipy
from scipy import special

from imp_jax.analysis.polarisation import finite_copies
from imp_jax.codes import limits
from imp_jax.codes.channel import AWGN, Channel
from imp_jax.codes.matching import Pattern, butterflies
from imp_jax.codes.polar import row_weights


@functools.cache
def _table() -> tuple[np.ndarray, np.ndarray]:
    """log m, and log(-log φ(m)), which is nearly a straight line in it."""
    log_mean = np.linspace(-20, 20, 2001)
    mean = np.exp(log_mean)[:, None]
    # φ(m) = exp(-m / 4) E[sech(x / 2)] with x ~ N(0, 2m).
    step = np.minimum(np.sqrt(2 * mean), 4) / 8
    x = step * np.arange(-160, 161)
    density = step * np.exp(-(x**2) / (4 * mean)) / np.sqrt(4 * np.pi * mean)
    value = np.log(mean[:, 0] / 4 - np.log(np.sum(density / np.cosh(x / 2), axis=1)))
    far = 1e9
    return np.r_[-far, log_mean, far], np.r_[-far - np.log(2), value, far - np.log(4)]


def _check_node(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    grid, values = _table()
    value = np.sort(np.interp([a, b], grid, values), axis=0)
    low, high = w = np.exp(np.maximum(value, -30))
    tanh_mean = -np.expm1(-w)
    near = -np.log1p(-np.minimum(tanh_mean[0], 0.9) * tanh_mean[1])
    new_w = np.where(low < 1, near, low - np.log1p(np.exp(low - high) * tanh_mean[0]))
    tiny = np.where(value > -30, np.log(tanh_mean), value).sum(axis=0)
    return np.interp(np.where(value[0] > -30, np.log(new_w), tiny), values, grid)


def log_means(n: int, channel: Channel, pattern: Pattern | None = None) -> np.ndarray:
    """The natural logarithm of each bit's mean LLR. Larger is more reliable."""
    copies = finite_copies(n, channel, pattern)
    return butterflies(
        np.log(channel.equivalent_mean() * copies),
        lambda a, b: (_check_node(a, b), np.logaddexp(a, b)),
    )


def order(n: int, channel: Channel, pattern: Pattern | None = None) -> np.ndarray:
    """Positions, least reliable first."""
    return np.argsort(log_means(n, channel, pattern), kind="stable")


def log_error_rates(log_mean: np.ndarray) -> np.ndarray:
    """The logarithm of the chance that an LLR of this mean is negative."""
    return special.log_ndtr(-np.exp((log_mean - np.log(2)) / 2))


def log_union(log_mean: np.ndarray) -> float:
    """The logarithm of the union bound on the FER of SC, for information bits of these means."""
    return float(special.logsumexp(log_error_rates(log_mean)))


def log_word_error_rates(n: int, channel: Channel) -> np.ndarray:
    """For each row, the log of the chance that one word of its weight beats the sent word."""
    return log_error_rates(np.log(channel.equivalent_mean()) + np.log(2) * row_weights(n))


def log_sc_bound(n: int, k: int, channel: Channel) -> float:
    """The logarithm of the union bound on the FER of SC, for the K most reliable bits."""
    return log_union(np.sort(log_means(n, channel))[n - k :])


def snr_for_sc_bound(n: int, k: int, fer: float) -> float:
    """The Es/N0 on AWGN at which that bound is this FER, which is below K / 2."""
    ends = -limits.MAX_SNR_DB, 20
    return scipy.optimize.brentq(
        lambda x: log_sc_bound(n, k, AWGN(x)) - np.log(fer), *ends, xtol=1e-3
    )
