"""Random requests to train on, a little past the universal model's range on every side."""

import numpy as np
from scipy import optimize

from imp_jax.analysis import gaussian
from imp_jax.codes.channel import AWGN
from imp_jax.codes.crc import CRC
from imp_jax.codes.request import Request
from imp_jax.networks.universal.features import MAX_CRC_BITS

LIST_SIZES = (1, 2, 4, 8, 16, 32)
RATES = (0.09, 0.91)
# The logarithm of SC's union bound at the K where the teacher begins.
_FIRST_LOG_BOUND = 1.8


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
