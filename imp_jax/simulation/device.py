"""The traced engine, as the host calls it: any link and decoder, on any device."""

import functools
from typing import Any

import jax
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


def _judged(sim: Simulator, *arguments: Any) -> Judged:
    return sim.outcomes(*arguments)._replace(place=None)  # type: ignore[arg-type]


@functools.lru_cache(maxsize=programs.KEPT)
def _compiled(method: Any, sim: Simulator, mesh: Mesh | None, shapes: Any) -> jax.stages.Wrapped:
    """For frames [devices, size], of which each device takes so many."""
    del shapes  # With them in the key, each entry is one program.

    def run(code: Tables, at: Source, low: jax.Array, counts: jax.Array) -> Any:
        own = lax.axis_index(AXIS) if mesh else 0
        found = method(sim, code, at, low[own], counts[own])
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
    def _run(self, method: Any, sim: Simulator, code: Tables, frames: np.ndarray) -> Any:
        """On one frame or more, which share the high half of their numbers."""
        at, parts = self._at._replace(high=np.uint32(frames[0] >> 32)), []
        code, devices = padded(code, sim.link, sim.decoder), self._devices
        size = self._size(code.n, -(-len(frames) // devices))
        run = _compiled(method, sim, self._mesh, (size, programs.signature(code)))
        for first in range(0, len(frames), size * devices):
            # The devices take turns, so the frames that count come first on each.
            low = np.zeros((size, devices), np.uint32)
            own = frames[first : first + low.size]
            low.ravel()[: len(own)] = own
            counts = (len(own) - 1 - np.arange(devices, dtype=np.int32)) // devices + 1
            parts.append(run(code, at, low.T, counts))
        parts = jax.device_get(parts)
        return jax.tree.map(lambda *x: np.hstack(x).T.ravel()[: len(frames)], *parts)

    def failures(self, code: Tables, start: int, stop: int) -> Failures:
        outcome, _, chances, work = self._run(_judged, self._sim, code, np.arange(start, stop))
        wrong = np.flatnonzero(outcome != 0)
        return Failures(start + wrong, outcome[wrong], work, chances)

    def margins(self, code: Tables, start: int, stop: int) -> np.ndarray:
        return self._run(Simulator.margins, self._sim, code, np.arange(start, stop))

    def outcomes(self, code: Tables, frames: np.ndarray, list_size: int = 0) -> np.ndarray:
        if not len(frames):
            return np.zeros(0, np.int32)
        sim = self._sim.with_list(list_size) if list_size else self._sim
        return self._run(_judged, sim, code, frames).verdict
