"""The mean of independent tempered runs, and its interval."""

import dataclasses
import math
from typing import Any

import numpy as np
from scipy import special

from imp_jax.analysis import means
from imp_jax.codes.polar import PolarCode
from imp_jax.simulation.estimate import FerEstimate
from imp_jax.simulation.particles import PARTICLES

# Below this, a point has the FER 0 and this upper bound.
LEAST_FER = 1e-100
# A kind of error with this few particles due, over all runs, may have lost them all on the way.
_UNSEEN = 150
# Runs that scatter widely have rare high ones too, which a sample tends to lack. The upper end
# allows this times the variance of their logarithms, over the root of their number.
_TAIL = 8
_WIDEST = 200.0


@dataclasses.dataclass
class Runs:
    """All that is known of one SNR."""

    logs: np.ndarray  # [without and with a light codeword, the fields of Rates, runs]
    frames: int
    errors: int
    floor: float  # the FER that light codewords may add, if the search for them missed some

    def plus(self, other: "Runs") -> "Runs":
        logs = np.concatenate([self.logs, other.logs], axis=-1)
        return Runs(logs, self.frames + other.frames, self.errors + other.errors, self.floor)

    @property
    def count(self) -> int:
        return self.logs.shape[-1]

    @property
    def empty(self) -> bool:
        return not np.isfinite(self.logs).any()

    def interval(self, field: int = 0) -> tuple[float, float, float]:
        """The logarithm of the mean, and how far below and above it the interval reaches."""
        logs = np.logaddexp(*self.logs[:, field])
        mean, met = special.logsumexp(logs) - math.log(self.count), np.isfinite(logs)
        if met.mean() < 0.8:
            return mean, math.inf, math.inf  # Too few runs met this kind of error.
        down = math.hypot(means.reach(np.exp(logs - mean)), _UNSEEN / self.count / PARTICLES)
        return mean, down, math.hypot(down, _TAIL * logs[met].var(ddof=1) / self.count**0.5)

    def _rate(self, field: int, scale: float, floor: float, most: float) -> list[float]:
        mean, down, up = self.interval(field)
        rate = scale * math.exp(mean)
        high = rate * math.exp(up) + floor if up < _WIDEST else most
        return [min(x, most) for x in (rate, rate * math.exp(-down), high)]

    def estimate(self, code: PolarCode) -> FerEstimate:
        fer = self._rate(0, 1, self.floor, 1.0)
        fer = [0.0, 0.0, max(LEAST_FER, self.floor)] if self.empty else fer
        # A wrong codeword has about half of its message bits wrong, or fewer.
        ber = self._rate(1, 1 / code.block_bits, self.floor / 2, fer[2])
        undetected = self._rate(2, 1, self.floor, fer[2])
        if code.blocks == 2:
            # Either block may fail. For that to go unseen, the other must be right or pass too.
            undetected = [min(1, x * (2 - 2 * fer[0] + x)) for x in undetected]
            fer = [x * (2 - x) for x in fer]
        rates: list[Any] = [*fer, *ber, *undetected, self.count]
        return FerEstimate(self.frames, self.errors, *rates)
