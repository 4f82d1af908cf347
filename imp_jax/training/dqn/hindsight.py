"""Returns to the end of an episode, which a low discount would hide.

A weak, heavy row saves much when it is frozen early, though the best code keeps it. The return with
no discount shows that, and depends only on the last set. So an episode's actions in any order, with
one exchanged for another, are an episode too, whose return costs one simulation. Each TD target
then loses its action's regret: the best such return from its state, less the best after the action.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from imp_jax.networks import algorithm
from imp_jax.simulation.sets import with_subsets
from imp_jax.training import parallel
from imp_jax.training.dqn import environment
from imp_jax.training.dqn.agent import StepContext

# So many of an episode's actions are left out in turn, each for so many others.
_LEFT_OUT, _IN_PLACE = 16, 8
# The odds of leaving an action out fall by e over this share of the episode, back from its end.
_REACH = 1 / 4
# Regret leaves this share of a target, so that the bits which stay are ranked too.
_FLOOR = 0.1


class Ends(NamedTuple):
    """Of one episode: its own last set, and those of its variants."""

    info_mask: jax.Array  # [J, N]
    gain: jax.Array  # [J], the return less the episode's own


def regrets(ends: Ends, info_mask: jax.Array, actions: jax.Array) -> jax.Array:
    """[A], for actions in the state [N]. It is infinite where no end follows the action."""
    gain = jnp.where((ends.info_mask <= info_mask).all(axis=1), ends.gain, -jnp.inf)
    return gain.max() - jnp.where(ends.info_mask[:, actions], -jnp.inf, gain[:, None]).max(axis=0)


def lowered(targets: jax.Array, regret: jax.Array, weight: float) -> jax.Array:
    # Noise must not leave a mean below 0, which no logarithm can fit.
    targets = targets.clip(0)
    return jnp.maximum(targets - weight * regret, _FLOOR * targets)


def ends(
    agent: Any, now: StepContext, key: jax.Array, taken: jax.Array, last: environment.State
) -> Ends:
    """For E episodes, from a key [E] and the actions [E, steps] of each."""
    steps, n = agent.config.steps, agent.config.n
    count, others = min(_LEFT_OUT, steps), min(_IN_PLACE, agent.config.k)
    keys = jax.vmap(lambda key: jax.random.split(key, 1 + count))(key)
    noise = jax.vmap(lambda key: jax.random.gumbel(key, (steps,), jnp.float32))(keys[:, 0])
    odds = (jnp.arange(steps) / (_REACH * steps) + noise).at[:, -1].set(jnp.inf)
    freed = jnp.take_along_axis(taken, lax.top_k(odds, count)[1], axis=1).ravel()

    own = jax.tree.map(lambda x: jnp.repeat(x, count, axis=0), last)
    before = own._replace(info_mask=own.info_mask | (jnp.arange(n) == freed[:, None]))
    z = agent.priorities(now.params, before.info_mask.T, before.snr_db).T
    z = jnp.where(own.info_mask, jnp.nan_to_num(z), -jnp.inf)
    actions = jnp.c_[freed, lax.top_k(z, others)[1]].astype(jnp.int32)
    rewards = agent.rewards(now, keys[:, 1:].ravel(), before, actions)
    masks = with_subsets(before.info_mask, actions)[:, 1:]
    # Where every frame fails, all rewards are 0 and tell nothing.
    gains = jnp.where(rewards[:, :1] > 0, rewards - rewards[:, :1], -jnp.inf).at[:, 0].set(0)
    return Ends(masks.reshape(len(taken), -1, n), gains.reshape(len(taken), -1))


def of_episodes(agent: Any, now: StepContext, keys: jax.Array, transitions: Any) -> jax.Array:
    """The regrets [steps, E, A] of the extended agent's transitions [steps, E]."""

    def looked_back(episodes: tuple[jax.Array, Any]) -> jax.Array:
        keys, own = episodes
        taken = own.actions[..., 0]
        mask = algorithm.freeze(own.info_mask[:, -1].T, taken[:, -1])
        first = jax.vmap(agent.env.init, (None, 0))(agent.config.k, own.snr_db[:, 0])
        found = ends(agent, now, keys, taken, first._replace(info_mask=mask.T))
        return jax.vmap(jax.vmap(regrets, (None, 0, 0)))(found, own.info_mask, own.actions)

    by_episode = jax.tree.map(lambda x: x.swapaxes(0, 1), transitions)
    keys = jax.vmap(lambda key: jax.random.fold_in(key, 1))(keys)
    return parallel.spread(looked_back, (keys, by_episode)).swapaxes(0, 1)
