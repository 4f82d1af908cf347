"""Gaussian approximation of density evolution (Trifonov, 2012).

A bit's LLR is taken as N(m, 2m). A check node squares 1 - φ(m) = E[tanh(LLR / 2)]. The usual fits
of φ fail at small m, so it is integrated here, and all is kept in logarithms so that no bits tie.
"""

import functools

import numpy as np
from scipy import special

from imp_jax.codes import limits
from imp_jax.codes.channel import Channel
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


def _check_node(log_mean: np.ndarray) -> np.ndarray:
    grid, values = _table()
    value = np.interp(log_mean, grid, values)
    w = np.exp(np.maximum(value, -30))
    tanh_mean = -np.expm1(-w)
    new_w = np.where(w < 1, -np.log1p(-(np.minimum(tanh_mean, 0.9) ** 2)), w - np.log1p(tanh_mean))
    return np.interp(np.where(value > -30, np.log(new_w), 2 * value), values, grid)


def log_means(n: int, channel: Channel) -> np.ndarray:
    """The natural logarithm of each bit's mean LLR. Larger is more reliable."""
    result = np.log([channel.equivalent_mean()])
    for _ in range(limits.block_length(n).bit_length() - 1):
        result = np.stack([_check_node(result), result + np.log(2)], axis=1).ravel()
    return result


def order(n: int, channel: Channel) -> np.ndarray:
    """Positions, least reliable first."""
    return np.argsort(log_means(n, channel), kind="stable")


def log_error_rates(log_mean: np.ndarray) -> np.ndarray:
    """The logarithm of the chance that an LLR of this mean is negative."""
    return special.log_ndtr(-np.exp((log_mean - np.log(2)) / 2))


def log_word_error_rates(n: int, channel: Channel) -> np.ndarray:
    """For each row, the log of the chance that one word of its weight beats the sent word."""
    return log_error_rates(np.log(channel.equivalent_mean()) + np.log(2) * row_weights(n))


def log_sc_bound(n: int, k: int, channel: Channel) -> float:
    """The logarithm of the union bound on the FER of SC, for the K most reliable bits."""
    return float(special.logsumexp(log_error_rates(np.sort(log_means(n, channel))[n - k :])))
