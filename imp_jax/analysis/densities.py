"""Density evolution for min-sum SC decoding: the distribution of each bit's LLR.

Gaussian approximation assumes exact check nodes and a normal shape. It can misjudge a bit's error
rate by more than the difference between two rivals.
"""

import numpy as np
from scipy import fft

from imp_jax.codes.channel import Channel

# Min-sum has no scale, so the grid is in deviations of the channel's LLR. Its ends saturate.
_STEP, _REACH = 0.1, 255
# Rounding in the FFT hides any chance below this.
FLOOR = 1e-12


def _check_node(p: np.ndarray) -> np.ndarray:
    """From the chances that a size is at least x, with either sign."""
    plus, minus = np.cumsum(p[:, :_REACH:-1], axis=1), np.cumsum(p[:, :_REACH], axis=1)
    same, mixed = (np.diff(x, axis=1, prepend=0) for x in (plus**2 + minus**2, 2 * plus * minus))
    zero = p[:, _REACH, None]
    return np.concatenate([mixed, zero * (2 - zero), same[:, ::-1]], axis=1)


def _variable_node(p: np.ndarray) -> np.ndarray:
    total = fft.irfft(fft.rfft(p, 4 * (_REACH + 1)) ** 2)
    result = total[:, _REACH : 3 * _REACH + 1].clip(0)
    result[:, 0] += total[:, :_REACH].sum(axis=1).clip(0)
    result[:, -1] += total[:, 3 * _REACH + 1 :].sum(axis=1).clip(0)
    return result


def chances_below(n: int, channel: Channel, llrs: list[float]) -> np.ndarray:
    """[llrs, N]: the chance that a bit's LLR is below each, when all earlier bits are right."""
    _, deviation = channel.llr_moments()
    grid = _STEP * np.arange(-_REACH, _REACH + 1)
    edges = deviation * np.r_[-np.inf, grid[1:] - _STEP / 2, np.inf]
    p = np.exp(channel.log_chance_between(edges[:-1], edges[1:]))[None]
    while len(p) < n:
        p = np.stack([_check_node(p), _variable_node(p)], axis=1).reshape(-1, len(grid))
    below = ((np.array(llrs)[:, None] / deviation - grid) / _STEP + 0.5).clip(0, 1)
    return np.maximum(below @ p.T, FLOOR)
