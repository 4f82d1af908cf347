"""The n-step transitions of episodes, for the replay buffer."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from imp_jax.training.imitation.episodes import Episodes


class Transitions(NamedTuple):
    mask: jax.Array  # [B, N]
    snr_db: jax.Array  # [B]
    action: jax.Array  # [B]
    rewards: jax.Array  # [B, n_step], zero past the episode's end
    next_mask: jax.Array  # [B, N], n_step later or at the end


def example(n: int, n_step: int) -> Transitions:
    mask = jnp.zeros(n, bool)
    return Transitions(mask, jnp.float32(0), jnp.int32(0), jnp.zeros(n_step, jnp.float32), mask)


def of_episodes(episodes: Episodes, n_step: int) -> Transitions:
    t = np.arange(episodes.actions.shape[1])
    by_episode = Transitions(
        mask=episodes.masks[:, :-1],
        snr_db=jnp.broadcast_to(episodes.snr_db[:, None], episodes.actions.shape),
        action=episodes.actions.astype(jnp.int32),
        rewards=jnp.pad(episodes.rewards, ((0, 0), (0, n_step)))[:, t[:, None] + np.arange(n_step)],
        next_mask=episodes.masks[:, np.minimum(t + n_step, len(t))],
    )
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), by_episode)
