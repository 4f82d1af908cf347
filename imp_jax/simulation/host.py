"""The engine on the host: the native kernel draws, screens and decodes the frames."""

from typing import Any

import numpy as np

from imp_jax.codes import polar
from imp_jax.codes.tables import Tables
from imp_jax.decoding import adaptive
from imp_jax.decoding.backends.native import binding
from imp_jax.simulation import air, counting, screening
from imp_jax.simulation.counting import Failures
from imp_jax.simulation.frames import Simulator
from imp_jax.simulation.noise import BLOCK_STRIDE

# A frame that this short list finds harmless counts as right, under the estimator "short_list".
_SHORT_LIST, _HARMLESS = 4, 1e-4
_KEPT_PATTERNS = 2


class _Noise:
    """At one N and pattern. It keeps the first frames' risk bits, one a position, so that screening
    such a frame for a new code is an AND.
    """

    def __init__(self, noise: binding.Noise, n: int, sc_only: bool, kept_bytes: int) -> None:
        self.noise, self._n, self._sc_only, words = noise, n, sc_only, -(-n // 32)
        self._risk, self._filled = np.empty((words, kept_bytes // (4 * words)), np.uint32), 0

    def risky(self, info_mask: np.ndarray, start: int, stop: int) -> np.ndarray:
        if stop > self._risk.shape[1]:
            margins = binding.margins(info_mask, self.noise, start, stop)
            return screening.at_risk(margins, self._sc_only)
        if stop > self._filled:
            new = binding.risk(self._n, self.noise, self._sc_only, self._filled, stop)
            self._risk[:, self._filled : stop], self._filled = new, stop
        hits = np.zeros(stop - start, np.uint32)
        for row, word in zip(self._risk[:, start:stop], polar.pack(info_mask), strict=True):
            if word:
                hits |= row & word
        return hits != 0


class HostEngine:
    def __init__(self, sim: Simulator, key: np.ndarray, parameter: float, kept_bytes: int) -> None:
        self._sim, self._kept_bytes, self._noises = sim, kept_bytes, dict[object, _Noise]()
        self._link, self._key = sim.link.at(parameter), key
        self._adaptive = isinstance(sim.decoder, adaptive.AdaptiveDecoder)

    def steps(self, n: int) -> tuple[int, int]:
        """The least frames that are worth a call, and the most: a fraction of a second."""
        return 64, max(64, min(1 << 18, (1 << 27) // (n * self._sim.decoder.list_size)))

    def _noise(self, code: Tables) -> _Noise:
        name = code.n, *(x.tobytes() for x in (code.matching or ())[self._link.gaussian :])
        if not (own := self._noises.pop(name, None)):
            noise = air.kernel_noise(self._link, self._key, code.n, code.matching)
            own = _Noise(noise, code.n, self._sim.sc_only, self._kept_bytes)
        self._noises = dict([*self._noises.items(), (name, own)][-_KEPT_PATTERNS:])
        return own

    def risky(self, code: Tables, start: int, stop: int) -> np.ndarray:
        """[stop - start]: true at the frames that the screen cannot clear."""
        noise, firsts = self._noise(code), (b * BLOCK_STRIDE for b in range(code.blocks))
        return np.any([noise.risky(code.info_mask, x + start, x + stop) for x in firsts], axis=0)

    def margins(self, code: Tables, start: int, stop: int) -> np.ndarray:
        """[stop - start]: each frame's least, as in `screening`."""
        own, firsts = self._noise(code).noise, (b * BLOCK_STRIDE for b in range(code.blocks))
        return np.min(
            [binding.margins(code.info_mask, own, x + start, x + stop) for x in firsts], 0
        )

    def _verdicts(self, code: Tables, frames: np.ndarray, list_size: int, **more: Any) -> Any:
        decoder = binding.Decoder.of(code, list_size, self._sim.decoder.metric == "exact")
        plain = self._sim.estimator == "plain"
        return decoder.verdicts(self._noise(code).noise, frames, plain, **more)

    def _block(self, code: Tables, frames: np.ndarray, list_size: int) -> tuple[Any, Any, Any]:
        """The verdicts on one block of these frames, any chances of an error, and any work."""
        own, chances = self._sim.decoder, None
        if self._adaptive:

            def decide(size: int, which: Any) -> tuple[np.ndarray, np.ndarray]:
                verdicts = self._verdicts(code, frames[which], size).astype(np.int32)
                return verdicts % 2 == 1, verdicts

            _, verdicts, work = adaptive.in_turn(own.sizes(code), decide)
            return verdicts, None, work
        if own.threshold is not None:
            chances = np.empty(len(frames), np.float32)
        verdicts = self._verdicts(code, frames, list_size or own.list_size, p_wrong=chances)
        return verdicts.astype(np.int32), chances, None

    def decoded(self, code: Tables, frames: np.ndarray, list_size: int = 0) -> tuple[Any, Any]:
        """The verdicts and places of one block of these frames."""
        if self._adaptive:
            verdicts = self._block(code, frames, 0)[0]
            return verdicts, -(verdicts > 1).astype(np.int16)
        places, size = np.empty(len(frames), np.int16), list_size or self._sim.decoder.list_size
        return self._verdicts(code, frames, size, places=places), places

    def judged(self, code: Tables, frames: np.ndarray, list_size: int = 0) -> tuple[Any, Any, Any]:
        """The outcomes of whole frames, any chances of an error, and any work."""
        each = (self._block(code, frames + b * BLOCK_STRIDE, list_size) for b in range(code.blocks))
        verdicts, chances, work = zip(*each, strict=True)
        found = counting.outcomes([*verdicts], self._link, chances, self._sim.decoder.threshold)
        return *found, np.mean(work, axis=0) if self._adaptive else None

    def outcomes(self, code: Tables, frames: np.ndarray, list_size: int = 0) -> np.ndarray:
        return self.judged(code, frames, list_size)[0]

    def past_short_list(self, code: Tables, frames: np.ndarray) -> np.ndarray:
        """These frames, less those that a much shorter list already finds harmless."""
        if self._adaptive or self._sim.decoder.list_size < 4 * _SHORT_LIST:
            return frames
        verdicts, places = self.decoded(code, frames, _SHORT_LIST)
        chances = screening.aliasing_chances(code.crc, _SHORT_LIST)[places]
        return frames[np.where(places < 0, verdicts > 1, chances > _HARMLESS)]

    def failures(self, code: Tables, start: int, stop: int) -> Failures:
        if (estimator := self._sim.estimator) == "plain":
            frames = np.arange(start, stop)
        else:
            frames = start + np.flatnonzero(self.risky(code, start, stop))
        if estimator == "short_list":
            frames = self.past_short_list(code, frames)
        (outcomes, chances, own), work = self.judged(code, frames), None
        if own is not None:
            work = np.ones(stop - start, np.float32)  # SC alone decodes a frame that is cleared.
            work[frames - start] = own
        wrong = np.flatnonzero(outcomes)
        return Failures(frames[wrong], outcomes[wrong], work, chances)
