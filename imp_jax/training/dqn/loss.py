"""The temporal-difference loss of deep Q-learning (Mnih et al., 2013), on values [N, *batch]."""

import chex
import jax
import jax.numpy as jnp
import optax
from jax import lax

from imp_jax.networks.algorithm import best_action

# In bits of log2 FER: a typical reward, and about the least that a simulation resolves.
_TYPICAL, _LEAST = 0.1, 0.005
# The sum of a state's values matters only to later targets. Their proportions choose the action.
_SUM_WEIGHT = 0.2
# Holds priorities near 0 where only their differences are fitted.
_ANCHOR = 1e-4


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


def above_baseline(rewards: jax.Array, legal: jax.Array | bool = True) -> jax.Array:
    """A state's rewards [..., A], raised by their mean if that is negative.

    Values on a log scale are positive. A shift within a state keeps the order of its actions.
    """
    legal = jnp.broadcast_to(legal, rewards.shape)
    mean = rewards.sum(-1, where=legal, keepdims=True) / legal.sum(-1, keepdims=True).clip(1)
    return jnp.where(legal, rewards - jnp.minimum(mean, 0), 0)


def proportional_td_targets(
    rewards: jax.Array,
    actions: jax.Array,
    z: jax.Array,
    mask: jax.Array,
    next_z: jax.Array,
    next_mask: jax.Array,
    k: jax.Array,
    discount: float,
) -> jax.Array:
    """[A]: one-step TD targets, for priorities z [N] that give values only in proportion.

    The value of an action is Q = c exp(z) + b. The factor c makes the first terms of these actions
    sum to their rewards [A]. The baseline b is the discounted return of later steps that each pay
    as much as the best action does now. The result is r + discount max Q' - b, which c exp(z) is
    to equal. Without b, the later steps would hide the order of all bits that save little.
    """
    chex.assert_shape([next_z, next_mask], (len(z), len(actions)))
    total = jax.nn.logsumexp(z[actions], where=mask[actions])

    def best(z: jax.Array, mask: jax.Array) -> jax.Array:
        return rewards.sum().clip(0) * jnp.exp(z.max(axis=0, where=mask, initial=-jnp.inf) - total)

    later = discount * (1 - discount ** (mask.sum() - k - 1).clip(0)) / (1 - discount)
    return rewards + later * (best(next_z, next_mask) - best(z, mask))


def proportion_loss(
    z: jax.Array, targets: jax.Array, legal: jax.Array, sum_weight: float = 0.0
) -> jax.Array:
    """[B] for the priorities [A, B] of some actions. It is least where exp(z) ∝ the targets.

    This is Poisson's deviance with the best factor for each state. The size of the values depends
    on N, and the paper's network ranks the bits of longer codes badly if it must also fit that.
    With a `sum_weight`, that factor is drawn to 1.
    """
    chex.assert_equal_shape([z, targets, legal])
    total = jax.nn.logsumexp(z, axis=0, where=legal)
    share = targets / targets.sum(axis=0).clip(1e-9)
    deviance = (jax.scipy.special.xlogy(targets, share) - targets * (z - total)).sum(axis=0)
    off = optax.huber_loss(total, jnp.log(targets.sum(axis=0) + _LEAST), delta=0.3)
    size = sum_weight * off if sum_weight else _ANCHOR * total**2
    return deviance / (targets.sum(axis=0) + _LEAST * len(z)) + size
