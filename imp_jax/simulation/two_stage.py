"""An unbiased count that decodes only a sample of the frames that are unlikely to fail.

The first stage is SC's margin, and short lists where SC fails. The second is the whole list, on one
in w of the frames that the first stage got right, where an error then counts w times.
"""

import dataclasses
from typing import Any

import numpy as np

from imp_jax.codes.crc import crc_bits
from imp_jax.codes.tables import Tables
from imp_jax.decoding.list import ListDecoder
from imp_jax.simulation import counting
from imp_jax.simulation.counting import Failures

# The pilot's frames lie where no run reaches.
_PILOT_START, _PILOT_FRAMES, _PILOT_FAILURES = 1 << 46, 1024, 64
_SHORT_LISTS = 2, 8, 32
# Frames that would cost less than this share of the screen's time are not worth sampling.
_NEGLIGIBLE = 1 / 64
# Weights add variance, so sampling pays only if it is this many times as fast.
_LEAST_GAIN = 2


def _cost(list_size: int) -> float:
    """Of decoding a frame, over screening it. It is a fit, so that no count depends on a clock."""
    return 1.5 + 0.55 * list_size**1.3


@dataclasses.dataclass(frozen=True)
class Sampling:
    """How one code is sampled on one link. Weights are powers of two."""

    engine: Any
    offset: int  # a frame is decoded if its weight divides its number plus this
    margins: np.ndarray  # [C], ascending from 0
    weights: np.ndarray  # [C + 1], up to each of those margins and past the last
    short_lists: tuple[int, ...]  # a frame that one gets right has the weight just above 0
    pays: bool

    def failures(self, code: Tables, start: int, stop: int) -> Failures:
        margins = self.engine.margins(code, start, stop)
        own = np.flatnonzero(~(margins > 1))
        frames, margins = start + own, np.nan_to_num(margins[own])
        weights, doubted = self.weights[self.margins.searchsorted(margins)], margins <= 0
        for size in self.short_lists:
            weights[doubted] = self.weights[1]
            doubted[doubted] = self.engine.outcomes(code, frames[doubted], size) > 0
        weights[doubted] = 1
        chosen = np.flatnonzero((frames + self.offset) & (weights - 1) == 0)
        outcomes = self.engine.outcomes(code, frames[chosen])
        wrong = chosen[outcomes > 0]
        return Failures(frames[wrong], counting.weighted(outcomes[outcomes > 0], weights[wrong]))


def piloted(engine: Any, decoder: Any, key: np.ndarray, code: Tables) -> Sampling:
    """From frames that no estimate counts.

    Up to a tenth of a list's errors lie in frames that the first stage gets right, and fewer with
    each bit of the CRC. Nearly all of them have margins as small as those of SC's own errors. So
    the weight starts low, and doubles as the frames with a smaller margin do.
    """
    size = getattr(decoder, "list_size", 1)
    margins = engine.margins(code, _PILOT_START, _PILOT_START + _PILOT_FRAMES)
    failed, right, cost = np.flatnonzero(margins <= 0), np.sort(margins[margins > 0]), _cost(size)
    first = max(len(failed), 8)
    ranks = first << np.arange((_PILOT_FRAMES // first).bit_length() + 1)
    safe = min(2 << crc_bits(code.crc) // 4, 2 * size) * ranks // first
    useful = np.minimum(ranks / _PILOT_FRAMES, 1) * cost / _NEGLIGIBLE
    weights = 1 << np.log2(np.minimum(safe, useful).clip(1, counting.HEAVIEST)).astype(np.int64)
    edges = np.append(np.float32(0), right[ranks[ranks < len(right)]])
    weights = np.append(1, weights[: len(edges)])

    # Each cost is of a mean frame, beside 1 for its screen.
    screened = 1 + cost * np.mean(margins <= 1)
    spent = 1 + cost * (1 / weights[edges.searchsorted(right[right <= 1])]).sum() / _PILOT_FRAMES
    share, trial, short_lists = len(failed) / _PILOT_FRAMES, failed[:_PILOT_FAILURES], []
    for short in _SHORT_LISTS if type(decoder) is ListDecoder else ():
        saved = cost * (1 - 1 / weights[:2].max())
        if 4 * short > size or not len(trial) or saved < _cost(short):
            break
        still = engine.outcomes(code, _PILOT_START + trial, short) > 0
        if (1 - (left := float(still.mean()))) * saved > _cost(short):
            spent += share * (_cost(short) + (1 - left) * (cost - saved))
            share, trial = share * left, trial[still]
            short_lists.append(short)
    pays = bool(screened > _LEAST_GAIN * (spent + share * cost))
    offset = int(np.random.default_rng(key).integers(1 << 30))
    return Sampling(engine, offset, edges, weights, tuple(short_lists), pays)
