"""Polarising channels that are costly to combine, where most positions of a node share one."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

Channels = TypeVar("Channels")


def polarised(
    channels: Channels,
    index: np.ndarray,
    children: Callable[[Channels, np.ndarray, np.ndarray], Channels],
) -> tuple[Channels, np.ndarray]:
    """From the channel that `index` [N] names for each code bit, to one for each bit of u.

    children(channels, first, second) gives the worse and then the better child of each couple.
    """
    index = index[None]
    while index.shape[1] > 1:
        first, second = np.split(index, 2, axis=1)
        base = index.max() + 1
        couples, which = np.unique(first * base + second, return_inverse=True)
        channels = children(channels, *np.divmod(couples, base))
        index = (2 * which.reshape(len(index), 1, -1) + np.c_[:2]).reshape(2 * len(index), -1)
    return channels, index[:, 0]
