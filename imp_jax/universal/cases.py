"""Random requests over the universal model's range."""

import dataclasses

import numpy as np
from scipy import optimize

from imp_jax.baselines import gaussian, nr, reed_muller
from imp_jax.baselines.request import Request
from imp_jax.codes.crc import CRC, crc_bits, parse_crc
from imp_jax.simulation.counting import Budget
from imp_jax.simulation.noise import Stream, substream
from imp_jax.simulation.shared import SharedNoise

LENGTHS = (32, 64, 128, 256, 512, 1024)
RATES = (1 / 8, 7 / 8)
LIST_SIZES = (1, 2, 4, 8, 16, 32)
CRCS = ("none", "none", "4:0x3", "nr6", "8:0x7", "nr11", "nr16", "nr24c")
FERS = (1e-4, 1e-1)
MAX_CRC_BITS = 24
TRAINING_RATES = (0.09, 0.91)


def draw(rng: np.random.Generator, n: int, list_size: int) -> tuple[Request, float]:
    """A request still without its SNR, and the FER that it should have."""
    while True:
        crc = parse_crc(str(rng.choice(CRCS)))
        k = round(n * rng.uniform(*RATES)) + crc_bits(crc)
        # With next to nothing frozen, every method ties.
        if k <= n * 15 // 16:
            fer = float(np.exp(rng.uniform(*np.log(FERS))))
            return Request(n, k, crc, list_size, 0.0), fer


def sc_snr_db(n: int, k: int, fer: float) -> float:
    """The SNR at which Gaussian approximation's union bound on the FER of SC is `fer`."""

    def excess(snr_db: float) -> float:
        return gaussian.log_sc_bound(n, k, snr_db) - np.log(fer)

    return optimize.brentq(excess, -40, 20, xtol=1e-3) if excess(-40) > 0 else -40.0


def _classical_fer(request: Request, budget: Budget) -> float:
    n, order = request.n, gaussian.order(request.n, request.snr_db)
    stream = substream(Stream.VALIDATION, 1 << 16)
    noise = SharedNoise(n, request.list_size, request.snr_db, request.seed, stream, sc_screen=True)
    orders = [order, reed_muller.polar_order(order, request.k)]
    orders += [nr.order(n)] if n <= nr.MAX_N else []
    counts = [noise.count(request.most_reliable(o), budget.rule) for o in orders]
    return min(max(c.errors, 0.5) / c.frames for c in counts)


def at_fer(request: Request, fer: float, errors: int = 40) -> Request:
    """The request near the SNR where the best of 5G, GA and RM-polar has this FER.

    It comes from the cheap side, a decade at a time, with SC's curve as the guide to the slope.
    """
    n, k = request.n, request.k
    snr_db, aim = sc_snr_db(n, k, 0.3), 0.1
    while True:
        here = dataclasses.replace(request, snr_db=snr_db)
        found = _classical_fer(here, Budget(errors, round(4 * errors / aim)))
        last, aim = aim, max(fer, found / 10)
        snr_db += sc_snr_db(n, k, aim) - sc_snr_db(n, k, found)
        if last == aim == fer:
            return dataclasses.replace(request, snr_db=round(snr_db, 2))


def for_training(rng: np.random.Generator, n: int, harder: bool) -> Request:
    """A little past the range, so that its edges are learned as well as its middle.

    `harder` thins out short lists and long CRCs, where the best code is near the classical one.
    """
    while True:
        lengths = [int(rng.integers(a, b + 1)) for a, b in ((1, 12), (4, 12), (11, MAX_CRC_BITS))]
        bits = int(rng.choice([0, *lengths]))
        k = round(n * rng.uniform(*TRAINING_RATES)) + bits
        if k < n:
            break
    crc = CRC(bits, int(rng.integers(1 << bits)) | 1) if bits else None
    list_size = int(rng.choice([*LIST_SIZES, 8, 16, 32, round(2 ** rng.uniform(1.5, 5))]))
    if harder and rng.random() > (0.5 if list_size <= 2 else 1) * (0.65 if bits > 10 else 1):
        return for_training(rng, n, harder)
    request = Request(n, k, crc, list_size, 0.0, seed=int(rng.integers(1 << 32)))
    return at_fer(request, float(np.exp(rng.uniform(np.log(1e-4), np.log(0.2)))), errors=10)
