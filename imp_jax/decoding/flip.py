"""CRC-aided SC-flip (Afisiadis, Balatsoukas-Stimming and Burg, 2014)."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from imp_jax.codes import bits
from imp_jax.codes.tables import Tables
from imp_jax.decoding import metrics
from imp_jax.decoding.decoder import Decision
from imp_jax.decoding.listless import Listless

MAX_FLIPS = 256
_CLIP = 1e30


class _Pass(NamedTuple):
    u: jax.Array  # packed [W, frames]
    sureness: jax.Array  # [N, frames]: the size of each information bit's LLR, or infinity


def _sc(llr: jax.Array, code: Tables, flipped: jax.Array, check_node: Any) -> _Pass:
    """On LLRs [N, frames]. Each frame decides against its LLR at the bit `flipped`."""
    (n, frames), mask = llr.shape, jnp.asarray(code.info_mask)
    dynamic = None if code.dynamic is None else jnp.asarray(code.dynamic)
    may_be_one = mask if dynamic is None else mask | dynamic.any(axis=1)

    def leaf(llr: jax.Array, i: jax.Array, done: _Pass) -> tuple[jax.Array, _Pass]:
        bit = (llr[0] < 0) ^ (flipped == i)
        if dynamic is not None:
            bit = jnp.where(mask[i], bit, bits.parity(done.u, dynamic[i]) > 0)
        word = done.u[i // 32] | bit.astype(jnp.uint32) << jnp.uint32(i % 32)
        sureness = done.sureness.at[i].set(jnp.where(mask[i], abs(llr[0]), jnp.inf))
        return bit[None], _Pass(done.u.at[i // 32].set(word), sureness)

    def split(llr: jax.Array, node: jax.Array, done: _Pass) -> tuple[jax.Array, _Pass]:
        a, b = jnp.split(llr, 2)

        def step(side: jax.Array, carry: tuple) -> tuple:
            _, left, done = carry
            child = jnp.where(side == 0, check_node(a, b), b + jnp.where(left, -a, a))
            return left, *visit(child, 2 * node + side.astype(jnp.int32), done)

        zeros = jnp.zeros(a.shape, bool)
        left, right, done = lax.fori_loop(0, 2, step, (zeros, zeros, done))
        return jnp.concatenate([left ^ right, right]), done

    def visit(llr: jax.Array, node: jax.Array, done: _Pass) -> tuple[jax.Array, _Pass]:
        # A subtree that is frozen decodes to zeros, and a loop of no turns skips it with no copy.
        turns = may_be_one.reshape(-1, len(llr))[node].any().astype(jnp.int32)
        inner = leaf if len(llr) == 1 else split
        start = jnp.zeros(llr.shape, bool), done
        return lax.fori_loop(0, turns, lambda _, carry: inner(llr, node, carry[1]), start)

    sureness = jnp.full((n, frames), jnp.inf, jnp.float32)
    return split(llr, jnp.int32(0), _Pass(jnp.zeros((-(-n // 32), frames), "u4"), sureness))[1]


@dataclasses.dataclass(frozen=True)
class FlipDecoder(Listless):
    """Where SC fails the CRC, it runs again with one of the least sure information bits flipped.

    The first of those `flips` passes to meet the CRC wins, or else SC's own. Its work is the passes
    that a decoder would make in turn.
    """

    flips: int = 16
    metric: str = "min_sum"
    backend: str = "auto"
    effort, dynamic = ("flips", MAX_FLIPS), True

    @property
    def symmetric(self) -> bool:
        return True

    def check(self, code: Tables) -> None:
        if not code.crc:
            raise ValueError("SC-flip needs a code with a CRC")

    def in_lax(self, llr: jax.Array, code: Tables) -> Decision:
        (frames, n), check_node = llr.shape, metrics.METRICS[self.metric].check_node
        llr, flips = jnp.clip(jnp.nan_to_num(llr.T), -_CLIP, _CLIP), min(self.flips, n)
        first = _sc(llr, code, jnp.full(frames, -1), check_node)
        passed = bits.passes_crc(first.u, code)
        # Few frames fail, so all flips of a few of them fill one pass of the same width.
        step = max(1, frames // flips)
        queue = jnp.nonzero(~passed, size=frames + step, fill_value=frames)[0]

        def retry(turn: jax.Array, found: tuple) -> tuple:
            own = lax.dynamic_slice_in_dim(queue, turn * step, step)
            sureness, places = lax.top_k(-first.sureness.take(own, 1, mode="clip").T, flips)
            wide = llr.take(own, 1, mode="clip").repeat(flips, axis=1)
            u = _sc(wide, code, places.ravel(), check_node).u.reshape(-1, step, flips)
            passes, tried = bits.passes_crc(u, code), jnp.isfinite(sureness).sum(axis=1)
            winner, won = passes.argmax(axis=1), passes.any(axis=1)
            u = jnp.where(won, u[:, jnp.arange(step), winner], first.u.take(own, 1, mode="clip"))
            new = u, won, 1 + jnp.where(won, winner + 1, tried).astype(jnp.float32)
            return tuple(
                x.at[..., own].set(y, mode="drop") for x, y in zip(found, new, strict=True)
            )

        start = first.u, passed, jnp.ones(frames, jnp.float32)
        u, accepted, work = lax.fori_loop(0, -(-(~passed).sum() // step), retry, start)
        return Decision(bits.unpack(u, n).T.astype(jnp.uint8), accepted, work=work)
