"""A replay buffer: a ring of any pytree of transitions, itself an immutable pytree."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp


class Replay(NamedTuple):
    items: Any  # each leaf is [capacity, ...]
    size: jax.Array
    cursor: jax.Array


def empty(capacity: int, example: Any) -> Replay:
    """For transitions shaped like `example`."""
    items = jax.tree.map(lambda x: jnp.zeros((capacity, *x.shape), x.dtype), example)
    return Replay(items, jnp.int32(0), jnp.int32(0))


def add(replay: Replay, new: Any, keep: jax.Array | bool = True) -> Replay:
    """Stores a batch of transitions over the oldest, or those of them that `keep` marks."""
    capacity, count = (len(jax.tree.leaves(x)[0]) for x in (replay.items, new))
    kept = jnp.cumsum(jnp.broadcast_to(keep, count), dtype=jnp.int32)
    slots = jnp.where(keep, (replay.cursor + kept - 1) % capacity, capacity)
    items = jax.tree.map(lambda old, x: old.at[slots].set(x, mode="drop"), replay.items, new)
    size, cursor = replay.size + kept[-1], replay.cursor + kept[-1]
    return Replay(items, jnp.minimum(size, capacity), cursor % capacity)


def sample(key: jax.Array, replay: Replay, count: int) -> Any:
    slots = jax.random.randint(key, (count,), 0, replay.size)
    return jax.tree.map(lambda x: x[slots], replay.items)
