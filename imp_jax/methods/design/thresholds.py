"""The threshold of rejection at which a code keeps within limits of error detection.

Undetected errors are mostly too rare to count. But the chances of an error that the decoder gives
its accepted frames add up to them, and those near the threshold are about as common as rejections.
The threshold judges scaled frames, whose chances are biased, so the sum is of their true ones.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from imp_jax.codes.channel import AWGN, NO_FRAME, noise_alone
from imp_jax.codes.crc import crc_bits
from imp_jax.codes.link import Link
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.tables import Tables
from imp_jax.methods.design.problem import Problem
from imp_jax.simulation import estimate
from imp_jax.simulation.counter import Counter
from imp_jax.simulation.counting import Failures, Rule
from imp_jax.simulation.noise import Stream, substream

# A threshold aims so far below each limit, for the noise and the bias of the estimate.
_MARGIN = 1.15
# Where the estimate does not hold, it was mostly too low by less than this.
_MOST_BIAS = 3
# Of the limit. Frames with a lower chance add too little to be worth decoding again.
_SLIGHT = 0.01
_LEAST = 1e-20
_TRIES = 4


class TooRare(ValueError):
    """The time is too short to see enough of some event."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"{reason}: raise seconds")


class Limits(NamedTuple):
    """Rates for each frame. With a target FER, they hold at the SNR that reaches it."""

    undetected: float
    false_alarm: float


class Tuned(NamedTuple):
    code: PolarCode  # with its threshold, if it needs one
    fer: float  # with rejections


def estimate_holds(code: PolarCode, list_size: int) -> bool:
    """It needs a list, and takes frozen bits for random checks: most that can be must be sums."""
    if list_size == 1 or not code.dynamic:
        return False
    checks = ~code.info_mask & (np.cumsum(code.info_mask) > 1)
    checks[list(code.pattern.shortened if code.pattern else ())] = False
    return 2 * len(code.dynamic) > checks.sum()


def true_norm(code: PolarCode, snr_db: float) -> float:
    """The root of the mean energy of a block's true LLRs, with its repeats summed."""
    copies = code.pattern.copies if code.pattern else np.ones(code.n)
    mean = AWGN(snr_db).llr_moments()[0] * copies[np.isfinite(copies)]
    return float(f"{np.sqrt(mean @ (mean + 2)):.3g}")


def crc_alarms(code: PolarCode, list_size: int) -> float:
    """How often noise passes the CRC alone, on one of the list's paths, in every block."""
    return (1 - (1 - 0.5 ** crc_bits(code.crc)) ** list_size) ** code.blocks


def _no_frames(snr_db: float) -> list[Link]:
    """Once frames are scaled, noise of one strength stands for that of any."""
    return [noise_alone(snr_db, on) for on in NO_FRAME]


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

    def _counter(self, link: Link, code: PolarCode, stream: int) -> Counter:
        """With this code's threshold and scaling, or with the plain decoder if it has none."""
        decoder = self.problem.decoder("native", code)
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

    def _true_chances(
        self, code: PolarCode, snr_db: float, stream: int, start: int, chances: np.ndarray
    ) -> np.ndarray:
        """Of the frames from `start` on, which have these chances once scaled."""
        trusting = dataclasses.replace(code, reject_above=1, llr_norm=None)
        counter, true = self._counter(AWGN(snr_db), trusting, stream), chances.copy()
        doubted = np.flatnonzero((chances > _SLIGHT * self.limits.undetected) & (chances <= 1))
        true[doubted] = counter.engine.judged(counter.tables(code), start + doubted)[1]
        # No scaling moves a chance so far. The two lists then ended with different decisions.
        return np.where(true**2 > chances, chances, true)

    def tuned(self, code: PolarCode, snr_db: float, errors: int) -> Tuned:
        """With the highest threshold that keeps within the limits, from so many rejections.

        Where the CRC alone keeps within them, it has none.
        """
        code = dataclasses.replace(code, reject_above=1, llr_norm=true_norm(code, snr_db))
        stream, highest = substream(Stream.SEARCH, 2), 1.0
        if frames := self._noise_frames(code, errors // 4):
            most = _most_alarms(self.limits.false_alarm / _MARGIN, frames)
            for link in _no_frames(snr_db):
                chances = np.sort(self._counter(link, code, stream).chances(code, 0, frames))
                highest = min(highest, 0.9 * chances[most])
        counter, (chances, true) = self._counter(AWGN(snr_db), code, stream), np.zeros((2, 0))
        fer, threshold = 1.0, highest
        while fer * len(chances) < errors and len(chances) < self.most_frames:
            stop = max(1.1 * errors / fer, 1.1 * len(chances))
            stop = int(min(stop, 8 * len(chances) + errors, self.most_frames))
            new = counter.chances(code, len(chances), stop)
            true = np.r_[true, self._true_chances(code, snr_db, stream, len(chances), new)]
            order = np.argsort(chances := np.r_[chances, new], stable=True)
            chances, true = chances[order], true[order]
            # If the first so many are accepted, from none to all that may be.
            undetected = np.r_[0, true[chances <= highest].cumsum()] / stop
            fers = 1 - np.arange(len(undetected)) / stop + undetected
            accepted = np.flatnonzero(_MARGIN * undetected <= self._allowed(fers))[-1]
            threshold = highest if accepted == len(fers) - 1 else chances[accepted] * 0.99
            fer = max(fers[accepted], 1 / stop)
        return Tuned(self._with_threshold(code, threshold, snr_db), fer)

    def _with_threshold(self, code: PolarCode, threshold: float, snr_db: float) -> PolarCode:
        if (threshold := float(f"{max(threshold, _LEAST):.3g}")) >= 1:
            return dataclasses.replace(code, reject_above=None, confirmed_for=None)
        how: Any = {"confirmed_for": self.problem.list_size, "llr_norm": true_norm(code, snr_db)}
        return dataclasses.replace(code, reject_above=threshold, **how)

    def _measured(self, code: PolarCode, snr_db: float, errors: int, stream: int) -> Any:
        """The counts on AWGN, and their rates."""
        counter = self._counter(AWGN(snr_db), code, stream)

        def find(tables: Tables, start: int, stop: int) -> Failures:
            found = counter.piece_of_failures(tables, start, stop)
            if found.chances is None:
                return found
            true = self._true_chances(code, snr_db, stream, start, found.chances)
            return found._replace(chances=true)

        counts = counter.run(code, Rule.until(errors, self.most_frames), find=find)
        found = estimate.from_counts(counts, code.message_bits, code.reject_above)
        if code.reject_above:
            return counts, found
        if (found.undetected_high or 0) > self._allowed(found.fer):
            # The plain decoder estimates nothing, and its count is too small to confirm the limit.
            soft = self._measured(dataclasses.replace(code, reject_above=1), snr_db, errors, stream)
            return counts, dataclasses.replace(
                found, undetected_estimate=soft[1].undetected_estimate
            )
        return counts, found

    def confirmed(self, code: PolarCode, snr_db: float, errors: int) -> tuple[Tuned, dict] | None:
        """On fresh noise, with a record. A threshold that fails is lowered, and meets new noise."""
        counted = not estimate_holds(code, self.problem.list_size)
        fall = _MOST_BIAS if counted and code.reject_above else 1
        for turn in range(_TRIES):
            code = self._with_threshold(code, (code.reject_above or 1) / fall, snr_db)
            stream = substream(Stream.CHECK, 1 + turn)
            counts, found = self._measured(code, snr_db, errors, stream)
            guess = found.undetected_estimate
            # A count that is too small to confirm a limit can still refute the estimate.
            counted |= guess is None or found.undetected_low > _MARGIN * guess
            worst = found.undetected_high if counted else guess
            over = max(worst, found.undetected_low) / max(self._allowed(found.fer), 1e-300)
            if counted and over > 1 and not counts.undetected:
                raise TooRare("this code's undetected errors are too rare to count in this time")
            record = {"snr_db": float(snr_db), "by": "count" if counted else "estimate"}
            record |= {x: getattr(counts, x) for x in ("frames", "errors", "undetected")}
            record |= {} if guess is None else {"undetected_estimate": guess}
            if frames := self._noise_frames(code, errors // 4):
                links = _no_frames(snr_db)
                alarms = [self._counter(x, code, stream).errors(code, 0, frames) for x in links]
                rate = estimate.binomial(max(alarms), frames).fer_high
                over = max(over, rate / self.limits.false_alarm)
                record |= {"noise_frames": frames, "false_alarms": alarms[0]}
                record["false_alarms_on_symbols"] = alarms[1]
            if over <= 1:
                return Tuned(code, found.fer), record
            fall = (_MARGIN * over) ** (1 + turn)
        return None
