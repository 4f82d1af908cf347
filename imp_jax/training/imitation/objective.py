"""The training objective: which states one update looks at, and what it asks of their values."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import lax

from imp_jax.networks.q_network import Params
from imp_jax.training import parallel
from imp_jax.training.dqn import replay
from imp_jax.training.dqn.loss import chosen, td_target
from imp_jax.training.imitation import exploration, losses
from imp_jax.training.imitation.actor import Actor, ImitationGrid, Memory

Losses = dict[str, jax.Array]


class _States(NamedTuple):
    mask: jax.Array  # [N, B]
    snr_db: jax.Array  # [B]
    k: jax.Array  # [B]


class _Term(NamedTuple):
    states: _States
    losses: Callable[[jax.Array], Losses]  # from the states' values to this device's part


def _states(actor: Actor, masks: jax.Array, snr_db: jax.Array) -> _States:
    return _States(masks.T, snr_db, jnp.full(len(masks), actor.problem.k))


def _values(actor: Actor, params: Params, batches: Sequence[_States]) -> list[jax.Array]:
    """Each batch's values, in one pass of the network for each N: quicker to compile and to run."""
    values: dict[int, jax.Array] = {}
    for n in sorted({len(batch.mask) for batch in batches}):
        group = {i: batch for i, batch in enumerate(batches) if len(batch.mask) == n}
        mask, snr_db, k = jax.tree.map(lambda *x: jnp.concatenate(x, axis=-1), *group.values())
        q = actor.q_values(params, mask, snr_db, k)
        ends = np.cumsum([len(batch.k) for batch in group.values()])
        values.update(zip(group, jnp.split(q, ends[:-1], axis=1), strict=True))
    return [values[i] for i in range(len(batches))]


def _td_terms(
    params: Params,
    target_params: Params,
    keys: jax.Array,
    actors: Sequence[Actor],
    memories: Sequence[Memory],
    discount: jax.Array,
) -> list[_Term]:
    config = actors[0].config
    shares = [
        parallel.my_share(
            replay.sample(key, memory.replay, config.scaled(config.batch_size, actor.problem.n))
        )
        for key, actor, memory in zip(keys, actors, memories, strict=True)
    ]
    after = [_states(a, b.next_mask, b.snr_db) for a, (b, _) in zip(actors, shares, strict=True)]
    next_q = selector_q = _values(actors[0], target_params, after)
    if config.double_q:
        selector_q = _values(actors[0], lax.stop_gradient(params), after)

    def term(i: int) -> _Term:
        (batch, weights), actor = shares[i], actors[i]
        target = td_target(
            batch.rewards, next_q[i], selector_q[i], after[i].mask, actor.problem.k, discount
        )
        return _Term(
            _states(actor, batch.mask, batch.snr_db),
            lambda q: {
                "td": parallel.weighted(weights, optax.huber_loss(chosen(q, batch.action), target))
            },
        )

    return [term(i) for i in range(len(actors))]


def _best_episode_term(key: jax.Array, actor: Actor, grid: ImitationGrid, memory: Memory) -> _Term:
    """Replays the best episodes, with their actions in any order."""
    config, steps, snr_count = actor.config, actor.problem.n - actor.problem.k, len(grid.snr_db)
    count = config.scaled(config.margin_batch_size, actor.problem.n)
    key, first_key = jax.random.split(key)
    # Consecutive SNRs, so that a small batch is as varied as it can be.
    snr_index = (jax.random.randint(first_key, (), 0, snr_count) + jnp.arange(count)) % snr_count
    (keys, snr_index), weights = parallel.my_share((jax.random.split(key, count), snr_index))
    best, log_mean = memory.best.mask[snr_index], grid.log_mean[snr_index]

    def earlier_state(key: jax.Array, mask: jax.Array, worth: jax.Array) -> jax.Array:
        place_key, reopen_key = jax.random.split(key)
        when, disorder = jax.random.uniform(place_key, (2,), jnp.float32)
        left = 1 + jnp.int32(steps * when**2)
        return exploration.reopen(reopen_key, mask, worth, left, steps**disorder / 2)

    states = _states(actor, jax.vmap(earlier_state)(keys, best, log_mean), grid.snr_db[snr_index])

    def best_losses(q: jax.Array) -> Losses:
        parts = {"margin": parallel.weighted(weights, losses.margin_loss(q, states.mask, best.T))}
        if config.order_weight:
            order = losses.order_loss(q, states.mask, best.T, log_mean.argsort().T)
            parts["order"] = parallel.weighted(weights, order)
        return parts

    return _Term(states, best_losses)


def loss(
    params: Params,
    target_params: Params,
    key: jax.Array,
    actors: Sequence[Actor],
    grids: Sequence[ImitationGrid],
    memories: Sequence[Memory],
    discount: jax.Array,
) -> tuple[jax.Array, Losses]:
    """This device's part of the loss, averaged over the problems, and its terms by name."""
    config = actors[0].config
    td_keys, best_keys = jax.random.split(key, (2, len(actors)))
    terms = _td_terms(params, target_params, td_keys, actors, memories, discount)
    if config.margin_weight or config.order_weight:
        terms += map(_best_episode_term, best_keys, actors, grids, memories)
    weights = {"td": config.td_weight, "margin": config.margin_weight, "order": config.order_weight}
    total, parts = jnp.float32(0), {}  # type: ignore[var-annotated]
    for term, q in zip(terms, _values(actors[0], params, [t.states for t in terms]), strict=True):
        for name, value in term.losses(q).items():
            total += weights[name] * value / len(actors)
            parts[f"{name}_loss"] = parts.get(f"{name}_loss", 0) + value / len(actors)
    return total, parts
