"""Square QAM with the labels of 3GPP TS 38.211, section 5.1, one axis at a time.

A symbol's bits take turns between I and Q. So bits 2l and 2l + 1 are level l of their axes, and
level 0, the sign, is the safest. BPSK is one axis with one level.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from imp_jax.codes.fusion import logarithm, stored
from imp_jax.codes.matching import triangular

# Past this LLR, a sum of exponentials nears the end of float32. Max-log then serves.
_SURE = 70.0


def amplitude(signs: Sequence[Any]) -> Any:
    """An odd number, from 1 - 2b of each level."""
    size = 1
    for level in reversed(range(1, len(signs))):
        size = 2 ** (len(signs) - level) - signs[level] * size
    return signs[0] * size


def energy(levels: int, axes: int) -> float:
    """The mean of a symbol with those amplitudes."""
    return axes * (4**levels - 1) / 3


def labels(levels: int) -> tuple[np.ndarray, np.ndarray]:
    """The signs [levels, points] of every label of an axis, and their amplitudes."""
    signs = np.array(list(itertools.product((1, -1), repeat=levels))).T
    return signs, amplitude(list(signs))


def places(length: int, levels: int, axes: int, interleaves: bool) -> tuple[Any, Any, Any]:
    """The symbol, level and axis of each of a frame's bits."""
    place = np.argsort(triangular(length)) if interleaves else np.arange(length)
    symbol, within = np.divmod(place, levels * axes)
    return symbol, *np.divmod(within, axes)


def _nearest(size: Any, points: int) -> Any:
    """Among the odd numbers below `points`."""
    xp = size.__array_namespace__()
    return xp.minimum(2 * xp.floor(size / 2) + 1, points - 1)


def demap(y: Any, snr: Any, levels: int, exact: bool) -> list[Any]:
    """Each level's LLR. The points are at odd y, and the noise has the variance 1 / (2 snr)."""
    max_log, folded, xp = [], y, y.__array_namespace__()
    for points in (2**levels >> level for level in range(levels)):
        # Gray labels mirror, so each level is the sign of y folded once more.
        near = _nearest(size := abs(folded), points)
        max_log.append(snr * (near + 1) * (2 * folded + xp.where(folded < 0, near - 1, 1 - near)))
        folded = points / 2 - size
    if not exact or levels == 1:
        return max_log
    signs, amplitudes = labels(levels)
    least = stored((abs(y) - _nearest(abs(y), 2**levels)) ** 2)
    masses = [
        stored(xp.exp(xp.maximum(snr * (least - (y - a) ** 2), -80))) for a in amplitudes.tolist()
    ]
    sides = (
        [sum(itertools.compress(masses, row == x), np.float32(0)) for x in (1, -1)] for row in signs
    )
    return [
        xp.where(abs(rough) < _SURE, logarithm(zero / one), rough)
        for (zero, one), rough in zip(sides, max_log, strict=True)
    ]
