"""Random requests to train on, a little past the universal model's range on every side."""

import numpy as np
from scipy import optimize

from imp_jax.analysis import gaussian, patterns
from imp_jax.codes.channel import AWGN
from imp_jax.codes.crc import CRC
from imp_jax.codes.request import Request
from imp_jax.models.configs.supervised import LIST_SIZES, RATES
from imp_jax.networks.savings.features import MAX_CRC_BITS

# The logarithm of SC's union bound at the K where the teacher begins.
_FIRST_LOG_BOUND = 1.8
# The designer's shares: of precoded cases, of E at, below and above N, and of the kinds of CRC.
_PRECODED, _LENGTHS = 0.78, (0.27, 0.65, 0.08)
_CRCS = {True: (0.55, 0.15, 0.1, 0.05, 0.15), False: (0.2, 0.15, 0.4, 0.1, 0.15)}


def sc_snr_db(n: int, k: int, fer: float) -> float:
    """The SNR at which Gaussian approximation's union bound on the FER of SC is `fer`."""

    def excess(snr_db: float) -> float:
        return gaussian.log_sc_bound(n, k, AWGN(snr_db)) - np.log(fer)

    return optimize.brentq(excess, -40, 20, xtol=1e-3) if excess(-40) > 0 else -40.0


def draw(rng: np.random.Generator, n: int) -> Request:
    """A case whose K is where the teacher begins, with nearly all frames wrong.

    The teacher scores under a random CRC, so the polynomial is a placeholder.
    """
    while True:
        lengths = [int(rng.integers(a, b + 1)) for a, b in ((1, 12), (4, 12), (11, MAX_CRC_BITS))]
        bits = int(rng.choice([0, *lengths]))
        k = max(2, round(n * rng.uniform(RATES[0] - 0.02, RATES[1] + 0.02))) + bits
        if k < n:
            break
    list_size = int(rng.choice([*LIST_SIZES, 4, 8, 16, 32, round(2 ** rng.uniform(1.5, 5))]))
    snr_db = round(sc_snr_db(n, k, np.exp(rng.uniform(np.log(1e-3), np.log(0.1)))), 2)
    errors = np.sort(gaussian.log_error_rates(gaussian.log_means(n, AWGN(snr_db))))
    first = int((np.logaddexp.accumulate(errors) < _FIRST_LOG_BOUND).sum())
    crc = CRC(bits, 1) if bits else None
    return Request(n, first, crc, list_size, snr_db, seed=int(rng.integers(1 << 32)))


def draw_link(rng: np.random.Generator, n: int, from_the_top: bool) -> Request:
    """The same for the designer: any length that this N serves, and mostly with precoding.

    Unless the teacher is to begin `from_the_top`, K is that of a code worth using at the SNR.
    """
    precoded = bool(rng.random() < _PRECODED)
    while True:
        length = round(n * rng.choice([1, rng.uniform(0.5, 1), rng.uniform(1, 2)], p=_LENGTHS))
        # A short CRC also stands for constraints that are better than random ones.
        lengths = [int(rng.integers(a, b + 1)) for a, b in ((1, 3), (4, 12), (13, MAX_CRC_BITS))]
        bits = int(rng.choice([0, *lengths, 11], p=_CRCS[precoded]))
        rate = rng.choice(
            [rng.uniform(RATES[0], RATES[1]), np.exp(rng.uniform(*np.log([0.02, 0.6])))]
        )
        if (k := max(4, round(length * rate)) + bits) < min(n, length) - 1:
            break
    fer = np.exp(rng.uniform(np.log(1e-3), np.log(0.15)))
    options = [x for x in patterns.candidates(k, length, n) if x.n == n] or [patterns.plain(n)]
    snr_db = patterns.sc_snr_db(options[0], k, fer)
    logs = np.array([patterns.log_sc_bound(x, k, AWGN(snr_db)) for x in options])
    pattern = options[np.argmin(logs + rng.gumbel(size=len(logs)))]
    snr_db = round(patterns.sc_snr_db(pattern, k, fer), 2)
    log_mean = gaussian.log_means(n, AWGN(snr_db), pattern)[pattern.usable]
    errors = np.logaddexp.accumulate(np.sort(gaussian.log_error_rates(log_mean)))
    case = (
        n,
        max(k, from_the_top * int((errors < _FIRST_LOG_BOUND).sum())),
        CRC(bits, 1) if bits else None,
    )
    list_size, seed = (
        int(rng.choice([*LIST_SIZES, 4, 8, 8, 8, 16, 32, 32])),
        int(rng.integers(1 << 32)),
    )
    return Request(*case, list_size, snr_db, seed, pattern=pattern, precoded=precoded)
