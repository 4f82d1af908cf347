"""log2 FER of a batch of sets, as a pure function under jit, on either back end."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from imp_jax.codes.channel import AWGN
from imp_jax.codes.crc import CRC
from imp_jax.codes.polar import PolarCode
from imp_jax.simulation import device
from imp_jax.simulation.counting import Budget, Rule
from imp_jax.simulation.shared import SharedNoise

# Each takes memory only as its frames are drawn, so only those at high SNR take much.
_kept_noise = functools.lru_cache(maxsize=64)(SharedNoise)


@dataclasses.dataclass(frozen=True)
class SetSimulator:
    """Simulates sets for one decoder."""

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

        Args:
          keys: uint32 [*batch, 2], each a (seed, stream). Like snr_db and wanted, it broadcasts.
          info_masks: the sets.
          snr_db: Es/N0.
          budget: when to stop.
          wanted: where false, nothing is simulated and the result is infinite.
          recurring: whether this noise comes again, so that keeping it and its counts pays.
        """
        *batch, n = info_masks.shape
        cases = (
            jnp.broadcast_to(keys, (*batch, 2)).reshape(-1, 2),
            info_masks.reshape(-1, n),
            jnp.broadcast_to(snr_db, batch).ravel(),
            jnp.broadcast_to(wanted, batch).ravel(),
        )
        if self.native:
            shape = jax.ShapeDtypeStruct((2, len(cases[0])), np.int32)
            host = functools.partial(self._on_host, budget.rule, recurring)
            frames, errors = jax.pure_callback(host, shape, *cases, vmap_method="sequential")
        else:
            # A CPU gains most from skipping frozen subtrees, an accelerator from a full batch.
            together = None if self.platform == "cpu" else min(64, len(cases[0]))
            one = functools.partial(self._on_device, budget.rule)
            frames, errors = lax.map(one, cases, batch_size=together)
        return jnp.log2(jnp.maximum(errors, 0.5) / frames).reshape(batch)

    def _on_device(self, rule: Rule, case: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
        key, mask, snr_db, wanted = case
        sim = device.Simulator(
            self.crc,
            self.list_size,
            self.platform,
            tiles=2,
            sc_screen=self.sc_screen,
            side_by_side=64,
        )
        rule = rule._replace(max_frames=wanted * rule.max_frames)
        return device.count_errors(sim, key, mask, snr_db, rule)[:2]

    def _on_host(self, rule: Rule, recurring: bool, *cases: Any) -> np.ndarray:
        keys, masks, snrs, wanted = map(np.asarray, cases)
        counts = np.zeros((2, len(masks)), np.int32)
        for i in np.flatnonzero(wanted):
            seed, stream = keys[i].tolist()
            which = masks.shape[1], self.list_size, AWGN(float(snrs[i])), seed, stream
            source = _kept_noise if recurring else functools.partial(SharedNoise, max_bytes=0)
            code = PolarCode.from_mask(masks[i], self.crc)
            counts[:, i] = source(*which, backend="native", sc_screen=self.sc_screen).count(
                code, rule
            )[:2]
        return counts
