"""Channels. Bit 0 is sent as +1, a positive LLR favours 0, and SNR is Es/N0 in dB."""

import abc
import dataclasses
import math
from typing import Any, ClassVar, Protocol


class Draws(Protocol):
    """Random numbers, one for each sent bit of each frame. Each call gives new ones."""

    def normal(self, mean: Any, deviation: Any) -> Any: ...


@dataclasses.dataclass(frozen=True)
class Channel(abc.ABC):
    """A symmetric, memoryless channel, described by the LLR of a sent 0.

    The parameter may be traced in `zero_llr` and `llr_moments`, so one program serves all values.
    """

    parameter: Any
    # Whether the LLR is normal, so that the native kernel can draw it.
    gaussian: ClassVar[bool] = False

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


class AWGN(Channel):
    """BPSK over AWGN, whose parameter is the SNR."""

    gaussian = True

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


def noise_variance(snr_db: Any) -> Any:
    """σ², for a number or an array."""
    return 0.5 * 10.0 ** (-snr_db / 10)


def to_ebn0_db(snr_db: float, rate: float) -> float:
    return snr_db - 10 * math.log10(rate)


def from_ebn0_db(ebn0_db: float, rate: float) -> float:
    return ebn0_db + 10 * math.log10(rate)
