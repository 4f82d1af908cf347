"""Noticing a code that was probably read with the wrong convention."""

import numpy as np
from numpy.typing import ArrayLike

from imp_jax.analysis import bhattacharyya
from imp_jax.codes.channel import AWGN
from imp_jax.codes.polar import PolarCode, bit_reversal

_PLAINLY_BETTER = 2.0
# Published orders hold a few inversions, from rounding at their ends.
_PLAINLY_FEWER = 4


def inversions(quality: ArrayLike) -> int:
    """Pairs of bits that this ranks the wrong way round on any channel, in either bit order.

    Setting a binary digit of a position always improves it. `quality` [N] is high at good bits.
    """
    values, index = np.asarray(quality), np.arange(np.size(quality))
    digits = 1 << np.arange(len(index).bit_length() - 1)[:, None]
    return int((values[index | digits] < values).sum())


def reads_as_ranks(values: list[float], *, unless_equal: bool = True) -> bool:
    """Whether a list of all positions is plainly each bit's rank, rather than each rank's bit."""
    if len(values) & (len(values) - 1):
        return not unless_equal
    as_ranks, as_order = (
        min(inversions(x), inversions(-x)) for x in (np.array(values), np.argsort(values))
    )
    if unless_equal:
        return _PLAINLY_FEWER * as_ranks < as_order
    return not _PLAINLY_FEWER * as_order < as_ranks


def misreading(code: PolarCode) -> str | None:
    """A sentence that names the option to check, or None."""
    if code.info[0] == 0 and code.info[-1] != code.n - 1:
        return "the worst bit carries information and the best is frozen: check --marks and --order"
    if code.info[0] == 0 and code.k < code.n:
        return "the worst bit, 0, carries information: if that 0 is a header, check --title_lines"
    if code.n < 16:
        return None
    # Compare Bhattacharyya bounds at the SNR where a good code of this rate starts to work.
    for snr_db in np.arange(-40, 20.0):
        z = np.exp(-np.logaddexp(0, -bhattacharyya.log_odds(code.n, AWGN(snr_db))))
        if np.sort(z)[: code.k].sum() < 0.1:
            break
    info = list(code.info)
    if z[info].sum() > _PLAINLY_BETTER * z[bit_reversal(code.n)[info]].sum():
        return "this code would be far better in the other bit order: check --bit_reversed"
    if code.info[-1] != code.n - 1:
        return "the best bit, N - 1, is frozen: check --base and --n"
    if wrong := inversions(code.info_mask):
        return (
            f"a bit is frozen while a surely worse one carries information ({wrong} such pairs):"
            " check --base, --kind and --title_lines"
        )
    return None
