"""The training objective: which states one update looks at, and what it asks of their values."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import lax

from imp_jax.learning import exploration, losses, parallel, replay
from imp_jax.learning.agent import Agent, Grid, Memory
from imp_jax.model import algorithm
from imp_jax.model.algorithm import Params

Losses = dict[str, jax.Array]


class _States(NamedTuple):
    mask: jax.Array  # [N, B]
    snr_db: jax.Array  # [B]
    k: jax.Array  # [B]


class _Term(NamedTuple):
    states: _States
    losses: Callable[[jax.Array], Losses]  # from the states' values to this device's part


def _states(agent: Agent, masks: jax.Array, snr_db: jax.Array) -> _States:
    return _States(masks.T, snr_db, jnp.full(len(masks), agent.k))


def _values(agent: Agent, params: Params, batches: Sequence[_States]) -> list[jax.Array]:
    """Each batch's values, in one pass of the network for each N: quicker to compile and to run."""
    values: dict[int, jax.Array] = {}
    for n in sorted({len(batch.mask) for batch in batches}):
        group = {i: batch for i, batch in enumerate(batches) if len(batch.mask) == n}
        mask, snr_db, k = jax.tree.map(lambda *x: jnp.concatenate(x, axis=-1), *group.values())
        q = algorithm.priorities(agent.network, params, mask, snr_db, k, agent.config.edges)
        ends = np.cumsum([len(batch.k) for batch in group.values()])
        values.update(zip(group, jnp.split(q, ends[:-1], axis=1), strict=True))
    return [values[i] for i in range(len(batches))]


def _td_terms(
    params: Params,
    target_params: Params,
    keys: jax.Array,
    agents: Sequence[Agent],
    memories: Sequence[Memory],
    discount: jax.Array,
) -> list[_Term]:
    config = agents[0].config
    shares = [
        parallel.my_share(
            replay.sample(key, memory.replay, config.scaled(config.batch_size, agent.n))
        )
        for key, agent, memory in zip(keys, agents, memories, strict=True)
    ]
    after = [_states(a, b.next_mask, b.snr_db) for a, (b, _) in zip(agents, shares, strict=True)]
    next_q = selector_q = _values(agents[0], target_params, after)
    if config.double_q:
        selector_q = _values(agents[0], lax.stop_gradient(params), after)

    def term(i: int) -> _Term:
        (batch, weights), agent = shares[i], agents[i]
        target = losses.td_target(
            batch.rewards, next_q[i], selector_q[i], after[i].mask, agent.k, discount
        )
        return _Term(
            _states(agent, batch.mask, batch.snr_db),
            lambda q: {"td": weights @ optax.huber_loss(losses.chosen(q, batch.action), target)},
        )

    return [term(i) for i in range(len(agents))]


def _best_episode_term(key: jax.Array, agent: Agent, grid: Grid, memory: Memory) -> _Term:
    """Replays the best episodes, with their actions in any order."""
    config, steps, points = agent.config, agent.n - agent.k, len(grid.snr_db)
    count = config.scaled(config.margin_batch_size, agent.n)
    key, first_key = jax.random.split(key)
    # Consecutive SNRs, so that a small batch is as varied as it can be.
    point = (jax.random.randint(first_key, (), 0, points) + jnp.arange(count)) % points
    (keys, point), weights = parallel.my_share((jax.random.split(key, count), point))
    best, log_mean = memory.best.mask[point], grid.log_mean[point]

    def earlier_state(key: jax.Array, mask: jax.Array, worth: jax.Array) -> jax.Array:
        place_key, reopen_key = jax.random.split(key)
        when, disorder = jax.random.uniform(place_key, (2,), jnp.float32)
        left = 1 + jnp.int32(steps * when**2)
        return exploration.reopen(reopen_key, mask, worth, left, steps**disorder / 2)

    states = _states(agent, jax.vmap(earlier_state)(keys, best, log_mean), grid.snr_db[point])

    def best_losses(q: jax.Array) -> Losses:
        parts = {"margin": weights @ losses.margin_loss(q, states.mask, best.T)}
        if config.order_weight:
            parts["order"] = weights @ losses.order_loss(
                q, states.mask, best.T, log_mean.argsort().T
            )
        return parts

    return _Term(states, best_losses)


def loss(
    params: Params,
    target_params: Params,
    key: jax.Array,
    agents: Sequence[Agent],
    grids: Sequence[Grid],
    memories: Sequence[Memory],
    discount: jax.Array,
) -> tuple[jax.Array, Losses]:
    """This device's part of the loss, averaged over the problems, and its terms by name."""
    config = agents[0].config
    td_keys, best_keys = jax.random.split(key, (2, len(agents)))
    terms = _td_terms(params, target_params, td_keys, agents, memories, discount)
    if config.margin_weight or config.order_weight:
        terms += map(_best_episode_term, best_keys, agents, grids, memories)
    total, parts = jnp.float32(0), {}  # type: ignore[var-annotated]
    for term, q in zip(terms, _values(agents[0], params, [t.states for t in terms]), strict=True):
        for name, value in term.losses(q).items():
            total += getattr(config, f"{name}_weight") * value / len(agents)
            parts[f"{name}_loss"] = parts.get(f"{name}_loss", 0) + value / len(agents)
    return total, parts
