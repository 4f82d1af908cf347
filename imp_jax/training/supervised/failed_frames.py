"""What freezing each bit saves in FER, from few decodings.

Freezing a bit almost never makes a frame fail. So a subset needs decoding only on the frames that
its superset got wrong. A CRC would spoil that, as each set aliases other codewords. The loss of a
frame is therefore its chance of an error under a random CRC of the same length, which is also less
noisy than the error itself. Frames that SC decodes count as right. None of this is for reporting.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from imp_jax.codes.polar import random_precoding
from imp_jax.codes.request import Request
from imp_jax.codes.tables import Matching, Tables
from imp_jax.decoding.list import ListDecoder
from imp_jax.simulation import screening
from imp_jax.simulation.counter import Counter
from imp_jax.simulation.noise import Stream

# Smaller losses are rounded at random to this or to 0, so that few frames stay in play.
_LEAST_LOSS = 1 / 8
# Frames take turns at so many precodings over N, so that no one lucky draw decides a label.
_PRECODED_BITS, _MOST_PRECODINGS = 512, 4
_GOLDEN = (5**0.5 - 1) / 2


class FailedFrames:
    """A shrinking set of information bits, and the frames so far that it may get wrong."""

    def __init__(self, request: Request, mask: np.ndarray) -> None:
        self._request, self.mask, self.frames = request, mask, 0
        self._failed, self.losses = np.zeros(0, np.int64), np.zeros(0)
        decoder = ListDecoder(request.list_size, backend="native")
        self._engine = Counter(request.link, decoder, request.seed, Stream.REWARD, "sc").engine
        self._matching = Matching.of(request.pattern)
        self._chances = screening.aliasing_chances(request.crc, request.list_size)
        rng = np.random.default_rng([request.seed, 2])
        self._precodings: list[np.ndarray | None] = [
            random_precoding(rng, request.n, request.pattern)
            for _ in range(
                np.clip(_PRECODED_BITS // request.n, 1, _MOST_PRECODINGS) * request.precoded
            )
        ] or [None]

    def _turns(self, mask: np.ndarray, ids: np.ndarray) -> Iterator[tuple[np.ndarray, Tables]]:
        for turn, rows in enumerate(self._precodings):
            code = Tables(mask, self._request.crc, rows, matching=self._matching)
            yield ids % len(self._precodings) == turn, code

    def _risky(self, start: int, stop: int) -> np.ndarray:
        code = Tables(self.mask, matching=self._matching)
        ids = start + np.flatnonzero(self._engine.risky(code, start, stop))
        turns = self._turns(self.mask, ids)
        return np.sort(
            np.concatenate([self._engine.past_short_list(x, ids[own]) for own, x in turns])
        )

    def _losses(self, mask: np.ndarray, ids: np.ndarray) -> np.ndarray:
        loss = np.zeros(len(ids))
        for own, code in self._turns(mask, ids):
            verdicts, places = self._engine.decoded(code, ids[own])
            loss[own] = np.where(places < 0, verdicts > 1, self._chances[places])
        small = np.flatnonzero((loss > 0) & (loss < _LEAST_LOSS))
        loss[small] = _LEAST_LOSS * (ids[small] * _GOLDEN % 1 < loss[small] / _LEAST_LOSS)
        return loss

    def _keep(self, ids: np.ndarray, losses: np.ndarray) -> None:
        self._failed, self.losses = ids[losses > 0], losses[losses > 0]

    def _without(self, bits: Iterable[int]) -> np.ndarray:
        mask = self.mask.copy()
        mask[list(bits)] = False
        return mask

    def gather(self, failures: int, most_frames: int) -> None:
        """Draws frames until this many are in play."""
        while len(self._failed) < failures and self.frames < most_frames:
            likely = self.frames * (failures + 2 - len(self._failed)) // (len(self._failed) + 1)
            step = min(max(failures, likely), 4 * self.frames + failures, 1 << 18)
            stop = min(self.frames + step, most_frames)
            ids = self._risky(self.frames, stop)
            self._keep(np.r_[self._failed, ids], np.r_[self.losses, self._losses(self.mask, ids)])
            self.frames = stop

    def alternatives(self, bits: Iterable[int]) -> np.ndarray:
        """[bits, frames in play]: the losses with each of these bits alone frozen."""
        return np.stack([self._losses(self._without([i]), self._failed) for i in bits])

    def freeze(self, bits: Iterable[int]) -> None:
        self.mask = self._without(bits)
        self._keep(self._failed, self._losses(self.mask, self._failed))
