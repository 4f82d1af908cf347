"""What the best code of a size can do with BPSK over AWGN (Polyanskiy, Poor and Verdú, 2010)."""

import bisect
import functools
import math
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from imp_jax.codes import limits
from imp_jax.codes.channel import AWGN

_NOISE = np.linspace(-12, 12, 769)


class Bounds(NamedTuple):
    normal_approximation: float  # an estimate of the best code's FER
    metaconverse: float  # no code has a lower FER


def _information_loss(snr_db: float) -> tuple[np.ndarray, np.ndarray]:
    """Values of log 2 less a bit's information density, and the logarithms of their chances."""
    mean, deviation = AWGN(snr_db).llr_moments()
    # A tilt moves the weight towards the LLRs of the other bit.
    z = _NOISE + np.linspace(-2 * mean / deviation, 0, len(_NOISE))
    return np.logaddexp(0, -mean - deviation * z), special.log_softmax(-(z**2) / 2)


def _log_normal_approximation(message_bits: int, length: int, snr_db: float) -> float:
    loss, log_chance = _information_loss(snr_db)
    mean = np.exp(log_chance) @ loss
    variance = max(np.exp(log_chance) @ (loss - mean) ** 2, 1e-200)
    margin = (length - message_bits) * math.log(2) - length * mean + math.log(length) / 2
    return float(special.log_ndtr(-margin / math.sqrt(length * variance)))


def _log_metaconverse(message_bits: int, length: int, snr_db: float) -> float:
    """With the output law that reaches capacity, by a saddlepoint (Vazquez-Vilar et al., 2018).

    For the information density i and any γ, the FER is at least E[min(1, e^(γ - i))] - e^γ / M.
    Each tilt of the density's law stands for the γ that is its mean.
    """
    loss, log_chance = _information_loss(snr_db)

    def at(tilts: np.ndarray) -> np.ndarray:
        # In place and clear of underflow, as `design` solves for several SNRs on this.
        weights = np.outer(tilts, loss)
        weights += log_chance
        weights -= (top := weights.max(axis=1))[:, None]
        np.exp(weights.clip(-600, out=weights), out=weights)
        mean = weights @ loss / (total := weights.sum(axis=1))
        apart = loss - mean[:, None]
        spread = np.sqrt(length * np.einsum("ij,ij,ij->i", weights, apart, apart) / total / 2)
        scale = length * (top + np.log(total) - tilts * mean)
        tails = sum(np.copysign(special.erfcx(abs(t) * spread) / 2, t) for t in (tilts, 1 - tilts))
        gamma = length * (math.log(2) - mean)
        terms = scale, 0 * scale, gamma, gamma - message_bits * math.log(2)
        factors = tails, tilts < 0, tilts > 1, np.full(len(tilts), -1 - 1e-9)  # room for rounding
        value, sign = special.logsumexp(terms, 0, np.array(factors), return_sign=True)
        return np.where(sign > 0, value, -1e300)

    # These reach tilts from 1.5 down to -97.5, which serve an FER near 1.
    grid = np.linspace(0.01, 1, 199)
    for _ in range(3):
        best = grid[np.argmax(values := at(2.5 - 1 / grid))]
        grid = (best + np.ptp(grid) / (len(grid) - 1) * np.linspace(-1, 1, 41)).clip(0.01, 1)
    return min(0.0, float(values.max()))


_LOGS = _log_normal_approximation, _log_metaconverse


def fer_bounds(message_bits: int, length: int, snr_db: float) -> Bounds:
    """The normal approximation and the meta-converse on the FER of BPSK over AWGN, at Es/N0."""
    length = limits.integer("length", length, 1, 2 * limits.MAX_LENGTH + 1)
    case = limits.integer("message_bits", message_bits, 1, length), length, limits.snr_db(snr_db)
    return Bounds(*(math.exp(log_fer(*case)) for log_fer in _LOGS))


def snr_for(bound: str, message_bits: int, length: int, fer: float) -> float:
    """The Es/N0 at which one of the `Bounds` reaches this FER."""

    @functools.cache
    def excess(snr_db: float) -> float:
        log_fer = _LOGS[Bounds._fields.index(bound)](message_bits, length, snr_db)
        return max(log_fer, -1e3) - math.log(fer)

    grid = np.r_[-limits.MAX_SNR_DB : -20 : 10, -20:20:2]
    if excess(grid[0]) < 0:
        return float(grid[0])
    if (above := bisect.bisect_left(grid, True, 1, key=lambda x: excess(x) < 0)) == len(grid):
        return float(grid[-1])
    return scipy.optimize.brentq(excess, grid[above - 1], grid[above], xtol=1e-4)
