"""The frames on which drafts fail, on noise that they share. None of this is for reporting.

Frames that SC decodes count as right, and with a long list those that a short one decodes too.
"""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np

from imp_jax.codes import matching
from imp_jax.codes.channel import AWGN
from imp_jax.codes.request import Request
from imp_jax.codes.tables import Link, Tables
from imp_jax.decoding.native import binding
from imp_jax.methods.design.draft import Draft
from imp_jax.simulation import host
from imp_jax.simulation.frames import zero_llr
from imp_jax.simulation.timed import Clock

_KEPT_BYTES, _KEPT_PATTERNS = 384 << 20, 2
_NAMED = 1024


@jax.jit
def _llr(snr_db: jax.Array, tables: Tables, key: jax.Array, frames: jax.Array) -> jax.Array:
    return zero_llr(AWGN(snr_db), tables, key, jnp.uint32(0), frames).T


@dataclasses.dataclass
class Arena:
    snr_db: float
    seed: int
    stream: int
    clock: Clock
    frames: int = 0  # screened so far
    _noises: dict[object, host.ScreenedNoise] = dataclasses.field(default_factory=dict)

    def _noise(self, request: Request) -> host.ScreenedNoise:
        noise = self._noises.pop(request.pattern, None) or host.ScreenedNoise(
            request.n,
            AWGN(self.snr_db),
            self.seed,
            self.stream,
            sc_only=True,
            max_bytes=_KEPT_BYTES,
            pattern=request.pattern,
        )
        self._noises = dict([*self._noises.items(), (request.pattern, noise)][-_KEPT_PATTERNS:])
        return noise

    def among(self, draft: Draft, frames: np.ndarray) -> np.ndarray:
        """Those of these frames that fail."""
        self.clock.check()
        request = draft.request
        decoder = binding.Decoder(draft.mask, request.crc, request.list_size, draft.rows)
        return frames[decoder.wrong(self._noise(request).noise, frames)]

    def failures(self, draft: Draft, start: int, stop: int) -> np.ndarray:
        request, noise, found = draft.request, self._noise(draft.request), [np.zeros(0, np.int64)]
        step = (1 << 26) // request.n
        for first in range(start, stop, step):
            frames = first + np.flatnonzero(noise.risky(draft.mask, first, min(first + step, stop)))
            frames = noise.past_short_list(
                draft.mask, request.crc, request.list_size, frames, draft.rows
            )
            found.append(self.among(draft, frames))
        self.frames += stop - start
        return np.concatenate(found)

    def decisions(self, draft: Draft, frames: np.ndarray) -> np.ndarray:
        """[N, words]: the wrong codewords that some of these failing frames decode to."""
        request, key = draft.request, np.array([self.seed, self.stream], np.uint32)
        tables = Tables(draft.mask, link=Link.of(request.pattern) if request.pattern else None)
        llr = _llr(
            np.float32(self.snr_db), tables, key, np.resize(frames, _NAMED).astype(np.uint32)
        )
        decoder = binding.Decoder(draft.mask, request.crc, request.list_size, draft.rows)
        u, crc_ok = decoder.decode(np.asarray(llr))
        return matching.butterflies(u[crc_ok & u.any(axis=1)] > 0, lambda a, b: (a ^ b, b)).T

    def fer(self, draft: Draft, errors: int, most_frames: int) -> float:
        found = frames = 0
        while found < errors and frames < most_frames:
            stop = 2 * frames + 256
            found, frames = found + len(self.failures(draft, frames, stop)), stop
        return max(found, 0.5) / frames
