"""What freezing one more bit saves, measured on the frames that the set itself puts at risk.

A frame counts with its chance of an error if wrong paths pass the CRC at random: 1 if the sent path
left the list, and 1 - (1 - 2^-m)^p if it ends behind p others. That removes the luck of the CRC,
which any change of the set draws anew. Frames that SC decodes count as right. Both back ends
compute the same figure, which is for choosing codes and never for reporting.
"""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from imp_jax.codes.channel import AWGN
from imp_jax.codes.crc import CRC
from imp_jax.codes.tables import Tables
from imp_jax.decoding import lax_decoder
from imp_jax.decoding.callbacks import on_host
from imp_jax.decoding.native import binding
from imp_jax.decoding.tuning import tuning_for
from imp_jax.simulation import frames, host, screening
from imp_jax.simulation.counting import Budget

# A frame with a smaller chance of an error counts as right.
_LEAST_CHANCE = 0.01
# A stopping rule of some hundred frames at risk wastes most of a larger tile.
_LARGEST_TILE = 1024


@dataclasses.dataclass(frozen=True)
class RiskCounter:
    crc: CRC | None
    list_size: int
    platform: str
    native: bool

    @property
    def _chances(self) -> np.ndarray:
        """[L + 1], by the sent path's place. The last, at place -1, is for a lost path."""
        aliased = host.aliasing_chances(self.crc, self.list_size)
        return np.append(aliased * (aliased >= _LEAST_CHANCE), 1).astype(np.float32)

    def errors(
        self, key: jax.Array, mask: jax.Array, bits: jax.Array, snr_db: jax.Array, budget: Budget
    ) -> jax.Array:
        """[1 + A]: the expected errors of the set [N], and then of it less each of the bits [A].

        The set is simulated until `budget.errors` frames are at risk, or for `budget.frames`.
        The key is uint32 (seed, stream).
        """
        if self.native:
            shape = jax.ShapeDtypeStruct((1 + len(bits),), np.float32)
            count = functools.partial(self._on_host, budget)
            return on_host(count, shape, key, mask, bits, snr_db, vmap_method="sequential")
        return self._on_device(budget, key, mask, bits, snr_db)

    def _on_host(self, budget: Budget, key: Any, mask: Any, bits: Any, snr_db: Any) -> np.ndarray:
        n, chances = len(mask), self._chances
        noise = host.ScreenedNoise(n, AWGN(float(snr_db)), *key.tolist(), sc_only=True, max_bytes=0)

        def chance(mask: np.ndarray, numbers: np.ndarray) -> np.ndarray:
            decoder = binding.Decoder(mask, None, self.list_size, None)
            return chances[decoder.places(noise.noise, numbers)[1]]

        def find(start: int, stop: int) -> host.Failures:
            numbers = start + np.flatnonzero(noise.risky(mask, start, stop))
            numbers = numbers[chance(mask, numbers) > 0]
            return host.Failures(numbers, np.full(len(numbers), 4))

        found: list[np.ndarray] = []
        host.count_failures(find, budget.rule, host.largest_step(n, self.list_size), failed=found)
        sets = [mask, *(mask & (np.arange(n) != bit) for bit in bits)]
        return np.array([chance(x, np.concatenate(found)).sum() for x in sets], np.float32)

    def _on_device(
        self, budget: Budget, key: jax.Array, mask: jax.Array, bits: jax.Array, snr_db: jax.Array
    ) -> jax.Array:
        n, channel, most = len(mask), AWGN(snr_db), min(budget.errors, budget.frames)
        tile, gather = tuning_for(self.platform, n, self.list_size)
        tile = min(tile, _LARGEST_TILE, budget.frames)

        def llr_of(numbers: jax.Array) -> jax.Array:
            return frames.zero_llr(channel, Tables(mask), key, jnp.uint32(0), numbers)

        def chance(mask: jax.Array, llr: jax.Array) -> jax.Array:
            place = lax_decoder.zero_place(llr, mask, list_size=self.list_size, gather=gather)
            return jnp.asarray(self._chances)[place]

        def more(so_far: Any) -> Any:
            start, count, found, total = so_far
            llr = llr_of(numbers := start + jnp.arange(tile, dtype=jnp.uint32))
            each = chance(mask, llr) * screening.at_risk(llr, Tables(mask), channel, sc_only=True)
            each *= numbers < budget.frames
            slots = jnp.where(each > 0, count + jnp.cumsum(each > 0, dtype=jnp.int32) - 1, most)
            count += (slots < most).sum(dtype=jnp.int32)
            found = found.at[slots].set(numbers, mode="drop")
            return start + tile, count, found, total + (each * (slots < most)).sum()

        start = jnp.uint32(0), jnp.int32(0), jnp.zeros(most, jnp.uint32), jnp.float32(0)
        _, count, found, own = lax.while_loop(
            lambda so_far: (so_far[0] < budget.frames) & (so_far[1] < most), more, start
        )
        if not len(bits):
            return own[None]
        llr, kept = llr_of(found), jnp.arange(most) < count
        others = lax.map(
            lambda bit: (chance(mask & (jnp.arange(n) != bit), llr) * kept).sum(),
            bits,
            batch_size=None if self.platform == "cpu" else len(bits),
        )
        return jnp.append(own, others)
