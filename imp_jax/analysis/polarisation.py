"""What each code bit is received over, and polarising channels that are costly to combine."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from imp_jax.codes import limits
from imp_jax.codes.channel import Channel
from imp_jax.codes.matching import Pattern

Channels = TypeVar("Channels")


def received(n: int, channel: Channel, pattern: Pattern | None) -> tuple[list[Channel], np.ndarray]:
    """The link's channels, and `Pattern.copies` on each [N, channels]."""
    copies = pattern.copies if pattern else np.ones(limits.block_length(n))
    sent = pattern.sent if pattern else range(n)
    channels, which = channel.by_place(len(sent), bool(pattern and pattern.interleaved))
    if len(channels) == 1:
        return channels, copies[:, None]
    counts = np.zeros((n, len(channels)))
    np.add.at(counts, (np.array(sent), which), 1)
    counts[np.isinf(copies)] = np.inf
    return channels, counts


def equivalent_copies(n: int, channel: Channel, pattern: Pattern | None) -> np.ndarray:
    """[N]: the copies over `channel` itself that give each bit's Bhattacharyya parameter."""
    channels, counts = received(n, channel, pattern)
    return counts @ [x.log_bhattacharyya() / channel.log_bhattacharyya() for x in channels]


def finite_copies(n: int, channel: Channel, pattern: Pattern | None) -> np.ndarray:
    """Those, for formulas that take logarithms."""
    return equivalent_copies(n, channel, pattern).clip(1e-200, 1e12)


def combined(
    counts: np.ndarray,
    single: list[Channels],
    added: Callable[[Channels, Channels], Channels],
    erased: Channels,
    known: Channels,
) -> tuple[list[Channels], np.ndarray]:
    """The distinct channels of bits with these `received` counts, and which each bit has."""
    rows, index = np.unique(counts, axis=0, return_inverse=True)
    sums: dict[tuple[int, ...], Channels] = {(0,) * len(single): erased}

    def of(row: np.ndarray) -> Channels:
        so_far = [0] * len(single)
        for c in np.repeat(range(len(single)), row.astype(int)):
            before, so_far[c] = tuple(so_far), so_far[c] + 1
            if tuple(so_far) not in sums:
                sums[tuple(so_far)] = added(single[c], sums[before]) if any(before) else single[c]
        return sums[tuple(so_far)]

    return [known if np.isinf(row[0]) else of(row) for row in rows], index.ravel()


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
