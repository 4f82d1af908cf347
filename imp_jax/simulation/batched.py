"""The FER of a batch of sets, as a pure function under jit, on either back end."""

import contextlib
import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from imp_jax.codes.channel import AWGN
from imp_jax.codes.crc import CRC
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.tables import Tables
from imp_jax.decoding.callbacks import on_host
from imp_jax.simulation import device
from imp_jax.simulation.counting import Budget, Rule
from imp_jax.simulation.frames import SPAN, Simulator
from imp_jax.simulation.host import ScreenedNoise
from imp_jax.simulation.shared import KEPT_BYTES, SharedNoise
from imp_jax.simulation.subsets import SubsetCounter

SIDE_BY_SIDE = 64  # simulations that share an accelerator
# Each takes memory only as its frames are drawn, so only those at high SNR take much.
_kept_noise = functools.lru_cache(maxsize=64)(SharedNoise)


@functools.lru_cache(maxsize=64)
def _kept_subsets(
    n: int, snr_db: float, key: tuple[int, int], crc: CRC | None, list_size: int, rule: Rule
) -> SubsetCounter:
    noise = ScreenedNoise(n, AWGN(snr_db), *key, sc_only=True, max_bytes=KEPT_BYTES)
    return SubsetCounter(noise, crc, list_size, rule)


@contextlib.contextmanager
def kept_for_now() -> Iterator[None]:
    """Around a run. The noise and counts that it kept, up to gigabytes, are freed at its end."""
    try:
        yield
    finally:
        _kept_noise.cache_clear()
        _kept_subsets.cache_clear()


def with_subsets(info_masks: jax.Array, bits: jax.Array) -> jax.Array:
    """[E, 1 + A, N]: each of the sets [E, N], and then that set less each of its bits [E, A]."""
    others = jnp.arange(info_masks.shape[1]) != bits[..., None]
    return info_masks[:, None] & jnp.pad(others, ((0, 0), (1, 0), (0, 0)), constant_values=True)


@dataclasses.dataclass(frozen=True)
class SetSimulator:
    """Simulates sets for one decoder. A key is uint32 (seed, stream). Arguments broadcast."""

    crc: CRC | None
    list_size: int
    platform: str
    native: bool
    sc_screen: bool = False

    def log2_fer(
        self,
        keys: jax.Array,
        info_masks: jax.Array,
        snr_db: jax.Array,
        budget: Budget,
        *,
        wanted: jax.Array | bool = True,
        recurring: bool = True,
    ) -> jax.Array:
        """[*batch] from masks [*batch, N]. A run with no errors counts as half an error.

        Where `wanted` is false, nothing is simulated and the result is infinite. `recurring` says
        that this noise comes again, so that keeping it and its counts pays.
        """
        most = wanted * budget.frames
        frames, errors = self._counts(keys, info_masks, snr_db, budget.errors, most, recurring)
        return jnp.log2(jnp.maximum(errors, 0.5) / frames)

    def subset_errors(
        self, keys: jax.Array, masks: jax.Array, bits: jax.Array, snr_db: jax.Array, budget: Budget
    ) -> jax.Array:
        """[E, 1 + A]: the errors of `with_subsets(masks, bits)`, each on the frames of its set."""
        if self.native and self.sc_screen:
            shape = jax.ShapeDtypeStruct((len(bits), 1 + bits.shape[1]), np.int32)
            host = functools.partial(self._subsets_on_host, budget.rule)
            return on_host(host, shape, keys, masks, bits, snr_db, vmap_method="sequential")
        frames, errors = self._counts(keys, masks, snr_db, budget.errors, budget.frames, True)
        subsets = keys[:, None], with_subsets(masks, bits)[:, 1:], snr_db[:, None]
        return jnp.c_[errors, self._counts(*subsets, SPAN, frames[:, None], True)[1]]

    def _counts(
        self,
        keys: jax.Array,
        info_masks: jax.Array,
        snr_db: jax.Array,
        min_errors: int,
        max_frames: jax.Array | int,
        recurring: bool,
    ) -> tuple[jax.Array, jax.Array]:
        *batch, n = info_masks.shape
        cases = (
            jnp.broadcast_to(keys, (*batch, 2)).reshape(-1, 2),
            info_masks.reshape(-1, n),
            jnp.broadcast_to(snr_db, batch).ravel(),
            jnp.broadcast_to(jnp.asarray(max_frames, jnp.int32), batch).ravel(),
        )
        if self.native:
            shape = jax.ShapeDtypeStruct((2, len(cases[0])), np.int32)
            host = functools.partial(self._on_host, min_errors, recurring)
            frames, errors = on_host(host, shape, *cases, vmap_method="sequential")
        else:
            # A CPU gains most from skipping frozen subtrees, an accelerator from a full batch.
            together = None if self.platform == "cpu" else min(SIDE_BY_SIDE, len(cases[0]))
            one = functools.partial(self._on_device, min_errors)
            frames, errors = lax.map(one, cases, batch_size=together)
        return frames.reshape(batch), errors.reshape(batch)

    def _on_device(self, min_errors: int, case: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        sim = Simulator(
            self.crc,
            self.list_size,
            self.platform,
            tiles=2,
            sc_screen=self.sc_screen,
            side_by_side=SIDE_BY_SIDE,
        )
        key, mask, snr_db, max_frames = case
        return device.count_errors(sim, key, Tables(mask), snr_db, Rule(min_errors, 1, max_frames))[
            :2
        ]

    def _on_host(self, min_errors: int, recurring: bool, *cases: Any) -> np.ndarray:
        keys, masks, snrs, max_frames = cases
        counts = np.zeros((2, len(masks)), np.int32)
        source = _kept_noise if recurring else functools.partial(SharedNoise, max_bytes=0)
        for i in np.flatnonzero(max_frames):
            seed, stream = keys[i].tolist()
            which = masks.shape[1], self.list_size, AWGN(float(snrs[i])), seed, stream
            noise = source(*which, backend="native", sc_screen=self.sc_screen)
            rule = Rule(min_errors, 1, int(max_frames[i]))
            counts[:, i] = noise.count(PolarCode.from_mask(masks[i], self.crc), rule)[:2]
        return counts

    def _subsets_on_host(self, rule: Rule, *cases: Any) -> np.ndarray:
        found = []
        for key, mask, bits, snr_db in zip(*cases, strict=True):
            which = len(mask), float(snr_db), tuple(key.tolist()), self.crc, self.list_size, rule
            found.append(_kept_subsets(*which).errors(mask, bits))
        return np.array(found, np.int32)
