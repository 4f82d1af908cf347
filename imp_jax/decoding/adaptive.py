"""Adaptive CA-SCL (Li, Shen and Tse, 2012): SC, then longer lists while the CRC fails."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from imp_jax.codes.tables import Tables
from imp_jax.decoding.backends.cuda import binding as cuda
from imp_jax.decoding.decoder import Decision, Decoder
from imp_jax.decoding.list import ListDecoder

# Under a trace, a longer list takes the frames that failed in steps of this share of all frames.
_SHARE, _LEAST_STEP = 16, 16


@dataclasses.dataclass(frozen=True)
class AdaptiveDecoder(Decoder):
    """Tries lists of 1, 2, 4, ... and at last L, and returns the first decision to pass the CRC.

    A short list's wrong word may pass, so its FER is its own. Its work is the last list's size.
    """

    list_size: int
    metric: str = "min_sum"
    backend: str = "auto"
    platform: str = dataclasses.field(default="", kw_only=True, repr=False)
    dynamic = adaptive = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "list_size", self._list(self.list_size).list_size)

    def _list(self, size: int) -> ListDecoder:
        return ListDecoder(size, self.metric, self.backend, platform=self.platform)

    def sizes(self, code: Tables) -> list[int]:
        """Of the lists, in turn."""
        if not code.crc:
            raise ValueError("the adaptive decoder needs a code with a CRC")
        return [*(1 << i for i in range((self.list_size - 1).bit_length())), self.list_size]

    @property
    def symmetric(self) -> bool:
        return True

    @property
    def screen(self) -> str:
        return self._list(1).screen

    @property
    def scale_free(self) -> bool:
        return self._list(1).scale_free

    @property
    def kernel(self) -> str:
        return self._list(1).kernel

    def on(self, platform: str, *, short_runs: bool = False) -> Self:
        backend = self._list(self.list_size).on(platform, short_runs=short_runs).backend
        return dataclasses.replace(self, backend=backend, platform=platform)

    def tile(self, n: int, platform: str) -> int:
        return self._list(1).tile(n, platform)

    def decide(self, llr: jax.Array, code: Tables) -> Decision:
        frames, (first, *longer) = len(llr), self.sizes(code)
        code = cuda.planned(code, self.metric == "exact") if self.backend == "cuda" else code
        step = min(frames, max(frames // _SHARE, _LEAST_STEP))

        def retried(size: int, found: tuple) -> tuple:
            queue = jnp.nonzero(~found[1], size=frames + step, fill_value=frames)[0]

            def retry(turn: jax.Array, found: tuple) -> tuple:
                own = lax.dynamic_slice_in_dim(queue, turn * step, step)
                new = self._list(size).decide(jnp.take(llr, own, 0, mode="clip"), code)
                pairs = zip(found, (new.u, new.accepted, size), strict=True)
                return tuple(x.at[own].set(y, mode="drop") for x, y in pairs)

            return lax.fori_loop(0, -(-(~found[1]).sum() // step), retry, found)

        found = *self._list(first).decide(llr, code)[:2], jnp.ones(frames, jnp.float32)
        for size in longer if frames else ():
            found = retried(size, found)
        return Decision(*found[:2], work=found[2])


def list_sizes(decoder: Any, code: Tables) -> list[int]:
    """The lists that a decoder with a kernel tries in turn."""
    return decoder.sizes(code) if isinstance(decoder, AdaptiveDecoder) else [decoder.list_size]


def in_turn(
    sizes: Sequence[int], decide: Callable[[int, Any], Sequence[np.ndarray]]
) -> tuple[np.ndarray, ...]:
    """The same on the host, for `decide(size, frames)` whose first result is the CRC's verdict.

    It returns each frame's last results, and then the size that gave them.
    """
    found = decide(sizes[0], slice(None))
    work, failed = np.full(len(found[0]), sizes[0], np.float32), np.flatnonzero(~found[0])
    for size in sizes[1:]:
        if len(failed):
            for x, new in zip((*found, work), (*decide(size, failed), size), strict=True):
                x[failed] = new
            failed = failed[~found[0][failed]]
    return *found, work
