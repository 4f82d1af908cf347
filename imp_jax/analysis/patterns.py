"""Rate-matching patterns worth trying for a length, and a quick way to rank them."""

import numpy as np
import scipy

from imp_jax.analysis import beta_expansion, gaussian, nr
from imp_jax.codes import limits, matching
from imp_jax.codes.channel import AWGN, Channel, stand_in
from imp_jax.codes.link import Link
from imp_jax.codes.matching import Pattern
from imp_jax.codes.polar import PolarCode, bit_reversal

_AWGN = AWGN()


def plain(n: int) -> Pattern:
    return Pattern(n, tuple(range(n)))


def candidates(k: int, length: int, most: int) -> list[Pattern]:
    """For K bits in `length`, with N at most `most`. Each order gives up its first or last bits."""
    n = max(2, 1 << (length - 1).bit_length())
    if n == length <= most:
        return [plain(n)]
    standard = nr.pattern(nr.mother_length(k, length, most), k, length)
    found = [Pattern(standard.n, tuple(sorted(standard.sent)), standard.shortened)]
    orders = [np.arange(n), matching.sub_blocks(n), beta_expansion.order(n), bit_reversal(n)]
    for order in orders if length < n <= most else ():
        first, last = (tuple(sorted(x.tolist())) for x in (order[: n - length], order[length:]))
        found += [matching.own_pattern(n, first, (), ()), matching.own_pattern(n, (), last, ())]
    return [x for x in dict.fromkeys(found) if x.usable.sum() >= k]


def log_sc_bound(pattern: Pattern, k: int, channel: Channel) -> float:
    """The logarithm of the union bound on the FER of SC, for the K most reliable usable bits."""
    log_mean = np.sort(gaussian.log_means(pattern.n, channel, pattern)[pattern.usable])
    return gaussian.log_union(log_mean[-k:])


def log_sc_bound_of(code: PolarCode, channel: Channel) -> float:
    """The same for a code's own information bits, in one block."""
    return gaussian.log_union(gaussian.log_means(code.n, channel, code.pattern)[code.info_mask])


def sc_snr_db(pattern: Pattern, k: int, fer: float, link: Link = _AWGN) -> float:
    """The SNR at which that bound is `fer`."""

    def excess(snr_db: float) -> float:
        return log_sc_bound(pattern, k, stand_in(link.at(snr_db))) - np.log(fer)

    low, high = -50.0, 25.0 if type(link) is AWGN else limits.MAX_SNR_DB
    if excess(low) <= 0:
        return low
    return scipy.optimize.brentq(excess, low, high, xtol=1e-2) if excess(high) < 0 else high
