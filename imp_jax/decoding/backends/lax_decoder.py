"""CA-SCL in jax.lax loops, with a traced mask.

Arrays are [position, path, frame], so every operation runs along the frames. The code tree is
walked recursively with one two-step loop a level, so the program grows with log N. No path is
copied: a subtree returns each survivor's ancestor, and its parent permutes its own arrays once.
Partial sums are packed 32 to a word. On an accelerator, the lowest levels have no loop or branch.
"""

import dataclasses
import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from imp_jax.codes import bits
from imp_jax.codes.crc import crc_bits
from imp_jax.codes.tables import Tables
from imp_jax.decoding import metrics
from imp_jax.decoding.backends import survivors
from imp_jax.decoding.backends.tuning import Tuning

# Sums of up to MAX_N such values stay finite in float32.
_CLIP = 1e30


class _Paths(NamedTuple):
    metric: jax.Array  # [L, frames]; infinite where the list has no path yet
    history: jax.Array | None  # packed u [W, L, frames], kept only for dynamic frozen bits
    # [frames], for soft output: the log of the mass of the dropped paths, as if each had to pass
    # the checks that were still ahead of it at random.
    lost: jax.Array | None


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
    unrolled: int
    ahead: jax.Array | None  # [N], for soft output: the checks after each bit

    def follow(self, x: jax.Array, source: jax.Array) -> jax.Array:
        return survivors.follow(x, source, self.gather)

    def visit(self, llr: jax.Array, node: jax.Array, paths: _Paths) -> _Subtree:
        inner = self.leaf if len(llr) == 1 else self.split
        with jax.named_scope(f"node_of_{len(llr)}"):
            if self.metric.limit and len(llr) > 1:  # Saturation makes a frozen subtree no sum.
                return self.split(llr, node, paths)
            active = self.active[len(llr)][node]
            return self.rebased(lax.cond(active, inner, self.frozen, llr, node, paths))

    def rebased(self, leaf: _Subtree) -> _Subtree:
        metric = self.metric.behind(leaf.paths.metric)
        return leaf._replace(paths=leaf.paths._replace(metric=metric))

    def frozen(self, llr: jax.Array, node: jax.Array, paths: _Paths) -> _Subtree:
        del node
        metric = paths.metric + survivors.total(self.metric.penalty(llr))
        return _unmoved(len(llr), paths._replace(metric=metric))

    def leaf(self, llr: jax.Array, i: jax.Array, paths: _Paths) -> _Subtree:
        llr = llr[0]
        if self.dynamic is None:
            return self.fork(llr, i, paths)
        forks = self.info_mask[i]
        return self.remembered(lax.cond(forks, self.fork, self.dynamic_bit, llr, i, paths), i)

    def remembered(self, leaf: _Subtree, i: jax.Array) -> _Subtree:
        if (history := leaf.paths.history) is None:
            return leaf
        is_own = lax.broadcasted_iota(jnp.int32, history.shape, 0) == i // 32
        history = self.follow(history, leaf.source) | is_own * (leaf.sums << jnp.uint32(i % 32))
        return leaf._replace(paths=leaf.paths._replace(history=history))

    def forked(self, children: jax.Array, chosen: tuple, i: jax.Array, paths: _Paths) -> _Subtree:
        metric, source, bit = chosen
        if self.ahead is not None and paths.lost is not None:
            new = survivors.dropped(children, source, bit) - math.log(2) * self.ahead[i]
            lost = jnp.where(self.info_mask[i], jnp.logaddexp(paths.lost, new), paths.lost)
            paths = paths._replace(lost=lost)
        return _Subtree(bit[None], source, paths._replace(metric=metric))

    def fork(self, llr: jax.Array, i: jax.Array, paths: _Paths) -> _Subtree:
        children = jnp.concatenate([paths.metric + self.metric.penalty(x) for x in (llr, -llr)])
        return self.forked(children, survivors.choose(children, self.gather), i, paths)

    def dynamic_bit(self, llr: jax.Array, i: jax.Array, paths: _Paths) -> _Subtree:
        assert self.dynamic is not None
        assert paths.history is not None
        bit = bits.parity(paths.history, self.dynamic[i])
        metric = paths.metric + self.metric.penalty(jnp.where(bit, -llr, llr))
        return _unmoved(1, paths._replace(metric=metric))._replace(sums=bit[None])

    def left_llr(self, llr: jax.Array, left: _Subtree) -> jax.Array:
        child = self.metric.check_node(*jnp.split(llr, 2))
        return jnp.broadcast_to(child, (len(child), *left.source.shape))

    def right_llr(self, llr: jax.Array, left: _Subtree) -> jax.Array:
        a, b = (self.follow(x, left.source) for x in jnp.split(llr, 2))
        return self.metric.saturated(b + jnp.where(bits.unpack(left.sums, len(a)), -a, a))

    def joined(self, half: int, left: _Subtree, right: _Subtree) -> _Subtree:
        low = self.follow(left.sums, right.source) ^ right.sums
        sums = low | right.sums << half if half < 32 else jnp.concatenate([low, right.sums])
        return _Subtree(sums, self.follow(left.source, right.source), right.paths)

    def split(self, llr: jax.Array, node: jax.Array, paths: _Paths) -> _Subtree:
        if len(llr) <= self.unrolled:
            first = node * len(llr)
            forks = lax.dynamic_slice_in_dim(self.info_mask, first, len(llr))
            return self.straight(llr, first, forks, paths)

        def step(side: jax.Array, done: tuple[_Subtree, _Subtree]) -> tuple[_Subtree, _Subtree]:
            last = done[1]
            if self.unrolled > 1:  # A branch would wait for the host.
                child = jnp.where(side == 0, self.left_llr(llr, last), self.right_llr(llr, last))
            else:
                child = lax.cond(side == 0, self.left_llr, self.right_llr, llr, last)
            return last._replace(paths=None), self.visit(child, 2 * node + side, last.paths)  # type: ignore[arg-type]

        start = _unmoved(half := len(llr) // 2, paths)
        return self.joined(half, *lax.fori_loop(0, 2, step, (start._replace(paths=None), start)))  # type: ignore[arg-type]

    def straight(self, llr: jax.Array, i: jax.Array, forks: jax.Array, paths: _Paths) -> _Subtree:
        """The subtree from bit i on. Every bit chooses survivors, and a frozen one ignores them."""
        if half := len(llr) // 2:
            left = self.straight(self.left_llr(llr, _unmoved(1, paths)), i, forks[:half], paths)
            right = self.straight(self.right_llr(llr, left), i + half, forks[half:], left.paths)
            return self.joined(half, left, right)
        value = jnp.uint32(0)
        if self.dynamic is not None and paths.history is not None:
            value = bits.parity(paths.history, self.dynamic[i])
        frozen = ~forks[0], value
        children, chosen = _straight_leaf(llr[0], paths.metric, frozen, self.metric, self.gather)
        return self.rebased(self.remembered(self.forked(children, chosen, i, paths), i))


# Jitted so that it is traced once, and not for each bit.
@functools.partial(jax.jit, static_argnums=(3, 4))
def _straight_leaf(
    llr: jax.Array, before: jax.Array, frozen: tuple, metric: metrics.Metric, gather: bool
) -> tuple[jax.Array, tuple]:
    # A concatenation would be a kernel of its own.
    children = before + metric.penalty(jnp.float32([1, -1]).reshape(2, 1, 1) * llr)
    children = children.reshape(-1, llr.shape[-1])
    return children, survivors.choose(children, gather, frozen)


def _unmoved(size: int, paths: _Paths) -> _Subtree:
    shape = paths.metric.shape
    sums = jnp.zeros((-(-size // 32), *shape), jnp.uint32)
    return _Subtree(sums, lax.broadcasted_iota(jnp.int32, shape, 0), paths)


def _last_list(
    llr: jax.Array, code: Tables, list_size: int, metric: metrics.Metric, tuning: Tuning, soft: bool
) -> tuple[jax.Array, _Paths]:
    """Each path's packed u [ceil(N / 32), L, frames], and the rest of the list."""
    (n, frames), info_mask, dynamic = llr.shape, code.info_mask, code.dynamic
    may_be_one = info_mask if dynamic is None else info_mask | dynamic.any(axis=1)
    active = {1 << s: may_be_one.reshape(-1, 1 << s).any(axis=1) for s in range(n.bit_length())}
    checks = ~info_mask if code.shortened is None else ~info_mask & ~code.shortened
    ahead = (checks.sum() - checks.cumsum() + crc_bits(code.crc)).astype("f4") if soft else None
    walk = _Walk(info_mask, dynamic, active, metric, tuning.gather, tuning.unrolled, ahead)
    start = jnp.full((list_size, frames), jnp.inf, jnp.float32).at[0].set(0)
    history = None if dynamic is None else jnp.zeros((len(dynamic[0]), *start.shape), jnp.uint32)
    llr = jnp.clip(jnp.where(jnp.isnan(llr), 0, llr), -_CLIP, _CLIP)
    lost = jnp.full(frames, -jnp.inf, jnp.float32) if soft else None
    sums, _, paths = walk.split(llr[:, None], jnp.int32(0), _Paths(start, history, lost))
    return bits.transform(sums), paths


def _decode_tile(
    llr: jax.Array, code: Tables, list_size: int, metric: metrics.Metric, tuning: Tuning, soft: bool
) -> tuple[jax.Array, ...]:
    u, (path_metric, _, lost) = _last_list(llr.T, code, list_size, metric, tuning, soft)
    passes = jnp.isfinite(path_metric) & (bits.passes_crc(u, code) if code.crc else True)
    crc_ok = passes.any(axis=0)
    best = jnp.argmin(jnp.where(passes | ~crc_ok, path_metric, jnp.inf), axis=0)
    chosen = survivors.follow(u, best[None].astype(jnp.int32), tuning.gather)[:, 0]
    own = jnp.where(u.any(axis=0), jnp.inf, path_metric).min(axis=0)
    place = jnp.where(jnp.isfinite(own), (path_metric < own).sum(axis=0, dtype=jnp.int32), -1)
    found = bits.unpack(chosen, code.n).T.astype(jnp.uint8), crc_ok, place
    if lost is None:
        return found
    is_best = jnp.arange(list_size)[:, None] == best
    others = jnp.logaddexp(lost, jax.nn.logsumexp(-path_metric, 0, where=passes & ~is_best))
    log_odds = others + path_metric.min(axis=0, where=is_best, initial=jnp.inf)
    return *found, jnp.where(crc_ok, jax.nn.sigmoid(log_odds), 1)


@functools.partial(jax.jit, static_argnames=("list_size", "metric", "tuning", "soft", "limit"))
def decode_frames(
    llr: jax.Array,
    code: Tables,
    *,
    list_size: int,
    metric: str,
    tuning: Tuning,
    soft: bool = False,
    limit: int = 0,
) -> tuple[jax.Array, ...]:
    """LLRs [frames, N] to the first fields of a `Decision`, which with `soft` reach `p_wrong`."""
    (frames, n), tile = llr.shape, max(1, min(tuning.tile, len(llr)))
    how = code, list_size, metrics.METRICS[metric]._replace(limit=limit), tuning, soft
    if frames == tile:
        return _decode_tile(llr, *how)
    tiles = jnp.pad(llr, ((0, -frames % tile), (0, 0))).reshape(-1, tile, n)
    found = lax.map(lambda rows: _decode_tile(rows, *how), tiles)
    return tuple(x.reshape(-1, *x.shape[2:])[:frames] for x in found)
