"""Counting frame errors with the native kernel, on noise that many codes can share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from imp_jax.codes import polar
from imp_jax.codes.channel import Channel
from imp_jax.codes.crc import CRC, crc_bits
from imp_jax.codes.polar import PolarCode
from imp_jax.decoding.native import binding
from imp_jax.simulation import screening
from imp_jax.simulation.counting import Counts, Rule

# A screen for choosing codes: a frame that this short list finds harmless counts as right.
_SHORT_LIST, _HARMLESS = 4, 1e-4


class Failures(NamedTuple):
    frames: np.ndarray  # the numbers of the frames in error, ascending
    sampled: np.ndarray  # for each, whether the two-stage estimate found it by sampling


class ScreenedNoise:
    """Frames of one noise stream at one N, on a channel with normal LLRs.

    It keeps only each frame's risk bits, one a position, so screening a frame for a new code is an
    AND. Risky frames are drawn again from their numbers. Frames past `max_bytes` are screened anew
    each time, with the same result.
    """

    def __init__(
        self, n: int, channel: Channel, seed: int, stream: int, *, sc_only: bool, max_bytes: int
    ) -> None:
        self._n, self._sc_only = n, sc_only
        self.noise = binding.Noise(seed, stream, *channel.llr_moments())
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
        self, info_mask: np.ndarray, crc: CRC | None, list_size: int, frames: np.ndarray
    ) -> np.ndarray:
        """Each frame's chance of an error, if wrong paths pass the CRC at random."""
        wrong, places = binding.Decoder(info_mask, crc, list_size, None).places(self.noise, frames)
        aliased = 1 - (1 - 0.5 ** crc_bits(crc)) ** np.arange(list_size)
        return np.where(places < 0, wrong, aliased[places])

    def past_short_list(
        self, info_mask: np.ndarray, crc: CRC | None, list_size: int, frames: np.ndarray
    ) -> np.ndarray:
        """These frames, less those that a much shorter list already finds harmless."""
        if list_size < 4 * _SHORT_LIST:
            return frames
        return frames[self.error_chances(info_mask, crc, _SHORT_LIST, frames) > _HARMLESS]

    def failures(
        self,
        code: PolarCode,
        list_size: int,
        start: int,
        stop: int,
        *,
        two_stage: bool = False,
        list_screen: bool = False,
    ) -> Failures:
        """The errors among frames start to stop - 1. `list_screen` tries a short list first."""
        mask = code.info_mask
        chosen = risky = self.risky(mask, start, stop)
        if two_stage:
            chosen = risky.copy()
            chosen[-start % screening.SAMPLE_EVERY :: screening.SAMPLE_EVERY] = True
        queue = np.flatnonzero(chosen)
        if list_screen and not code.dynamic:
            queue = self.past_short_list(mask, code.crc, list_size, start + queue) - start
        decoder = binding.Decoder(mask, code.crc, list_size, code.dynamic_rows)
        wrong = queue[decoder.wrong(self.noise, start + queue)]
        return Failures(start + wrong, ~risky[wrong])


def largest_step(n: int, list_size: int) -> int:
    """Frames at a time: a few megabytes, and a fraction of a second."""
    return max(64, min(1 << 18, (1 << 27) // (n * list_size)))


def count_failures(
    find: Callable[[int, int], Failures], rule: Rule, largest: int, counts: Counts = Counts()
) -> Counts:
    """Goes on from `counts` until the rule is met, to the frame. find(start, stop) simulates."""
    while not rule.met(counts):
        start, needed = counts.frames, rule.min_errors - counts.errors
        # Aim just past the end, since whatever lies beyond it is wasted.
        likely = min(4 * start, (needed + 2) * start // (counts.errors + 1))
        step = min(largest, max(likely, needed, rule.min_frames - start, 64))
        stop = min(start + step, rule.max_frames)
        frames, sampled = find(start, stop)
        if len(frames) >= needed:
            last = int(frames[needed - 1]) + 1 if needed > 0 else 0
            stop = min(stop, max(last, rule.min_frames))
        kept = frames < stop
        counts = counts.plus(Counts(stop - start, int(kept.sum()), int(sampled[kept].sum())))
    return counts
