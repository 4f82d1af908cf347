"""Rate-matching patterns worth trying for a length, and a quick way to rank them."""

import numpy as np
from scipy import optimize, special

from imp_jax.analysis import beta_expansion, gaussian, nr
from imp_jax.codes import matching
from imp_jax.codes.channel import AWGN, Channel
from imp_jax.codes.matching import Pattern
from imp_jax.codes.polar import bit_reversal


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
    return float(special.logsumexp(gaussian.log_error_rates(log_mean[-k:])))


def sc_snr_db(pattern: Pattern, k: int, fer: float) -> float:
    """The SNR at which that bound is `fer`."""

    def excess(snr_db: float) -> float:
        return log_sc_bound(pattern, k, AWGN(snr_db)) - np.log(fer)

    return optimize.brentq(excess, -50, 25, xtol=1e-2) if excess(-50) > 0 else -50.0
