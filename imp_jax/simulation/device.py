"""The traced engine, as the host calls it: any link and decoder, on any device."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh

from imp_jax.codes import programs
from imp_jax.codes.tables import Tables
from imp_jax.decoding.callbacks import interruptible
from imp_jax.simulation.counting import Failures
from imp_jax.simulation.frames import Judged, Simulator, Source, padded
from imp_jax.simulation.sharding import AXIS, on_mesh

# Frames at a time on an accelerator. Each size compiles once, so they are few and far apart.
_CHUNKS = (1 << 8, 1 << 12, 1 << 16, 1 << 20)
_outcomes = programs.bounded(Simulator.outcomes, 1)


@functools.lru_cache(maxsize=programs.KEPT)
def _compiled(sim: Simulator, size: int, mesh: Mesh | None, shapes: Any) -> jax.stages.Wrapped:
    del shapes  # With them in the key, each entry is one program.

    def run(code: Tables, at: Source, first: Any, count: Any, share: Any) -> Judged:
        before = share * lax.axis_index(AXIS) if mesh else 0
        low = first + jnp.uint32(before) + jnp.arange(size, dtype=jnp.uint32)
        found = sim.outcomes(code, at, low, jnp.clip(count - before, 0, share))
        found = found._replace(place=None)  # type: ignore[arg-type]
        return lax.all_gather(found, AXIS) if mesh else jax.tree.map(lambda x: x[None], found)

    return on_mesh(run, mesh) if mesh else jax.jit(run)


class TracedEngine:
    """With a mesh, its devices share the frames."""

    def __init__(self, sim: Simulator, key: np.ndarray, parameter: float, mesh: Mesh | None):
        self._sim, self._mesh = sim, mesh
        self._at = Source(key, np.float32(parameter), np.uint32(0))
        self._devices = mesh.size if mesh else 1

    def steps(self, n: int) -> tuple[int, int]:
        """The least frames that are worth a call, and the most: a fraction of a second."""
        tile = self._sim.tile(n)
        if self._sim.platform == "cpu":
            return tile * self._devices, min(32 * tile, 8192) * self._devices
        most = min(16 * tile, _CHUNKS[-1]) * self._devices
        return most // 16 if self._mesh else _CHUNKS[0], most

    def _size(self, n: int, frames: int) -> int:
        most = self.steps(n)[1] // self._devices
        if self._mesh or self._sim.platform == "cpu":
            return most
        return min(most, next((x for x in _CHUNKS if x >= frames), most))

    @interruptible()
    def failures(self, code: Tables, start: int, stop: int) -> Failures:
        """The frames lie within one step, and share the high half of their numbers."""
        (high, first), count = divmod(start, 1 << 32), stop - start
        share = -(-count // self._devices)
        code = padded(code, self._sim.link, self._sim.decoder)
        run = _compiled(self._sim, self._size(code.n, share), self._mesh, programs.signature(code))
        frames = np.uint32(first), np.int32(count), np.int32(share)
        found = jax.device_get(run(code, self._at._replace(high=np.uint32(high)), *frames))
        outcome, _, chances, work = jax.tree.map(lambda x: x[:, :share].ravel()[:count], found)
        wrong = np.flatnonzero(outcome != 0)
        return Failures(start + wrong, outcome[wrong], work, chances)

    @interruptible()
    def outcomes(self, code: Tables, frames: np.ndarray) -> np.ndarray:
        """Of these frames, whose numbers are below 2^32."""
        size, parts = self._size(code.n, len(frames)), [np.zeros(0, np.int32)]
        code = padded(code, self._sim.link, self._sim.decoder)
        for first in range(0, len(frames), size):
            count = len(own := frames[first : first + size].astype(np.uint32))
            found = _outcomes(self._sim, code, self._at, np.resize(own, size), np.int32(count))
            parts.append(np.asarray(found.verdict)[:count])
        return np.concatenate(parts)
