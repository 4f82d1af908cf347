"""The universal network's loss and update, as pure functions."""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import chex
import jax
import jax.numpy as jnp
import numpy as np
import optax

from imp_jax.learning import optimizer
from imp_jax.model.algorithm import Params
from imp_jax.model.network import IMP
from imp_jax.universal import policy
from imp_jax.universal.config import UniversalConfig
from imp_jax.universal.examples import Batch

# At 0 the loss asks only for the right side of the boundary, and at 1 for z = log odds.
_CALIBRATION = 0.3
Array = jax.Array | np.ndarray


class State(NamedTuple):
    params: Params
    optimizer: optax.OptState


def cost_loss(z: jax.Array, mask: Array, odds: Array) -> jax.Array:
    """A logistic loss a state. Each bit weighs what it costs on the wrong side, so ties are free.

    The pull on z at 0 is linear in the measured cost, so the teacher's noise averages out.
    """
    chex.assert_equal_shape([z, mask, odds])
    both = _CALIBRATION * jnp.minimum(odds, 1)
    if_kept, if_frozen = jnp.maximum(odds - 1, 0) + both, jnp.maximum(1 - odds, 0) + both
    losses = if_kept * jax.nn.softplus(-z) + if_frozen * jax.nn.softplus(z)
    return losses.sum(axis=0, where=mask)


def _optimizer(config: UniversalConfig) -> optax.GradientTransformation:
    # Each round ends at a rate of 0, as its network guides the next round's teacher.
    rounds = [optax.linear_schedule(config.learning_rate, 0, count) for count in config.updates]
    rate = optax.join_schedules(rounds, list(itertools.accumulate(config.updates))[:-1])
    return optax.chain(optax.clip_by_global_norm(1.0), optimizer.muon(rate, config.weight_decay))


@functools.partial(jax.jit, static_argnames="config")
def init(config: UniversalConfig) -> State:
    key = jax.random.key(jnp.uint32(config.seed))
    params = policy.initial_params(policy.network(config), key)
    return State(params, _optimizer(config).init(params))


def _visited(network: IMP, params: Params, batch: Batch) -> jax.Array:
    """States like the network's own, from one pass in place of an episode.

    States built from the teacher's set would give the answer away: a weak bit still unfrozen late
    would be one to keep. A network that has learned this keeps its own mistakes.
    """
    z = policy.priorities(network, params, batch.start, batch.context) + batch.noise
    rank = jnp.argsort(jnp.argsort(jnp.where(batch.start, z, jnp.inf), axis=0), axis=0)
    return rank < batch.context.k + batch.steps_left


@functools.partial(jax.jit, static_argnames="network")
def _gradient(network: IMP, params: Params, batch: Batch) -> tuple[jax.Array, Params]:
    mask = _visited(network, params, batch)

    def loss(params: Params) -> jax.Array:
        z = policy.priorities(network, params, mask, batch.context)
        return jnp.mean(batch.stake * cost_loss(z, mask, batch.odds))

    return jax.value_and_grad(loss)(params)


@functools.partial(jax.jit, static_argnames="config")
def _apply(
    config: UniversalConfig, state: State, parts: Sequence[tuple[jax.Array, Params]]
) -> tuple[State, jax.Array]:
    loss, gradient = jax.tree.map(lambda *each: sum(each), *parts)
    updates, inner = _optimizer(config).update(gradient, state.optimizer, state.params)
    return State(optax.apply_updates(state.params, updates), inner), loss / len(parts)


def update(
    config: UniversalConfig, state: State, batches: Sequence[Batch]
) -> tuple[State, jax.Array]:
    """One step on a batch of each N, and its loss."""
    network = policy.network(config)
    return _apply(config, state, [_gradient(network, state.params, batch) for batch in batches])
