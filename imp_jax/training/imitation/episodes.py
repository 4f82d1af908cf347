"""Episodes that are played first and rewarded afterwards, all simulations in one batch."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from imp_jax.networks import algorithm


class Episodes(NamedTuple):
    """E episodes of T steps each."""

    masks: jax.Array  # [E, T + 1, N], the first state to the last
    actions: jax.Array  # [E, T]
    rewards: jax.Array  # [E, T]
    snr_db: jax.Array  # [E]


def play(
    q_values: Callable[[jax.Array], jax.Array],
    start: jax.Array,
    explore: jax.Array,
    random_scores: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    """Plays episodes side by side, and returns their masks and actions.

    Args:
      q_values: from masks [N, E] to values [N, E].
      start: [E, N], the first states.
      explore: [E, T], true where a step takes the non-frozen bit of highest random score.
      random_scores: [E, T, N].
    """

    def step(
        mask: jax.Array, chance: tuple[jax.Array, jax.Array]
    ) -> tuple[jax.Array, tuple[jax.Array, jax.Array]]:
        action = algorithm.best_action(jnp.where(*chance, q_values(mask)), mask)
        mask = algorithm.freeze(mask, action)
        return mask, (mask, action)

    chances = (explore.T, random_scores.transpose(1, 2, 0))
    steps: tuple[jax.Array, jax.Array] = lax.scan(step, start.T, chances)[1]
    masks, actions = steps
    return jnp.concatenate([start[:, None], masks.transpose(2, 0, 1)], axis=1), actions.T


def step_rewards(log2_fer: jax.Array) -> jax.Array:
    """The paper's reward, the fall in log FER at each step: [E, T + 1] to [E, T]."""
    return log2_fer[:, :-1] - log2_fer[:, 1:]


def final_rewards(gain: jax.Array, steps: int) -> jax.Array:
    """All reward at the last step. Undiscounted, it has the same best policy as `step_rewards`."""
    return jnp.zeros((len(gain), steps), gain.dtype).at[:, -1].set(gain)
