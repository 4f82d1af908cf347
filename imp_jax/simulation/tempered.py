"""The tempered estimate: independent runs of `particles` up a ladder of SNRs.

The ladder and the random numbers do not depend on the SNRs that are asked for, so a point comes out
the same alone as within a curve.
"""

import functools
import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from scipy import special

from imp_jax.analysis import bounds, spectrum
from imp_jax.codes import limits, padding
from imp_jax.codes.channel import noise_variance
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.tables import Tables
from imp_jax.decoding.callbacks import interruptible
from imp_jax.decoding.decoder import Decoder, padded_for
from imp_jax.simulation import erasures, particles
from imp_jax.simulation.estimate import FerEstimate
from imp_jax.simulation.noise import Stream, substream
from imp_jax.simulation.runs import LEAST_FER, Runs

_BATCH = particles.RUNS * particles.PARTICLES
_LEAST_RUNS, _DRAWS = 16, 8
# The ladder starts where the FER is at most this, and each step spreads the log weights so much.
_START_FER, _STEP_SPREAD = 0.25, 0.45
_LIGHT_WORDS, _BEAM_BITS = 512, 1 << 22
# The interval allows for this many codewords of the least weight that their search may have missed.
_MISSED_WORDS = 16


def _amplitude(snr_db: float) -> np.float32:
    return np.float32(noise_variance(snr_db) ** -0.5)


def _negligible(at: particles.Population) -> bool:
    return bool(np.max(at.log_weights) < math.log(LEAST_FER))


@functools.lru_cache(maxsize=2)
def _light_words(code: PolarCode, most: int) -> tuple[np.ndarray, float]:
    """The lightest codewords found [words, N], and the least weight that a missed one may have."""
    found = spectrum.light_words(code, max(most + 1, min(_BEAM_BITS // code.n, 1 << 15)))
    return found.words[:, :most].T.astype(np.float32), found.complete_below


class Ladder:
    """For one code, decoder and seed."""

    def __init__(
        self, code: PolarCode, decoder: Decoder, seed: int, stream: Stream = Stream.REPORT
    ):
        self._code, self._decoder, self._seed, self._stream = code, decoder, seed, stream
        tables = Tables.of(code)
        self._copies = tables.matching.copies if tables.matching else np.ones(code.n)
        self._tables = padded_for(decoder, tables.replace(matching=padding.by_copies(tables)))
        self._light, self._missed_weight = _light_words(code, _LIGHT_WORDS)
        self._first = self._start()

    def _key(self, batch: int) -> np.ndarray:
        """Counting has the substream 0, and the search for a start is batch -1."""
        return np.array([self._seed, substream(self._stream, batch + 2)], np.uint32)

    def _draw(self, key: np.ndarray, snr_db: float, draws: int = _DRAWS) -> particles.Population:
        return particles.draw(self._decoder, self._tables, key, _amplitude(snr_db), np.int32(draws))

    @interruptible()
    def _start(self) -> float:
        size = self._code.block_bits, self._code.length // self._code.blocks
        snr_db = round(bounds.snr_for("normal_approximation", *size, _START_FER), 1)
        snr_db = min(max(snr_db, -10 * math.log10(size[1]) - 10), 0)
        while (fer := int(self._draw(self._key(-1), snr_db, 1).failures) / _BATCH) > _START_FER:
            snr_db = self._next(snr_db, 3 if fer > 0.8 else 1)
        return snr_db

    def _next(self, snr_db: float, steps: float = 1) -> float:
        copies = self._copies
        energy = copies[copies > 0].mean() / noise_variance(snr_db)
        step = _STEP_SPREAD / math.sqrt(2 * np.count_nonzero(copies) * energy / (energy + 2))
        return snr_db + steps * 20 * math.log10(1 + min(step, 0.25))

    def _batch(self, index: int, snrs: Iterable[float]) -> Iterator[Runs]:
        """One batch of runs, read at each of these ascending SNRs."""
        with interruptible():
            yield from self._climb(index, snrs)

    def _climb(self, index: int, snrs: Iterable[float]) -> Iterator[Runs]:
        decoder, tables, key, rung = self._decoder, self._tables, self._key(index), self._first
        at = self._draw(key, rung)
        for snr_db in snrs:
            while self._next(rung) <= snr_db and not _negligible(at):
                rung = self._next(rung)
                odds = erasures.odds(self._code, rung)
                at = particles.climb(decoder, tables, key, at, _amplitude(rung), odds)
            distance = (self._missed_weight / noise_variance(snr_db)) ** 0.5
            floor = _MISSED_WORDS * float(special.ndtr(-distance))
            if _negligible(at):
                none = np.full((2, 3, particles.RUNS), -np.inf)
                yield Runs(none, _BATCH * int(at.rounds), 0, floor)
                continue
            here = at if snr_db >= self._first else self._draw(key, snr_db)
            parts = particles.measure(decoder, tables, key, here, _amplitude(snr_db), self._light)
            yield Runs(np.array(parts, float), _BATCH * int(here.rounds), int(here.failures), floor)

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
        left, known = sorted(set(snrs)), dict[float, Runs]()
        for index in itertools.takewhile(lambda _: left, itertools.count()):
            for snr_db, new in zip(tuple(left), self._batch(index, tuple(left)), strict=True):
                known[snr_db] = runs = known[snr_db].plus(new) if index else new
                width = runs.interval()[2]
                progress(runs.frames, f"±{math.expm1(min(width, 9)):.0%} at {snr_db:g} dB")
                narrow = runs.count >= _LEAST_RUNS and width <= math.log1p(precision)
                if narrow or runs.empty or runs.frames + new.frames > max_frames:
                    left.remove(snr_db)
                    if width > math.log1p(precision) and not runs.empty:
                        name = limits.printable(self._code.label or str(self._code))
                        short = f"max_frames ran out before the interval was within {precision:.0%}"
                        warnings.warn(f"{name} at {snr_db:g} dB: {short}", stacklevel=3)
                    yield snr_db, runs.estimate(self._code)
