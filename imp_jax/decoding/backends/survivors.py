"""Choosing and following survivors, on arrays [..., path, frame]."""

import functools
import operator
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from imp_jax.codes.fusion import stored

# Counting comparisons costs L², so longer lists are sorted.
_MOST_COUNTED = 32


def total(x: jax.Array) -> jax.Array:
    """The sum over the first axis. Short sums are unrolled, so that they fuse."""
    return functools.reduce(operator.add, list(x)) if len(x) <= 16 else x.sum(axis=0)


def follow(x: jax.Array, source: jax.Array, gather: bool) -> jax.Array:
    """out[..., l, f] = x[..., source[l, f], f]. An x with one path is shared by all."""
    if x.shape[-2] == 1:
        return jnp.broadcast_to(x, (*x.shape[:-2], *source.shape))
    if gather:
        index = source.reshape((1,) * (x.ndim - 2) + source.shape)
        return jnp.take_along_axis(x, index, axis=-2, mode="promise_in_bounds")
    # A binary tree of selects, one level for each bit of the index.
    options, bit = [x[..., path : path + 1, :] for path in range(x.shape[-2])], 1
    while len(options) > 1:
        odd = source & bit != 0
        pairs = zip(options[::2], options[1::2], strict=False)
        options = [jnp.where(odd, b, a) for a, b in pairs] + options[len(options) & ~1 :]
        bit *= 2
    return options[0]


def _by_counting(metric: jax.Array, child: jax.Array, fused: bool) -> jax.Array:
    # Non-negative floats order as their bits do, which lets one comparison settle ties too.
    key, size = lax.bitcast_convert_type(metric, jnp.int32), len(metric) // 2
    if fused:
        rank = (key[:, None] < key + (child[:, None] < child)).sum(axis=0, dtype=jnp.int32)
        return jnp.where(rank[:, None] == child[:size], child[:, None], 0).max(axis=0)
    ahead = [(key[c] < key + (c < child)).astype(jnp.int32) for c in range(2 * size)]
    rank, chosen = stored(functools.reduce(operator.add, ahead)), child[:size] * 0
    for c in range(1, 2 * size):
        chosen = jnp.where(rank[c] == child[:size], c, chosen)
    return stored(chosen)


def choose(
    metric: jax.Array, gather: bool, frozen: tuple[Any, Any] | None = None
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The best L of the 2L children: their metrics, parents and bits.

    Those with a 0 bit come first, and win ties. Straight code passes `frozen`: whether this bit is,
    and then the value that each path gives it.
    """
    size, metric = len(metric) // 2, metric if frozen else stored(metric)
    child = lax.broadcasted_iota(jnp.int32, metric.shape, 0)
    if size > _MOST_COUNTED:
        chosen = lax.sort((metric, child), dimension=0, num_keys=1)[1][:size]
    else:
        chosen = _by_counting(metric, child, bool(frozen))
    if frozen:
        chosen = jnp.where(frozen[0], child[:size] + size * frozen[1].astype(jnp.int32), chosen)
    bit = chosen >= size
    return follow(metric, chosen, gather), jnp.where(bit, chosen - size, chosen), bit.astype("u4")


def dropped(children: jax.Array, source: jax.Array, bit: jax.Array) -> jax.Array:
    """[frames]: the log of the mass of the children [2L, frames] that `choose` did not keep."""
    chosen = source + len(source) * bit.astype(jnp.int32)
    kept = (chosen[:, None] == lax.broadcasted_iota(jnp.int32, children.shape, 0)).any(axis=0)
    return jax.nn.logsumexp(-children, axis=0, where=~kept)
