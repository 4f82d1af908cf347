"""Counting frame errors with the native kernel, on noise that many codes can share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from imp_jax.codes import polar
from imp_jax.codes.channel import Channel
from imp_jax.codes.crc import CRC, crc_bits
from imp_jax.codes.matching import Pattern
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.tables import Link, Tables
from imp_jax.decoding.native import binding
from imp_jax.simulation import counting
from imp_jax.simulation.counting import SAMPLE_EVERY, Counts, Rule
from imp_jax.simulation.noise import BLOCK_STRIDE

# A screen for choosing codes: a frame that this short list finds harmless counts as right.
_SHORT_LIST, _HARMLESS = 4, 1e-4


class Failures(NamedTuple):
    frames: np.ndarray  # the numbers of the frames in error, ascending
    outcomes: np.ndarray  # of each, as in `counting.outcomes`


def aliasing_chances(crc: CRC | None, list_size: int) -> np.ndarray:
    """[L]: the chance that one of so many wrong paths passes the CRC, if each does at random."""
    return 1 - (1 - 0.5 ** crc_bits(crc)) ** np.arange(list_size)


class ScreenedNoise:
    """Frames of one noise stream at one N and pattern, on a channel with normal LLRs.

    It keeps only each frame's risk bits, one a position, so screening a frame for a new code is an
    AND. Risky frames are drawn again from their numbers. Frames past `max_bytes` are screened anew
    each time, with the same result.
    """

    def __init__(
        self,
        n: int,
        channel: Channel,
        seed: int,
        stream: int,
        *,
        sc_only: bool,
        max_bytes: int,
        pattern: Pattern | None = None,
    ) -> None:
        self._n, self._sc_only, self._channel = n, sc_only, channel
        self.noise = binding.Noise(seed, stream, *channel.llr_moments())
        if pattern:
            self.noise = self.noise.matched(np.stack(Link.of(pattern).scaling(self.noise.mean)))
        words = -(-n // 32)
        self._risk = np.empty((words, max_bytes // (4 * words)), np.uint32)
        self._filled = 0

    def _risk_bits(self, start: int, stop: int) -> np.ndarray:
        if stop > self._risk.shape[1]:
            return binding.risk(self._n, self.noise, self._sc_only, start, stop)
        if stop > self._filled:
            new = binding.risk(self._n, self.noise, self._sc_only, self._filled, stop)
            self._risk[:, self._filled : stop], self._filled = new, stop
        return self._risk[:, start:stop]

    def risky(self, info_mask: np.ndarray, start: int, stop: int) -> np.ndarray:
        """[stop - start]: true at the frames that the screen cannot clear."""
        hits = np.zeros(stop - start, np.uint32)
        for row, word in zip(self._risk_bits(start, stop), polar.pack(info_mask), strict=True):
            if word:
                hits |= row & word
        return hits != 0

    def error_chances(
        self,
        info_mask: np.ndarray,
        crc: CRC | None,
        list_size: int,
        frames: np.ndarray,
        dynamic: np.ndarray | None = None,
    ) -> np.ndarray:
        """Each frame's chance of an error, if wrong paths pass the CRC at random."""
        wrong, places = binding.Decoder(info_mask, crc, list_size, dynamic).places(
            self.noise, frames
        )
        return np.where(places < 0, wrong, aliasing_chances(crc, list_size)[places])

    def past_short_list(
        self,
        info_mask: np.ndarray,
        crc: CRC | None,
        list_size: int,
        frames: np.ndarray,
        dynamic: np.ndarray | None = None,
    ) -> np.ndarray:
        """These frames, less those that a much shorter list already finds harmless."""
        if list_size < 4 * _SHORT_LIST:
            return frames
        return frames[self.error_chances(info_mask, crc, _SHORT_LIST, frames, dynamic) > _HARMLESS]

    def failures(
        self,
        code: PolarCode,
        list_size: int,
        start: int,
        stop: int,
        *,
        estimator: str = "screened",
        list_screen: bool = False,
    ) -> Failures:
        """The errors among frames start to stop - 1. `list_screen` tries a short list first."""
        (mask, dynamic, outer, _), plain = Tables.of(code), estimator == "plain"
        firsts = [start + b * BLOCK_STRIDE for b in range(code.blocks)]
        chosen = risky = np.full(stop - start, plain)
        for first in [] if plain else firsts:
            risky |= self.risky(mask, first, first + stop - start)
        if estimator == "two_stage":
            chosen = risky.copy()
            chosen[-start % SAMPLE_EVERY :: SAMPLE_EVERY] = True
        queue = np.flatnonzero(chosen)
        if list_screen and not code.dynamic:
            queue = self.past_short_list(mask, code.crc, list_size, start + queue) - start
        decoder = binding.Decoder(mask, code.crc, list_size, dynamic, outer, code.systematic)
        verdicts = [decoder.verdicts(self.noise, first + queue, plain) for first in firsts]
        outcomes = counting.outcomes([x.astype(np.int32) for x in verdicts], self._channel)
        wrong = np.flatnonzero(outcomes)
        return Failures(start + queue[wrong], outcomes[wrong] + ~risky[queue[wrong]])


def largest_step(n: int, list_size: int) -> int:
    """Frames at a time: a few megabytes, and a fraction of a second."""
    return max(64, min(1 << 18, (1 << 27) // (n * list_size)))


def counted_on(counts: Counts, failures: Failures, stop: int, rule: Rule) -> Counts:
    """With the failures from there to frame `stop` - 1, or to the frame that meets the rule."""
    (frames, outcomes), needed = failures, rule.min_errors - counts.errors
    stop = min(stop, rule.max_frames)
    if len(frames) >= needed:
        last = int(frames[needed - 1]) + 1 if needed > 0 else 0
        stop = min(stop, max(last, rule.min_frames))
    return counts.plus(Counts.of(stop - counts.frames, outcomes[frames < stop]))


def count_failures(
    find: Callable[[int, int], Failures],
    rule: Rule,
    largest: int,
    counts: Counts = Counts(),
    failed: list[np.ndarray] | None = None,
) -> Counts:
    """Goes on from `counts` until the rule is met, to the frame. find(start, stop) simulates.

    The frames that count as errors are appended to `failed`.
    """
    while not rule.met(counts):
        start, needed = counts.frames, rule.min_errors - counts.errors
        # Aim just past the end, since whatever lies beyond it is wasted.
        likely = min(4 * start, (needed + 2) * start // (counts.errors + 1))
        step = min(largest, max(likely, needed, rule.min_frames - start, 64))
        stop = min(start + step, rule.max_frames)
        counts = counted_on(counts, found := find(start, stop), stop, rule)
        if failed is not None:
            failed.append(found.frames[found.frames < counts.frames])
    return counts
