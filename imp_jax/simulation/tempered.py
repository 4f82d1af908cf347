"""The tempered estimate: independent runs of `particles` up a ladder of SNRs, and their interval.

The ladder and the random numbers do not depend on the SNRs that are asked for, so a point comes out
the same alone as within a curve.
"""

import dataclasses
import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import special

from imp_jax.analysis import bounds, spectrum
from imp_jax.codes import limits
from imp_jax.codes.channel import noise_variance
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.tables import Tables
from imp_jax.decoding.callbacks import interruptible
from imp_jax.simulation import particles
from imp_jax.simulation.estimate import FerEstimate
from imp_jax.simulation.frames import Simulator
from imp_jax.simulation.noise import Stream, substream

_BATCH = particles.RUNS * particles.PARTICLES
_LEAST_RUNS = 16
# The ladder starts where the FER is at most this, and each step spreads the log weights so much.
_START_FER, _STEP_SPREAD = 0.25, 0.45
_LIGHT_WORDS, _BEAM_BITS = 512, 1 << 22
# Runs that scatter by more than this times their mean have a tail that a few dozen do not show.
_MOST_SCATTER = 1.5
# A kind of error with this few particles due, over all runs, may have lost them all on the way.
_UNSEEN = 150
# Below this, a point has the FER 0 and this upper bound.
_LEAST_FER = 1e-100


def _amplitude(snr_db: float) -> np.float32:
    return np.float32(noise_variance(snr_db) ** -0.5)


def _negligible(at: particles.Population) -> bool:
    return bool(np.max(at.log_weights) < math.log(_LEAST_FER))


@dataclasses.dataclass
class _Runs:
    """All that is known of one SNR."""

    logs: np.ndarray  # [without and with a light codeword, the fields of Rates, runs]
    frames: int
    errors: int

    def plus(self, other: "_Runs") -> "_Runs":
        logs = np.concatenate([self.logs, other.logs], axis=-1)
        return _Runs(logs, self.frames + other.frames, self.errors + other.errors)

    @property
    def empty(self) -> bool:
        return not np.isfinite(self.logs).any()

    def _scatter(self, field: int) -> tuple[float, float]:
        """The logarithm of the mean over runs, and their deviation as a share of it."""
        logs = np.logaddexp(*self.logs[:, field])
        if not np.isfinite(mean := special.logsumexp(logs) - math.log(len(logs))):
            return -math.inf, math.inf
        return mean, float(np.exp(logs - mean).std(ddof=1))

    def width(self, field: int = 0) -> float:
        """Of half the interval, in the logarithm, where a mean of skewed runs is nearer normal."""
        runs = self.logs.shape[-1]
        seen = special.stdtrit(runs - 1, 0.975) * self._scatter(field)[1] / runs**0.5
        return math.hypot(seen, _UNSEEN / runs / particles.PARTICLES)

    def _rate(self, field: int, scale: float, most: float) -> list[float]:
        mean, width = self._scatter(field)[0] + math.log(scale), self.width(field)
        if np.isfinite(self.logs[:, field]).any(axis=0).mean() < 0.8:
            return [min(math.exp(mean), most), 0.0, most]  # Too few runs met this kind of error.
        low, high = math.exp(mean - width), math.exp(mean + width)
        return [min(x, most) for x in (math.exp(mean), low, high)]

    def estimate(self, code: PolarCode) -> FerEstimate:
        fer = [0.0, 0.0, _LEAST_FER] if self.empty else self._rate(0, 1, 1.0)
        ber, undetected = self._rate(1, 1 / code.block_bits, fer[2]), self._rate(2, 1, fer[2])
        if code.blocks == 2:
            # Either block may fail. For that to go unseen, the other must be right or pass too.
            undetected = [min(1, x * (2 - 2 * fer[0] + x)) for x in undetected]
            fer = [x * (2 - x) for x in fer]
        rates: list[Any] = [*fer, *ber, *undetected, self.logs.shape[-1]]
        return FerEstimate(self.frames, self.errors, *rates)

    def doubts(self, precision: float, all_light_words: bool) -> Iterator[str]:
        if self.empty:
            return
        mean, scatter = self._scatter(0)
        if self.width() > math.log1p(precision):
            yield f"max_frames ran out before the interval was within {precision:.0%}"
        if scatter > _MOST_SCATTER:
            yield f"runs scatter by {scatter:.1f} times their mean, so the FER may well be higher"
        light = special.logsumexp(self.logs[1, 0]) - math.log(self.logs.shape[-1])
        if not all_light_words and light > mean - math.log(2):
            yield "a floor of light codewords dominates, and not all of them were found"


class Ladder:
    """For one code, decoder and seed."""

    def __init__(self, code: PolarCode, sim: Simulator, seed: int, stream: Stream = Stream.REPORT):
        self._code, self._sim, self._tables = code, sim.for_code(code), Tables.of(code)
        self._seed, self._stream = seed, stream
        if link := self._tables.link:
            # Only the copies matter here, and each other length would compile anew.
            self._tables = self._tables._replace(link=link._replace(sent=None))
        found = spectrum.light_words(
            code, max(_LIGHT_WORDS + 1, min(_BEAM_BITS // code.n, 1 << 15))
        )
        least = found.least()
        self._light = found.words[:, :_LIGHT_WORDS].T.astype(np.float32)
        self._all_light_words = least.exact
        self._first = self._start()

    def _key(self, batch: int) -> np.ndarray:
        """Counting has the substream 0, and the search for a start is batch -1."""
        return np.array([self._seed, substream(self._stream, batch + 2)], np.uint32)

    def _draw(self, key: np.ndarray, snr_db: float) -> particles.Population:
        return particles.draw(self._sim, self._tables, key, _amplitude(snr_db))

    @interruptible()
    def _start(self) -> float:
        size = self._code.block_bits, self._code.length // self._code.blocks
        snr_db = round(bounds.snr_for("normal_approximation", *size, _START_FER), 1)
        snr_db = min(max(snr_db, -10 * math.log10(size[1]) - 10), 0)
        while (
            fer := int(self._draw(self._key(-1), snr_db).failures) / particles.DRAWS / _BATCH
        ) > _START_FER:
            snr_db = self._next(snr_db, 3 if fer > 0.8 else 1)
        return snr_db

    def _next(self, snr_db: float, steps: float = 1) -> float:
        copies = np.ones(self._code.n) if self._tables.link is None else self._tables.link.copies
        energy = copies[copies > 0].mean() / noise_variance(snr_db)
        step = _STEP_SPREAD / math.sqrt(2 * np.count_nonzero(copies) * energy / (energy + 2))
        return snr_db + steps * 20 * math.log10(1 + min(step, 0.25))

    def _batch(self, index: int, snrs: Iterable[float]) -> Iterator[_Runs]:
        """One batch of runs, read at each of these ascending SNRs."""
        with interruptible():
            yield from self._climb(index, snrs)

    def _climb(self, index: int, snrs: Iterable[float]) -> Iterator[_Runs]:
        sim, tables, key, rung = self._sim, self._tables, self._key(index), self._first
        at = self._draw(key, rung)
        for snr_db in snrs:
            while self._next(rung) <= snr_db and not _negligible(at):
                rung = self._next(rung)
                at = particles.climb(sim, tables, key, at, _amplitude(rung))
            if _negligible(at):
                yield _Runs(np.full((2, 3, particles.RUNS), -np.inf), _BATCH * int(at.rounds), 0)
                continue
            here = at if snr_db >= self._first else self._draw(key, snr_db)
            parts = particles.measure(sim, tables, key, here, _amplitude(snr_db), self._light)
            yield _Runs(np.array(parts, float), _BATCH * int(here.rounds), int(here.failures))

    def rough_snr(self, fer: float, step: float) -> float:
        """The first multiple of `step` at which one batch finds the FER below this one."""
        first = math.floor(self._first / step)
        snrs = [round(i * step, 6) for i in range(first, int(limits.MAX_SNR_DB / step))]
        found = (runs.estimate(self._code).fer for runs in self._batch(0, snrs))
        return next((x for x, own in zip(snrs, found, strict=True) if own < fer), snrs[-1])

    def curve(
        self,
        snrs: Sequence[float],
        precision: float,
        max_frames: int,
        progress: Callable[[int, str], None],
    ) -> Iterator[tuple[float, FerEstimate]]:
        """Each SNR with its estimate, as soon as that is narrow enough or out of frames."""
        left, known = sorted(set(snrs)), dict[float, _Runs]()
        for index in itertools.takewhile(lambda _: left, itertools.count()):
            for snr_db, new in zip(tuple(left), self._batch(index, tuple(left)), strict=True):
                known[snr_db] = runs = known[snr_db].plus(new) if index else new
                count, width = runs.logs.shape[-1], runs.width()
                progress(runs.frames, f"±{math.expm1(min(width, 9)):.0%} at {snr_db:g} dB")
                narrow = count >= _LEAST_RUNS and width <= math.log1p(precision)
                if narrow or runs.empty or runs.frames + new.frames > max_frames:
                    left.remove(snr_db)
                    for doubt in runs.doubts(precision, self._all_light_words):
                        name = limits.printable(self._code.label or str(self._code))
                        warnings.warn(f"{name} at {snr_db:g} dB: {doubt}", stacklevel=3)
                    yield snr_db, runs.estimate(self._code)
