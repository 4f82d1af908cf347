"""Channels. Bit 0 is sent as +1, a positive LLR favours 0, and SNR is Es/N0 in dB."""

import abc
import math
from typing import Any, ClassVar

from imp_jax.codes import limits
from imp_jax.codes.link import Draws, Link


class Channel(Link):
    """A symmetric, memoryless link, which the LLR of a sent 0 describes. Constructions take these.

    The parameter may be traced in `zero_llr` and `llr_moments`.
    """

    symmetric = True

    def llr(self, bits: Any, draws: Draws) -> Any:
        return self.zero_llr(draws) * (1 - 2 * bits)

    def stand_in(self) -> "Channel":
        return self

    @abc.abstractmethod
    def zero_llr(self, draws: Draws) -> Any:
        """Random LLRs, for the simulator."""

    @abc.abstractmethod
    def llr_moments(self) -> tuple[Any, Any]:
        """The mean and the standard deviation, which scale grids and margins for rounding."""

    @abc.abstractmethod
    def log_chance_between(self, low: Any, high: Any) -> Any:
        """log P(low < LLR ≤ high), for density evolution and Tal-Vardy."""

    @abc.abstractmethod
    def log_bhattacharyya(self) -> float:
        """log E[exp(-LLR / 2)]."""

    def equivalent_mean(self) -> float:
        """The mean LLR of the AWGN channel with this Bhattacharyya parameter."""
        return -4 * self.log_bhattacharyya()

    def by_place(self, length: int, interleaved: bool) -> tuple[list["Channel"], Any]:
        """The channels of a frame's bits, and which of them each has, if there are several."""
        return [self], None

    def equivalent_snr_db(self) -> float:
        return 10 * math.log10(-self.log_bhattacharyya())


class AWGN(Channel):
    """BPSK over AWGN, whose parameter is the SNR."""

    name = "awgn"
    ties, gaussian = False, True

    def zero_llr(self, draws: Draws) -> Any:
        return draws.normal(*self.llr_moments())

    def llr_moments(self) -> tuple[Any, Any]:
        mean = 2 / noise_variance(self.parameter)
        return mean, (2 * mean) ** 0.5

    def log_chance_between(self, low: Any, high: Any) -> Any:
        # Imported here, so that a command's help does not wait for them.
        import numpy as np
        from scipy import special

        mean, deviation = self.llr_moments()
        low, high = (low - mean) / deviation, (high - mean) / deviation
        # Mirrored into the lower tail, where the logarithm of the normal CDF is accurate.
        low, high = np.where(low > 0, (-high, -low), (low, high))
        top = special.log_ndtr(high)
        return top + np.log(-np.expm1(special.log_ndtr(low) - top))

    def log_bhattacharyya(self) -> float:
        return -(10 ** (self.parameter / 10))


class NoiseAlone(AWGN):
    """Nothing is sent. An error is then a false alarm: a frame that passes the CRC."""

    name = "noise"
    ties, gaussian = False, True

    def llr_moments(self) -> tuple[Any, Any]:
        return 0.0, 1.0

    def __str__(self) -> str:
        return "noise alone"


class ScaledNoise(NoiseAlone):
    """As a receiver scales it that expects this SNR. Only soft output depends on that."""

    ties, gaussian = False, True

    def llr_moments(self) -> tuple[Any, Any]:
        return 0.0, AWGN(self.parameter).llr_moments()[1]


class RandomSymbols(NoiseAlone):
    """Another sender's BPSK symbols at this SNR, which are no codeword of ours."""

    name = "symbols"
    ties, gaussian = False, False

    def zero_llr(self, draws: Draws) -> Any:
        return AWGN(self.parameter).zero_llr(draws) * draws.signs()

    def llr_moments(self) -> tuple[Any, Any]:
        mean, deviation = AWGN(self.parameter).llr_moments()
        return 0.0, (mean**2 + deviation**2) ** 0.5

    def __str__(self) -> str:
        return f"random symbols at {self.parameter:g} dB"


# What a receiver may hear when no frame was sent to it.
NO_FRAME = NoiseAlone.name, RandomSymbols.name


class Rayleigh(Channel):
    """BPSK with an independent gain on each bit, which the receiver knows. The SNR is the mean."""

    name = "rayleigh"
    ties = False

    @property
    def _snr(self) -> Any:
        return 10 ** (self.parameter / 10)

    def zero_llr(self, draws: Draws) -> Any:
        mean = 4 * self._snr * draws.exponential()
        return draws.normal(0, 1) * (2 * mean) ** 0.5 + mean

    def llr_moments(self) -> tuple[Any, Any]:
        return 4 * self._snr, (8 * self._snr + 16 * self._snr**2) ** 0.5

    def log_chance_between(self, low: Any, high: Any) -> Any:
        import numpy as np

        root = (1 + 1 / self._snr) ** 0.5

        # The density falls exponentially on either side of 0.
        def side(near: Any, far: Any, rate: float) -> Any:
            near, far = np.maximum(near, 0), np.maximum(far, 0)
            with np.errstate(divide="ignore"):
                inside = np.log(-np.expm1(-rate * (far - near)))
            return inside - rate * near - np.log(4 * self._snr * root * rate)

        return np.logaddexp(side(low, high, (root - 1) / 2), side(-high, -low, (root + 1) / 2))

    def log_bhattacharyya(self) -> float:
        return -math.log1p(self._snr)


class Discrete(Channel):
    """Its parameter is a probability, of at most `worst`."""

    worst: ClassVar[float]

    @abc.abstractmethod
    def _outputs(self) -> dict[float, float]:
        """The chance of each LLR."""

    def llr_moments(self) -> tuple[Any, Any]:
        mean, square = (sum(p * x**i for x, p in self._outputs().items()) for i in (1, 2))
        return mean, (square - mean**2) ** 0.5

    def log_chance_between(self, low: Any, high: Any) -> Any:
        import numpy as np

        with np.errstate(divide="ignore"):
            return np.log(sum(p * ((low < x) & (x <= high)) for x, p in self._outputs().items()))

    def __str__(self) -> str:
        return f"probability {self.parameter:g}"


class BSC(Discrete):
    """Flips each bit with a probability."""

    name, worst = "bsc", 0.499

    def zero_llr(self, draws: Draws) -> Any:
        xp = (uniform := draws.uniform()).__array_namespace__()
        # With few digits, sums are exact, and so ties stay ties.
        size = xp.round(256 * xp.log(1 / self.parameter - 1)).astype(xp.float32) / 256
        return xp.where(uniform < self.parameter, -size, size)

    def _outputs(self) -> dict[float, float]:
        size = math.log(1 / self.parameter - 1)
        return {size: 1 - self.parameter, -size: self.parameter}

    def log_bhattacharyya(self) -> float:
        return math.log(4 * self.parameter * (1 - self.parameter)) / 2


class BEC(Discrete):
    """Erases each bit with a probability."""

    name, worst = "bec", 0.999
    _SURE = 64.0

    def zero_llr(self, draws: Draws) -> Any:
        return (draws.uniform() >= self.parameter).astype("float32") * self._SURE

    def _outputs(self) -> dict[float, float]:
        # An erasure lies half on either side of 0.
        return {self._SURE: 1 - self.parameter} | dict.fromkeys((-1e-9, 1e-9), self.parameter / 2)

    def log_bhattacharyya(self) -> float:
        return math.log(self.parameter)


def stand_in(link: Link) -> Channel:
    return link.stand_in() or AWGN(link.parameter)


def noise_alone(snr_db: float | None, on: str = NoiseAlone.name) -> NoiseAlone:
    """The link on which false alarms are counted. `on` is one of NO_FRAME."""
    if limits.one_of("what false alarms are counted on", on, NO_FRAME) == RandomSymbols.name:
        if snr_db is None:
            raise ValueError("random symbols need an SNR: give snr_db too")
        return RandomSymbols(limits.snr_db(snr_db))
    return NoiseAlone(0.0) if snr_db is None else ScaledNoise(limits.snr_db(snr_db))


def noise_variance(snr_db: Any) -> Any:
    """σ², for a number or an array."""
    return 0.5 * 10.0 ** (-snr_db / 10)


def to_ebn0_db(snr_db: float, rate: float) -> float:
    return snr_db - 10 * math.log10(rate)


def from_ebn0_db(ebn0_db: float, rate: float) -> float:
    return ebn0_db + 10 * math.log10(rate)
