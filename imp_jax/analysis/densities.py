"""Density evolution for min-sum SC decoding: the distribution of each bit's LLR.

Gaussian approximation assumes exact check nodes and a normal shape. It can misjudge a bit's error
rate by more than the difference between two rivals.
"""

import math

import numpy as np
from scipy import fft

from imp_jax.analysis import polarisation
from imp_jax.codes.channel import Channel
from imp_jax.codes.matching import Pattern

# Min-sum has no scale, so the grid is in deviations of the channel's LLR. Its ends saturate.
_STEP, _REACH = 0.1, 255
_GRID = _STEP * np.arange(-_REACH, _REACH + 1)
# Rounding in the FFT hides any chance below this.
FLOOR = 1e-12


def _check_node(p: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """From the chances that a size is at least x, with either sign."""
    plus, minus = np.cumsum(p[:, :_REACH:-1], axis=1), np.cumsum(p[:, :_REACH], axis=1)
    a, b, c, d = plus[first], minus[first], plus[second], minus[second]
    same, mixed = (np.diff(x, axis=1, prepend=0) for x in (a * c + b * d, a * d + b * c))
    a, b = p[first, _REACH, None], p[second, _REACH, None]
    return np.concatenate([mixed, a + b - a * b, same[:, ::-1]], axis=1)


def _variable_node(p: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    spectrum = fft.rfft(p, 4 * (_REACH + 1))
    total = fft.irfft(spectrum[first] * spectrum[second])
    result = total[:, _REACH : 3 * _REACH + 1].clip(0)
    result[:, 0] += total[:, :_REACH].sum(axis=1).clip(0)
    result[:, -1] += total[:, 3 * _REACH + 1 :].sum(axis=1).clip(0)
    return result


def _children(p: np.ndarray, *couples: np.ndarray) -> np.ndarray:
    return np.stack([_check_node(p, *couples), _variable_node(p, *couples)], 1).reshape(
        -1, p.shape[1]
    )


def _densities(
    n: int, channel: Channel, pattern: Pattern | None
) -> tuple[np.ndarray, np.ndarray, float]:
    """The chances on the grid of each distinct LLR, which of them each bit has, and the unit."""
    channels, counts = polarisation.received(n, channel, pattern)
    deviation = math.prod(x.llr_moments()[1] for x in channels) ** (1 / len(channels))
    edges = deviation * np.r_[-np.inf, _GRID[1:] - _STEP / 2, np.inf]
    start, index = polarisation.combined(
        counts,
        [np.exp(x.log_chance_between(edges[:-1], edges[1:])) for x in channels],
        lambda a, b: _variable_node(np.stack([a, b]), *np.c_[:2])[0],
        erased=1.0 * (_GRID == 0),
        known=1.0 * (_GRID[-1] == _GRID),
    )
    return *polarisation.polarised(np.stack(start), index, _children), deviation


def chances_below(
    n: int, channel: Channel, llrs: list[float], pattern: Pattern | None = None
) -> np.ndarray:
    """[llrs, N]: the chance that a bit's LLR is below each, when all earlier bits are right."""
    p, index, deviation = _densities(n, channel, pattern)
    below = ((np.array(llrs)[:, None] / deviation - _GRID) / _STEP + 0.5).clip(0, 1)
    return np.maximum(below @ p.T, FLOOR)[:, index]


def mean_penalties(n: int, channel: Channel, pattern: Pattern | None = None) -> np.ndarray:
    """[N]: what each bit adds to the min-sum metric of the sent path, on average."""
    p, index, deviation = _densities(n, channel, pattern)
    return deviation * (p @ np.maximum(-_GRID, 0))[index]
