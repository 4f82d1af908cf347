"""The threshold of rejection at which a code keeps within limits of error detection.

Undetected errors are mostly too rare to count. But the chances of an error that the decoder gives
its accepted frames add up to them, and those near the threshold are about as common as rejections.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from imp_jax.codes.channel import AWGN, ScaledNoise
from imp_jax.codes.crc import crc_bits
from imp_jax.codes.link import Link
from imp_jax.codes.polar import PolarCode
from imp_jax.decoding.list import ListDecoder
from imp_jax.methods.design.problem import Problem
from imp_jax.methods.design.stages import BY_NETWORK, BY_SEARCH
from imp_jax.simulation import estimate
from imp_jax.simulation.counter import Counter
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.noise import Stream, substream

# A threshold aims so far below each limit, for the noise and the bias of the estimate.
_MARGIN = 1.15
# Where the estimate does not hold, it was mostly too low by less than this.
_MOST_BIAS = 3
_LEAST = 1e-20
_TRIES = 4


class TooRare(ValueError):
    """The time is too short to see enough of some event."""


class Limits(NamedTuple):
    """Rates for each frame. With a target FER, they hold at the SNR that reaches it."""

    undetected: float
    false_alarm: float


class Tuned(NamedTuple):
    code: PolarCode  # with its threshold
    fer: float  # with rejections


def estimate_holds(code: PolarCode, list_size: int) -> bool:
    """It takes frozen bits for random checks, which our dynamic ones are like, and needs a list."""
    return list_size > 1 and bool(code.dynamic) and code.label in (BY_NETWORK, BY_SEARCH)


def crc_alarms(code: PolarCode, list_size: int) -> float:
    """How often noise passes the CRC alone, on one of the list's paths, in every block."""
    return (1 - (1 - 0.5 ** crc_bits(code.crc)) ** list_size) ** code.blocks


def _most_alarms(rate: float, frames: int) -> int:
    """The count whose interval still lies below the rate, or 0."""
    count = int(rate * frames)
    while count and estimate.binomial(count, frames).fer_high > rate:
        count = count * 49 // 50
    return count


@dataclasses.dataclass(frozen=True)
class Tuner:
    problem: Problem
    limits: Limits
    tick: Callable[[], Any]
    most_frames: int  # of one run

    def _counter(self, link: Link, threshold: float, stream: int) -> Counter:
        decoder = ListDecoder(self.problem.list_size, backend="native", reject_above=threshold)
        return Counter(link, decoder, self.problem.seed, stream, tick=self.tick)

    def _noise_frames(self, code: PolarCode, alarms: int) -> int:
        """In which the limit allows so many, or none if the CRC alone keeps to it."""
        if crc_alarms(code, self.problem.list_size) <= self.limits.false_alarm:
            return 0
        return min(math.ceil(alarms / self.limits.false_alarm), self.most_frames)

    def can_confirm(self, code: PolarCode) -> bool:
        frames = self._noise_frames(code, 10)
        return not frames or estimate.binomial(0, frames).fer_high <= self.limits.false_alarm

    def _allowed(self, fer: Any) -> Any:
        """Undetected errors fall with the FER, so their share is the same near the target's SNR."""
        return self.limits.undetected * (fer / x if (x := self.problem.target_fer) else 1)

    def tuned(self, code: PolarCode, snr_db: float, errors: int) -> Tuned:
        """With the highest threshold that keeps within the limits, from so many rejections."""
        stream, highest = substream(Stream.SEARCH, 2), 1.0
        if frames := self._noise_frames(code, errors // 4):
            noise = np.sort(self._counter(ScaledNoise(snr_db), 1, stream).chances(code, 0, frames))
            highest = min(1, 0.9 * noise[_most_alarms(self.limits.false_alarm / _MARGIN, frames)])
        counter, chances = self._counter(AWGN(snr_db), 1, stream), np.zeros(0, np.float32)
        fer, threshold = 1.0, highest
        while fer * len(chances) < errors and len(chances) < self.most_frames:
            stop = max(1.1 * errors / fer, 1.1 * len(chances))
            stop = int(min(stop, 8 * len(chances) + errors, self.most_frames))
            chances = np.sort(np.r_[chances, counter.chances(code, len(chances), stop)])
            # If the first so many are accepted, from none to all that may be.
            undetected = np.r_[0, chances[chances <= highest].cumsum(dtype=float)] / stop
            fers = 1 - np.arange(len(undetected)) / stop + undetected
            accepted = np.flatnonzero(_MARGIN * undetected <= self._allowed(fers))[-1]
            threshold = highest if accepted == len(fers) - 1 else chances[accepted] * 0.99
            fer = max(fers[accepted], 1 / stop)
        return Tuned(self._with_threshold(code, threshold), fer)

    def _with_threshold(self, code: PolarCode, threshold: float) -> PolarCode:
        threshold = float(f"{max(threshold, _LEAST):.3g}")
        return dataclasses.replace(
            code, reject_above=threshold, confirmed_for=self.problem.list_size
        )

    def confirmed(self, code: PolarCode, snr_db: float, errors: int) -> tuple[Tuned, dict] | None:
        """On fresh noise, with a record. A threshold that fails is lowered, and meets new noise."""
        counted = not estimate_holds(code, self.problem.list_size)
        fall = _MOST_BIAS if counted else 1
        for turn in range(_TRIES):
            code = self._with_threshold(code, (code.reject_above or 1) / fall)
            how: Any = code.reject_above, substream(Stream.CHECK, 1 + turn)
            counts = self._counter(AWGN(snr_db), *how).run(
                code, Rule.until(errors, self.most_frames)
            )
            found: Any = estimate.from_counts(counts, code.message_bits, False, code.reject_above)
            # A count that is too small to confirm a limit can still refute the estimate.
            counted |= found.undetected_low > _MARGIN * found.undetected_estimate
            worst = found.undetected_high if counted else found.undetected_estimate
            over = max(worst, found.undetected_low) / max(self._allowed(found.fer), 1e-300)
            if counted and over > 1 and not counts.undetected:
                raise TooRare("this code's undetected errors are too rare to count in this time")
            record = {"snr_db": snr_db, "by": "count" if counted else "estimate"}
            record |= {x: getattr(counts, x) for x in ("frames", "errors", "undetected")}
            record["undetected_estimate"] = found.undetected_estimate
            if frames := self._noise_frames(code, errors // 4):
                alarms = self._counter(ScaledNoise(snr_db), *how).errors(code, 0, frames)
                rate = estimate.binomial(alarms, frames).fer_high
                over = max(over, rate / self.limits.false_alarm)
                record |= {"noise_frames": frames, "false_alarms": alarms}
            if over <= 1:
                return Tuned(code, found.fer), record
            fall = (_MARGIN * over) ** (1 + turn)
        return None
