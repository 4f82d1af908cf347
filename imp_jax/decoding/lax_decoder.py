"""CA-SCL in jax.lax loops, with a traced mask.

Arrays are [position, path, frame], so every operation runs along the frames. The code tree is
walked recursively with one two-step loop a level, so the program grows with log N. No path is
copied: a subtree returns each survivor's ancestor, and its parent permutes its own arrays once.
Partial sums are packed 32 to a word.
"""

import dataclasses
import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from imp_jax.codes import bits
from imp_jax.codes.crc import CRC
from imp_jax.codes.tables import Tables
from imp_jax.decoding import metrics, survivors
from imp_jax.decoding.tuning import Tuning

# Sums of up to MAX_N such values stay finite in float32.
_CLIP = 1e30


class _Paths(NamedTuple):
    metric: jax.Array  # [L, frames]; infinite where the list has no path yet
    history: jax.Array | None  # packed u [W, L, frames], kept only for dynamic frozen bits


class _Subtree(NamedTuple):
    sums: jax.Array  # packed partial sums [ceil(size / 32), L, frames]
    source: jax.Array  # [L, frames]: the path that each survivor was on entry
    paths: _Paths


@dataclasses.dataclass(frozen=True)
class _Walk:
    """The recursion over the code tree."""

    info_mask: jax.Array
    dynamic: jax.Array | None
    active: dict[int, jax.Array]  # by subtree size: whether it has a bit that may be 1
    metric: metrics.Metric
    gather: bool

    def follow(self, x: jax.Array, source: jax.Array) -> jax.Array:
        return survivors.follow(x, source, self.gather)

    def visit(self, llr: jax.Array, node: jax.Array, paths: _Paths) -> _Subtree:
        inner = self.leaf if len(llr) == 1 else self.split
        return lax.cond(self.active[len(llr)][node], inner, self.frozen, llr, node, paths)

    def frozen(self, llr: jax.Array, node: jax.Array, paths: _Paths) -> _Subtree:
        del node
        metric = paths.metric + survivors.total(self.metric.penalty(llr))
        return _unmoved(len(llr), paths._replace(metric=metric))

    def leaf(self, llr: jax.Array, i: jax.Array, paths: _Paths) -> _Subtree:
        llr = llr[0]
        if self.dynamic is None:
            return self.fork(llr, i, paths)
        sums, source, (metric, history) = lax.cond(
            self.info_mask[i], self.fork, self.dynamic_bit, llr, i, paths
        )
        history = self.follow(history, source).at[i // 32].add(sums[0] << jnp.uint32(i % 32))
        return _Subtree(sums, source, _Paths(metric, history))

    def fork(self, llr: jax.Array, i: jax.Array, paths: _Paths) -> _Subtree:
        del i
        if_zero, if_one = (paths.metric + self.metric.penalty(x) for x in (llr, -llr))
        metric, source, bit = survivors.choose(if_zero, if_one, self.gather)
        return _Subtree(bit[None], source, paths._replace(metric=metric))

    def dynamic_bit(self, llr: jax.Array, i: jax.Array, paths: _Paths) -> _Subtree:
        assert self.dynamic is not None
        assert paths.history is not None
        bit = bits.parity(paths.history, self.dynamic[i])
        metric = paths.metric + self.metric.penalty(jnp.where(bit, -llr, llr))
        return _unmoved(1, paths._replace(metric=metric))._replace(sums=bit[None])

    def split(self, llr: jax.Array, node: jax.Array, paths: _Paths) -> _Subtree:
        half = len(llr) // 2

        def left_llr(llr: jax.Array, _: _Subtree) -> jax.Array:
            child = self.metric.check_node(llr[:half], llr[half:])
            return jnp.broadcast_to(child, (half, *paths.metric.shape))

        def right_llr(llr: jax.Array, left: _Subtree) -> jax.Array:
            a, b = (self.follow(x, left.source) for x in (llr[:half], llr[half:]))
            return b + jnp.where(bits.unpack(left.sums, half), -a, a)

        def step(side: jax.Array, done: tuple[_Subtree, _Subtree]) -> tuple[_Subtree, _Subtree]:
            last = done[1]
            child = lax.cond(side == 0, left_llr, right_llr, llr, last)
            return last._replace(paths=None), self.visit(child, 2 * node + side, last.paths)  # type: ignore[arg-type]

        start = _unmoved(half, paths)
        left, right = lax.fori_loop(0, 2, step, (start._replace(paths=None), start))  # type: ignore[arg-type]
        low = self.follow(left.sums, right.source) ^ right.sums
        sums = low | right.sums << half if half < 32 else jnp.concatenate([low, right.sums])
        return _Subtree(sums, self.follow(left.source, right.source), right.paths)


def _unmoved(size: int, paths: _Paths) -> _Subtree:
    shape = paths.metric.shape
    sums = jnp.zeros((-(-size // 32), *shape), jnp.uint32)
    return _Subtree(sums, lax.broadcasted_iota(jnp.int32, shape, 0), paths)


def _last_list(
    llr: jax.Array, tables: Tables, list_size: int, metric: str, gather: bool
) -> tuple[jax.Array, jax.Array]:
    """Each path's packed u [ceil(N / 32), L, frames] and metric [L, frames]."""
    (n, frames), info_mask, dynamic = llr.shape, tables.info_mask, tables.dynamic
    may_be_one = info_mask if dynamic is None else info_mask | dynamic.any(axis=1)
    active = {1 << s: may_be_one.reshape(-1, 1 << s).any(axis=1) for s in range(n.bit_length())}
    walk = _Walk(info_mask, dynamic, active, metrics.METRICS[metric], gather)
    start = jnp.full((list_size, frames), jnp.inf, jnp.float32).at[0].set(0)
    history = None if dynamic is None else jnp.zeros((len(dynamic[0]), *start.shape), jnp.uint32)
    llr = jnp.clip(jnp.where(jnp.isnan(llr), 0, llr), -_CLIP, _CLIP)
    sums, _, paths = walk.split(llr[:, None], jnp.int32(0), _Paths(start, history))
    return bits.transform(sums), paths.metric


def zero_place(llr: jax.Array, info_mask: jax.Array, *, list_size: int, gather: bool) -> jax.Array:
    """[frames]: how many paths end ahead of the all-zero one by min-sum, or -1 if it was lost."""
    u, path_metric = _last_list(llr, Tables(info_mask), list_size, "min_sum", gather)
    own = jnp.where(u.any(axis=0), jnp.inf, path_metric).min(axis=0)
    return jnp.where(jnp.isfinite(own), (path_metric < own).sum(axis=0), -1)


def decode_tile(
    llr: jax.Array,
    tables: Tables,
    *,
    crc: CRC | None,
    list_size: int,
    metric: str,
    gather: bool,
) -> tuple[jax.Array, jax.Array]:
    """LLRs [N, frames] to packed u [ceil(N / 32), frames] and crc_ok [frames]."""
    u, path_metric = _last_list(llr, tables, list_size, metric, gather)
    passes = jnp.isfinite(path_metric)
    if crc:
        syndrome = jax.vmap(bits.parity, (None, 0))(u, bits.checks(tables, crc))
        passes &= ~syndrome.any(axis=0)
    crc_ok = passes.any(axis=0)
    best = jnp.argmin(jnp.where(passes | ~crc_ok, path_metric, jnp.inf), axis=0)
    return survivors.follow(u, best[None].astype(jnp.int32), gather)[:, 0], crc_ok


@functools.partial(jax.jit, static_argnames=("crc", "list_size", "metric", "tuning"))
def decode_frames(
    llr: jax.Array,
    tables: Tables,
    *,
    crc: CRC | None,
    list_size: int,
    metric: str,
    tuning: Tuning,
) -> tuple[jax.Array, jax.Array]:
    """LLRs [frames, N] to u [frames, N] and crc_ok [frames], one tile at a time."""
    frames, n = llr.shape
    tile = max(1, min(tuning.tile, frames))
    tiles = jnp.pad(llr, ((0, -frames % tile), (0, 0))).reshape(-1, tile, n)

    def one(rows: jax.Array) -> tuple[jax.Array, jax.Array]:
        u, crc_ok = decode_tile(
            rows.T, tables, crc=crc, list_size=list_size, metric=metric, gather=tuning.gather
        )
        return bits.unpack(u, n).T.astype(jnp.uint8), crc_ok

    u, crc_ok = lax.map(one, tiles)
    return u.reshape(-1, n)[:frames], crc_ok.reshape(-1)[:frames]
