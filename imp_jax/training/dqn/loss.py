"""The temporal-difference loss of deep Q-learning (Mnih et al., 2013), on values [N, *batch]."""

import chex
import jax
import jax.numpy as jnp

from imp_jax.networks.algorithm import best_action


def chosen(q: jax.Array, action: jax.Array) -> jax.Array:
    return jnp.take_along_axis(q, action[None], axis=0)[0]


def td_target(
    rewards: jax.Array,
    next_q: jax.Array,
    selector_q: jax.Array,
    next_mask: jax.Array,
    k: int,
    discount: jax.Array,
) -> jax.Array:
    """The n-step return [*batch] of rewards [*batch, n_step]. Nothing follows the last step.

    `selector_q` picks the next action among the non-frozen bits, and `next_q` values it. They are
    the same in DQN, and the online and target networks' in double DQN.
    """
    chex.assert_equal_shape([next_q, selector_q, next_mask])
    chex.assert_shape(rewards, (*next_q.shape[1:], None))
    n_step = rewards.shape[-1]
    later = chosen(next_q, best_action(selector_q, next_mask))
    later = jnp.where(next_mask.sum(axis=0) > k, later, 0)
    return (rewards * discount ** jnp.arange(n_step)).sum(axis=-1) + discount**n_step * later
