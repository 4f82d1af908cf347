"""A ring buffer of n-step transitions, as an immutable pytree."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from imp_jax.learning.environment import Episodes


class Transitions(NamedTuple):
    mask: jax.Array  # [B, N]
    snr_db: jax.Array  # [B]
    action: jax.Array  # [B]
    rewards: jax.Array  # [B, n_step], zero past the episode's end
    next_mask: jax.Array  # [B, N], n_step later or at the end


class Replay(NamedTuple):
    items: Transitions
    size: jax.Array
    cursor: jax.Array


def empty(capacity: int, n: int, n_step: int) -> Replay:
    items = Transitions(
        mask=jnp.zeros((capacity, n), bool),
        snr_db=jnp.zeros(capacity, jnp.float32),
        action=jnp.zeros(capacity, jnp.int32),
        rewards=jnp.zeros((capacity, n_step), jnp.float32),
        next_mask=jnp.zeros((capacity, n), bool),
    )
    return Replay(items, jnp.int32(0), jnp.int32(0))


def add(replay: Replay, episodes: Episodes) -> Replay:
    capacity, n_step = replay.items.rewards.shape
    steps = episodes.actions.shape[1]
    t = np.arange(steps)
    new = Transitions(
        mask=episodes.masks[:, :-1],
        snr_db=jnp.broadcast_to(episodes.snr_db[:, None], episodes.actions.shape),
        action=episodes.actions.astype(jnp.int32),
        rewards=jnp.pad(episodes.rewards, ((0, 0), (0, n_step)))[:, t[:, None] + np.arange(n_step)],
        next_mask=episodes.masks[:, np.minimum(t + n_step, steps)],
    )
    count = episodes.actions.size
    slots = (replay.cursor + jnp.arange(count)) % capacity
    items = jax.tree.map(
        lambda old, x: old.at[slots].set(x.reshape(count, *old.shape[1:])), replay.items, new
    )
    return Replay(
        items, jnp.minimum(replay.size + count, capacity), (replay.cursor + count) % capacity
    )


def sample(key: jax.Array, replay: Replay, count: int) -> Transitions:
    slots = jax.random.randint(key, (count,), 0, replay.size)
    return jax.tree.map(lambda x: x[slots], replay.items)
