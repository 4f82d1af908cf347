"""Noticing a code that was probably read with the wrong convention."""

from collections.abc import Sequence

import numpy as np

from imp_jax.analysis import bhattacharyya
from imp_jax.codes.channel import AWGN
from imp_jax.codes.partial_order import PLAINLY_FEWER, inversions
from imp_jax.codes.polar import bit_reversal

# A shorter code has too few bits to tell one convention from another.
LEAST_N = 16
_PLAINLY_BETTER = 2.0
# Of the pairs that a set splits, a random one inverts half, and searched ones a few in a hundred.
_IRREGULAR_SHARE = 0.15


def reads_as_ranks(values: list[float], *, unless_equal: bool = True) -> bool:
    """Whether a list of all positions is plainly each bit's rank, rather than each rank's bit."""
    if len(values) & (len(values) - 1):
        return not unless_equal
    as_ranks, as_order = (
        min(inversions(x), inversions(-x)) for x in (np.array(values), np.argsort(values))
    )
    if unless_equal:
        return PLAINLY_FEWER * as_ranks < as_order
    return not PLAINLY_FEWER * as_order < as_ranks


def faults(order: Sequence[float]) -> int:
    """The inversions of an order that may run either way."""
    return min(inversions(sign * np.argsort(order)) for sign in (1, -1))


def is_plainly_better_order(order: list[float], other: list[float]) -> bool:
    return PLAINLY_FEWER * faults(order) < faults(other)


def plainly_sounder(mask: np.ndarray, other: np.ndarray) -> bool:
    return PLAINLY_FEWER * inversions(mask) < inversions(other)


def is_flipped(mask: np.ndarray) -> bool:
    """Whether an information mask is plainly one of frozen bits."""
    return bool(mask[0] and not mask[-1]) and plainly_sounder(~mask, mask)


def is_shifted(mask: np.ndarray, base: int | None) -> bool:
    """Whether the indices were plainly counted from the wrong number.

    If `base` was given, only a free bit 0 or a frozen last bit speaks against it.
    """
    if base is not None and mask[-1] and not mask[0]:
        return False
    moved = np.append(False, mask[:-1]), np.append(mask[1:], True)
    return any(plainly_sounder(other, mask) for other in moved) and inversions(mask) > 2


def is_irregular(mask: np.ndarray) -> bool:
    wrong = inversions(mask)
    return wrong > max(2, _IRREGULAR_SHARE * (wrong + inversions(~mask)))


def _swap_inversions(mask: np.ndarray) -> int:
    """As `inversions`, for the rule that holds in natural order alone.

    Moving a binary digit of a position up by one place always improves it.
    """
    index = np.arange(len(mask))
    digits = 1 << np.arange(len(mask).bit_length() - 2)[:, None]
    movable = (index & 3 * digits) == digits
    return int((movable & mask & ~mask[index ^ 3 * digits]).sum())


def is_better_reversed(mask: np.ndarray) -> bool:
    other = mask[bit_reversal(len(mask))]
    if PLAINLY_FEWER * _swap_inversions(other) < _swap_inversions(mask):
        return True
    # Compare Bhattacharyya bounds at the SNR where a good code of this rate starts to work.
    for snr_db in np.arange(-40, 20.0):
        z = np.exp(-np.logaddexp(0, -bhattacharyya.log_odds(len(mask), AWGN(snr_db))))
        if np.sort(z)[: mask.sum()].sum() < 0.1:
            break
    return bool(z[mask].sum() > _PLAINLY_BETTER * z[other].sum())
