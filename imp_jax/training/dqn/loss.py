"""The temporal-difference loss of deep Q-learning (Mnih et al., 2013), on values [N, *batch]."""

import chex
import jax
import jax.numpy as jnp
from jax import lax

from imp_jax.networks.algorithm import best_action

# In bits of log2 FER: a typical reward, and about the least that a simulation resolves.
_TYPICAL, _LEAST = 0.1, 0.005
# The sum of a state's values matters only to later targets. Their proportions choose the action.
_SUM_WEIGHT = 0.2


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


def exponential_values(z: jax.Array) -> jax.Array:
    """Priorities as logarithms of values, so that small values are told apart too."""
    return _TYPICAL * jnp.exp(z)


def poisson_loss(z: jax.Array, targets: jax.Array) -> jax.Array:
    """[B] for the priorities [A, B] of some actions. It is least where values equal targets.

    A reward comes from counts of errors, so its variance grows with its mean, as Poisson's deviance
    assumes. Each state's loss is in units of its own values.
    """
    chex.assert_equal_shape([z, targets])

    def deviance(z: jax.Array, target: jax.Array) -> jax.Array:
        log_target = jnp.log(jnp.maximum(target, _LEAST) / _TYPICAL)
        return exponential_values(z) - target + target * (log_target - z)

    of_sum = deviance(jax.nn.logsumexp(z, axis=0), targets.sum(axis=0))
    unit = lax.stop_gradient(jnp.maximum(exponential_values(z), targets).mean(axis=0)) + _LEAST
    return (deviance(z, targets).sum(axis=0) - (1 - _SUM_WEIGHT) * of_sum) / (len(z) * unit)
