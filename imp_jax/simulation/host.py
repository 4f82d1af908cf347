"""The engine on the host: the native kernel draws, screens and decodes normal LLRs."""

from typing import Any

import numpy as np

from imp_jax.codes import polar
from imp_jax.codes.tables import Tables
from imp_jax.decoding.backends.native import binding
from imp_jax.simulation import counting, screening
from imp_jax.simulation.counting import SAMPLE_EVERY, Failures
from imp_jax.simulation.frames import Simulator
from imp_jax.simulation.noise import BLOCK_STRIDE

# A frame that this short list finds harmless counts as right, under the estimator "short_list".
_SHORT_LIST, _HARMLESS = 4, 1e-4
_KEPT_PATTERNS = 2


class _Noise:
    """At one N and pattern. It keeps each frame's risk bits, one a position, so that screening the
    frame for a new code is an AND. Frames past `kept_bytes` are screened anew each time.
    """

    def __init__(self, noise: binding.Noise, code: Tables, sc_only: bool, kept_bytes: int) -> None:
        self._n, self._sc_only, words = code.n, sc_only, -(-code.n // 32)
        matching = code.matching
        self.noise = noise.matched(np.stack(matching.scaling(noise.mean))) if matching else noise
        self._risk, self._filled = np.empty((words, kept_bytes // (4 * words)), np.uint32), 0

    def risk_bits(self, start: int, stop: int) -> np.ndarray:
        if stop > self._risk.shape[1]:
            return binding.risk(self._n, self.noise, self._sc_only, start, stop)
        if stop > self._filled:
            new = binding.risk(self._n, self.noise, self._sc_only, self._filled, stop)
            self._risk[:, self._filled : stop], self._filled = new, stop
        return self._risk[:, start:stop]


class HostEngine:
    def __init__(self, sim: Simulator, key: np.ndarray, parameter: float, kept_bytes: int) -> None:
        self._sim, self._kept_bytes, self._noises = sim, kept_bytes, dict[object, _Noise]()
        self._drawn = binding.Noise(*key.tolist(), *sim.link.at(parameter).llr_moments())

    def steps(self, n: int) -> tuple[int, int]:
        """The least frames that are worth a call, and the most: a fraction of a second."""
        return 64, max(64, min(1 << 18, (1 << 27) // (n * self._sim.decoder.list_size)))

    def _noise(self, code: Tables) -> _Noise:
        name = code.n, *(x.tobytes() for x in (code.matching or ())[1:])
        own = self._noises.pop(name, None)
        own = own or _Noise(self._drawn, code, self._sim.sc_only, self._kept_bytes)
        self._noises = dict([*self._noises.items(), (name, own)][-_KEPT_PATTERNS:])
        return own

    def risky(self, code: Tables, start: int, stop: int) -> np.ndarray:
        """[stop - start]: true at the frames that the screen cannot clear."""
        hits, risk = np.zeros(stop - start, np.uint32), self._noise(code).risk_bits(start, stop)
        for row, word in zip(risk, polar.pack(code.info_mask), strict=True):
            if word:
                hits |= row & word
        return hits != 0

    def _verdicts(self, code: Tables, frames: np.ndarray, list_size: int = 0, **more: Any) -> Any:
        own, plain = self._sim.decoder, self._sim.estimator == "plain"
        decoder = binding.Decoder.of(code, list_size or own.list_size, own.metric == "exact")
        return decoder.verdicts(self._noise(code).noise, frames, plain, **more)

    def decoded(self, code: Tables, frames: np.ndarray, list_size: int = 0) -> tuple[Any, Any]:
        """The verdicts and places of one block of these frames."""
        places = np.empty(len(frames), np.int16)
        return self._verdicts(code, frames, list_size, places=places), places

    def judged(self, code: Tables, frames: np.ndarray) -> tuple[Any, Any]:
        threshold = self._sim.decoder.threshold
        chances = [
            None if threshold is None else np.empty(len(frames), "f4") for _ in range(code.blocks)
        ]
        verdicts = [
            self._verdicts(code, frames + b * BLOCK_STRIDE, p_wrong=x).astype(np.int32)
            for b, x in enumerate(chances)
        ]
        return counting.outcomes(verdicts, self._sim.link, chances, threshold)

    def outcomes(self, code: Tables, frames: np.ndarray) -> np.ndarray:
        return self.judged(code, frames)[0]

    def past_short_list(self, code: Tables, frames: np.ndarray) -> np.ndarray:
        """These frames, less those that a much shorter list already finds harmless."""
        if self._sim.decoder.list_size < 4 * _SHORT_LIST:
            return frames
        verdicts, places = self.decoded(code, frames, _SHORT_LIST)
        chances = screening.aliasing_chances(code.crc, _SHORT_LIST)[places]
        return frames[np.where(places < 0, verdicts > 1, chances > _HARMLESS)]

    def failures(self, code: Tables, start: int, stop: int) -> Failures:
        estimator = self._sim.estimator
        firsts = [start + b * BLOCK_STRIDE for b in range(code.blocks)]
        chosen = risky = np.full(stop - start, estimator == "plain")
        for first in [] if estimator == "plain" else firsts:
            risky |= self.risky(code, first, first + stop - start)
        if estimator == "two_stage":
            chosen = risky.copy()
            chosen[-start % SAMPLE_EVERY :: SAMPLE_EVERY] = True
        queue = np.flatnonzero(chosen)
        if estimator == "short_list":
            queue = self.past_short_list(code, start + queue) - start
        outcomes, chances = self.judged(code, start + queue)
        wrong = np.flatnonzero(outcomes)
        return Failures(start + queue[wrong], outcomes[wrong] + ~risky[queue[wrong]], None, chances)
