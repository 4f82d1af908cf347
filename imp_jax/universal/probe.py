"""What each bit costs in FER, from few decodings.

Freezing a bit almost never makes a frame fail. So a subset needs decoding only on the frames that
its superset got wrong. A CRC would spoil that, as each set aliases other codewords. The loss of a
frame is therefore its chance of an error under a random CRC of the same length, which is also less
noisy than the error itself. Frames that SC decodes count as right. None of this is for reporting.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from imp_jax.baselines.request import Request
from imp_jax.simulation import bank

_BANK_BYTES = 512 << 20
# Smaller losses are rounded at random to this or to 0, so that few frames stay in play.
_LEAST_LOSS = 1 / 8
_GOLDEN = (5**0.5 - 1) / 2


class Sample(NamedTuple):
    """One set on the first `frames` frames."""

    mask: np.ndarray
    frames: int
    risky: np.ndarray  # the numbers of the frames that SC gets wrong
    losses: np.ndarray  # at each of those

    @property
    def errors(self) -> float:
        return float(self.losses.sum())


def flipped(mask: np.ndarray, bits: Iterable[int]) -> np.ndarray:
    result = mask.copy()
    result[list(bits)] ^= True
    return result


class Probe:
    """`work` stands in for a clock, in nanoseconds of a fast core, so that runs repeat exactly."""

    def __init__(self, request: Request, stream: int) -> None:
        self._request, self.work, self._drawn = request, 0.0, 0
        self._bank = bank.NoiseBank(
            request.n, request.snr_db, request.seed, stream, sc_only=True, max_bytes=_BANK_BYTES
        )
        self.most_frames = _BANK_BYTES * 8 // max(request.n, 64)

    def drawing_work(self, frames: int) -> float:
        return 2.0 * self._request.n * max(0, frames - self._drawn)

    def _risky(self, mask: np.ndarray, frames: int) -> np.ndarray:
        self.work += self.drawing_work(frames) + 0.5 * frames * (
            1 + len(np.unique(np.flatnonzero(mask) // 32))
        )
        self._drawn = max(self._drawn, frames)
        return self._bank.risky(mask, 0, frames)

    def _decode(self, mask: np.ndarray, ids: np.ndarray, list_size: int) -> np.ndarray:
        self.work += 5e4 + len(ids) * (20 + len(mask) * (2 + list_size))
        return self._bank.error_chances(mask, self._request.crc, list_size, ids)

    def losses(self, mask: np.ndarray, ids: np.ndarray) -> np.ndarray:
        list_size, least = self._request.list_size, _LEAST_LOSS
        if list_size < 4 * bank.SHORT_LIST:
            loss = self._decode(mask, ids, list_size)
        else:
            loss = self._decode(mask, ids, bank.SHORT_LIST)
            hard = loss > bank.HARMLESS
            loss[hard] = self._decode(mask, ids[hard], list_size)
        small = np.flatnonzero((loss > 0) & (loss < least))
        loss[small] = least * (ids[small] * _GOLDEN % 1 < loss[small] / least)
        return loss

    def sample(self, mask: np.ndarray, frames: int) -> Sample:
        risky = np.flatnonzero(self._risky(mask, frames))
        return Sample(mask, frames, risky, self.losses(mask, risky))

    def savings(self, base: Sample, bits: Iterable[int]) -> dict[int, float]:
        """The errors that go when each of these information bits alone is frozen."""
        failed = base.risky[base.losses > 0]
        return {i: base.errors - self.losses(flipped(base.mask, [i]), failed).sum() for i in bits}

    def prices(self, base: Sample, bits: list[int]) -> dict[int, float]:
        """The errors that come when each of these frozen bits alone is freed."""
        result: dict[int, float] = {}

        def split(group: list[int], among: np.ndarray) -> None:
            added = self.losses(flipped(base.mask, group), base.risky[among]) - base.losses[among]
            if len(group) == 1:
                result[group[0]] = added.clip(0).sum()
                return
            for half in group[: len(group) // 2], group[len(group) // 2 :]:
                split(half, among[added > 0])

        size = (8 if len(base.risky) > 6 * base.errors else 4) * (1 + (len(base.mask) >= 512))
        for first in range(0, len(bits), size):
            split(bits[first : first + size], np.flatnonzero(base.losses < 1))

        # Frames that only the new bit puts at risk. A weak bit has very many, so take the first.
        most = 32 + len(base.risky) // 8
        for i in bits:
            risky = self._risky(np.arange(len(base.mask)) == i, base.frames)
            risky[base.risky] = False
            ids = np.flatnonzero(risky)
            if len(ids):
                some = self.losses(flipped(base.mask, [i]), ids[:most])
                result[i] += some.mean() * len(ids)
        return result
