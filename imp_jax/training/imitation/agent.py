"""Learning by imitation, as pure functions of one immutable state, inside a `shard_map`."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import lax

from imp_jax.models.configs.imitation import ImitationConfig
from imp_jax.networks.q_network import Params
from imp_jax.training import optimizer, parallel, validation
from imp_jax.training.dqn import schedules
from imp_jax.training.imitation import objective
from imp_jax.training.imitation.actor import Actor, ImitationGrid, Memory
from imp_jax.training.learner import Metrics

Grids = tuple[ImitationGrid, ...]


class State(NamedTuple):
    """All that changes in training. Stored checkpoints rely on these names."""

    key: jax.Array  # raw key data, which a checkpoint can hold
    iteration: jax.Array
    params: Params
    target_params: Params
    average_params: Params
    opt_state: optax.OptState
    memories: tuple[Memory, ...]  # one a problem
    best_params: Params  # by validation
    best_score: jax.Array
    best_iteration: jax.Array


@dataclasses.dataclass(frozen=True)
class ImitationAgent:
    config: ImitationConfig
    actors: tuple[Actor, ...]  # one a problem
    rates: optimizer.Rates = (0, 0)

    @property
    def optimizer(self) -> optax.GradientTransformation:
        config = self.config
        return optimizer.make(
            config, self.rates, config.iterations * config.updates, rescale=config.rescale
        )

    def init(self, params: Params, grids: Grids) -> State:
        memories = tuple(
            actor.first_memory(
                grid, validation.greedy_sets(self.config, actor.problem, params, grid.snr_db)
            )
            for actor, grid in zip(self.actors, grids, strict=True)
        )
        key = jax.random.key_data(jax.random.fold_in(jax.random.key(grids[0].seed), 1))
        opt_state, zero = self.optimizer.init(params), jnp.int32(0)
        return State(
            key,
            zero,
            params,
            params,
            params,
            opt_state,
            memories,
            params,
            jnp.float32(jnp.inf),
            zero,
        )

    def step(self, state: State, grids: Grids) -> tuple[State, Metrics]:
        """One iteration: act, update, and refresh the target network when it is due."""
        config = self.config
        key, act_key, update_key = jax.random.split(jax.random.wrap_key_data(state.key), 3)
        each = config.episodes + config.restarts
        played = state.iteration.astype(jnp.float32) * each
        beta = schedules.discount(config, played)
        memories, finals = zip(
            *(
                actor.act(
                    jax.random.fold_in(act_key, i),
                    state.params,
                    grids[i],
                    state.memories[i],
                    schedules.epsilon(config, actor.problem.n, played),
                )
                for i, actor in enumerate(self.actors)
            ),
            strict=True,
        )

        def update(weights: optimizer.Weights, key: jax.Array) -> tuple[optimizer.Weights, Metrics]:
            gradient, parts = parallel.total(
                jax.grad(objective.loss, has_aux=True)(
                    weights.params, state.target_params, key, self.actors, grids, memories, beta
                )
            )
            return optimizer.apply(self.optimizer, weights, gradient, config.average), parts

        weights = optimizer.Weights(state.params, state.opt_state, state.average_params)
        (params, opt_state, average), parts = lax.scan(
            update, weights, jax.random.split(update_key, config.updates)
        )
        iteration = state.iteration + 1
        period = schedules.target_period(config, each)
        return state._replace(
            key=jax.random.key_data(key),
            iteration=iteration,
            params=params,
            target_params=optax.periodic_update(params, state.target_params, iteration, period),
            average_params=average,
            opt_state=opt_state,
            memories=memories,
        ), {
            **jax.tree.map(jnp.mean, parts),
            "episode_log2_fer": jnp.stack(finals).mean(),
            "epsilon": schedules.epsilon(config, config.n, played),
        }

    def validate(self, state: State, grids: Grids) -> tuple[State, Metrics]:
        """Scores the averaged network's codes on noise of their own, and keeps the best network."""
        ratios = jnp.concatenate(
            [
                validation.log2_ratios(
                    self.config,
                    actor.problem,
                    actor.counter,
                    state.average_params,
                    validation.Grid(grid.seed, grid.snr_db, grid.classical[:, -1]),
                )
                for actor, grid in zip(self.actors, grids, strict=True)
            ]
        )
        score = ratios.mean()
        new = state.average_params, score, state.iteration
        old = state.best_params, state.best_score, state.best_iteration
        params, best, at = jax.tree.map(lambda a, b: jnp.where(score <= old[1], a, b), new, old)
        metrics = validation.summary(ratios) | {"best_fer_ratio": 2**best}
        if self.config.keeps_best:
            found = jnp.concatenate([memory.best.confirmed for memory in state.memories])
            metrics["best_episode_log2_fer"] = found.mean()
        return state._replace(best_params=params, best_score=best, best_iteration=at), metrics
