"""The errors of a set and of the sets that are one bit smaller, on the same frames.

Freezing a bit almost never moves the sent path down the list. So the smaller sets are decoded only
on frames where, under the larger one, that path was lost or did not end first by its metric. Frames
that SC decodes count as right. None of this is for reporting.
"""

import functools
import threading
from typing import NamedTuple

import numpy as np

from imp_jax.codes.crc import CRC
from imp_jax.decoding.native import binding
from imp_jax.simulation import host
from imp_jax.simulation.counting import Rule

# Each keeps some kilobytes of frame numbers.
_KEPT_SETS = 4096


class _Counted(NamedTuple):
    errors: int
    frames: int
    at_risk: np.ndarray  # the frames that a subset may get wrong
    without: dict[int, int]  # the errors with a bit frozen, for the bits asked about so far


class SubsetCounter:
    """For one decoder and noise stream. Its results never depend on what was asked before."""

    def __init__(
        self, noise: host.ScreenedNoise, crc: CRC | None, list_size: int, rule: Rule
    ) -> None:
        self._frames, self._crc, self._list_size, self._rule = noise, crc, list_size, rule
        self._counted, self._lock = functools.lru_cache(_KEPT_SETS)(self._count), threading.Lock()

    def _count(self, name: bytes) -> _Counted:
        mask, at_risk = np.frombuffer(name, bool), []
        decoder = binding.Decoder(mask, self._crc, self._list_size, None)

        def find(start: int, stop: int) -> host.Failures:
            frames = start + np.flatnonzero(self._frames.risky(mask, start, stop))
            wrong, places = decoder.places(self._frames.noise, frames)
            at_risk.append(frames[wrong | (places != 0)])
            return host.Failures(frames[wrong], np.full(wrong.sum(), 4))

        counts = host.count_failures(
            find, self._rule, host.largest_step(len(mask), self._list_size)
        )
        frames = np.concatenate(at_risk).astype(np.int32)
        return _Counted(counts.errors, counts.frames, frames[frames < counts.frames], {})

    def errors(self, info_mask: np.ndarray, bits: np.ndarray) -> list[int]:
        """Those of the set, by the rule, and then those with each of these bits alone frozen."""
        with self._lock:
            errors, frames, at_risk, without = self._counted(info_mask.tobytes())
            if errors == frames:
                # Where no frame decodes, one bit saves too few to count.
                return [errors] * (1 + len(bits))
            for bit in set(bits.tolist()) - set(without):
                mask = info_mask.copy()
                mask[bit] = False
                decoder = binding.Decoder(mask, self._crc, self._list_size, None)
                without[bit] = int(decoder.wrong(self._frames.noise, at_risk).sum())
            return [errors, *(without[bit] for bit in bits.tolist())]
