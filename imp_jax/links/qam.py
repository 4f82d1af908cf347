"""Square QAM with the labels of 3GPP TS 38.211, section 5.1, one axis at a time.

A symbol's bits take turns between I and Q. So bits 2l and 2l + 1 are level l of their axes, and
level 0, the sign, is the safest. BPSK is one axis with one level.
"""

import functools
import itertools
import operator
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from imp_jax.codes.fusion import logarithm, stored

# Below this, a sum of exponentials nears the end of float32, and its largest term is all of it.
_TINY = 1e-30


def amplitude(signs: Sequence[Any], axes: int) -> Any:
    """From 1 - 2b of each level. A symbol has the mean energy 1."""
    levels, size = len(signs), 1
    for level in reversed(range(1, levels)):
        size = 2 ** (levels - level) - signs[level] * size
    return signs[0] * size * (3 / (axes * (4**levels - 1))) ** 0.5


def points(levels: int, axes: int) -> tuple[np.ndarray, np.ndarray]:
    """The signs [levels, points] of every label of an axis, and their amplitudes."""
    signs = np.array(list(itertools.product((1, -1), repeat=levels))).T
    return signs, amplitude(list(signs), axes)


def demap(
    matched: jax.Array, snr: jax.Array, levels: int, axes: int, exact: bool
) -> list[jax.Array]:
    """Each level's LLR, from y = g·a + noise of variance σ².

    `matched` is g·y / σ², and `snr` is g² / 2σ².
    """
    signs, amplitudes = points(levels, axes)
    if levels == 1:
        return [2 * float(amplitudes[0]) * matched]
    metrics = [a * (matched - a * snr) for a in amplitudes.tolist()]

    def sides(values: list[jax.Array], join: Any) -> list[list[jax.Array]]:
        return [
            [functools.reduce(join, itertools.compress(values, row == x)) for x in (1, -1)]
            for row in signs
        ]

    # A select is cheaper than jnp.maximum, which also propagates NaN.
    best = sides(metrics, lambda a, b: jnp.where(a > b, a, b))
    max_log = [zero - one for zero, one in best]
    if not exact:
        return max_log
    top = stored(jnp.maximum(*best[0]))
    masses = sides([stored(jnp.exp(jnp.maximum(x - top, -80))) for x in metrics], operator.add)
    return [
        jnp.where(jnp.minimum(zero, one) > _TINY, logarithm(zero / one), rough)
        for (zero, one), rough in zip(masses, max_log, strict=True)
    ]
