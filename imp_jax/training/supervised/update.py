"""The universal network's loss and update, as pure functions."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
import optax

from imp_jax.models.configs.supervised import UniversalConfig
from imp_jax.networks.q_network import Params
from imp_jax.networks.savings import features
from imp_jax.networks.savings.network import DesignerIMP, UniversalIMP
from imp_jax.simulation.sharding import REPEATABLE
from imp_jax.training import optimizer
from imp_jax.training.supervised.examples import Example

# The size of all savings matters only against the CRC's term, and the choice of bit much more.
_LEVEL_WEIGHT = 0.1
# Of the designer's predicted FER, which chooses among patterns.
_FER_WEIGHT = 0.5


class State(NamedTuple):
    params: Params
    optimizer: optax.OptState


def cost_loss(log_saving: jax.Array, example: Example) -> jax.Array:
    """A loss a state, for the predicted logarithm of the FER that each measured bit saves.

    Its errors are shares of the FER, so a mistake weighs what it costs, and ties are free. The
    divergence keeps bits of small shares from being overrated.
    """
    chex.assert_equal_shape([log_saving, example.share])
    measured = example.measured
    share = example.share * measured
    total = share.sum(axis=0) + 1e-6
    level = jax.nn.logsumexp(log_saving, axis=0, where=measured) - jnp.log(total)
    log_share = jnp.where(measured, log_saving - level, 0)
    divergence = (share * (jnp.log(share + 1e-9) - log_share)).sum(axis=0)
    squares = ((jnp.exp(log_share) - share) ** 2).sum(axis=0, where=measured)
    typical = (share**2).sum(axis=0) / total + 1e-3
    off_level = optax.huber_loss(level - example.log_fer, delta=0.3)
    return (divergence + squares / (2 * typical)) / 2 + _LEVEL_WEIGHT * off_level


def _optimizer(config: UniversalConfig) -> optax.GradientTransformation:
    rate = optax.linear_schedule(config.learning_rate, 0, config.updates)
    return optax.chain(optax.clip_by_global_norm(1.0), optimizer.muon(rate, config.weight_decay))


@functools.partial(jax.jit, static_argnames="config")
def init(config: UniversalConfig) -> State:
    key = jax.random.key(jnp.uint32(config.seed))
    params = config.module().initial_params(key)
    return State(params, _optimizer(config).init(params))


@functools.partial(jax.jit, static_argnames="network", compiler_options=REPEATABLE)
def _gradient(network: UniversalIMP, params: Params, batch: Example) -> tuple[jax.Array, Params]:
    def loss(params: Params) -> jax.Array:
        found: Any = network.apply(params, features.graph(batch.inputs), batch.at)
        unit = batch.inputs.log_unit
        if not isinstance(network, DesignerIMP):
            return cost_loss(found + unit, batch).mean()
        off = optax.huber_loss(found[1] + unit - batch.log_fer, delta=0.2)
        return (cost_loss(found[0] + unit, batch) + _FER_WEIGHT * off).mean()

    return jax.value_and_grad(loss)(params)


@functools.partial(jax.jit, static_argnames="config", compiler_options=REPEATABLE)
def _apply(
    config: UniversalConfig, state: State, parts: Sequence[tuple[jax.Array, Params]]
) -> tuple[State, jax.Array]:
    loss, gradient = jax.tree.map(lambda *each: sum(each), *parts)
    updates, inner = _optimizer(config).update(gradient, state.optimizer, state.params)
    return State(optax.apply_updates(state.params, updates), inner), loss / len(parts)


def update(
    config: UniversalConfig, state: State, batches: Sequence[Example]
) -> tuple[State, jax.Array]:
    """One step on a batch of each N, and its loss."""
    network = config.module()
    return _apply(config, state, [_gradient(network, state.params, batch) for batch in batches])
