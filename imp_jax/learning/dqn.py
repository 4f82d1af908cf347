"""Deep Q-learning (section IV of the paper) as pure functions of one immutable state."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import lax
from jax.sharding import Mesh, PartitionSpec

from imp_jax.baselines import gaussian, nr
from imp_jax.codes.polar import PolarCode
from imp_jax.decoding.api import choose_backend
from imp_jax.learning import objective, parallel
from imp_jax.learning.agent import Agent, Grid, Memory
from imp_jax.learning.config import TrainConfig
from imp_jax.learning.optimizer import make_optimizer
from imp_jax.learning.rewards import Oracle
from imp_jax.model.algorithm import Params
from imp_jax.model.network import IMP
from imp_jax.simulation.device import AXIS

Grids = tuple[Grid, ...]
Metrics = dict[str, jax.Array]
# With SNRs drawn from the whole range, validation uses this many.
_VALIDATION_POINTS = 8


class TrainState(NamedTuple):
    """All that changes in training."""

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


def make_grids(config: TrainConfig) -> Grids:
    grids = []
    for n, k, _, _, low, high in config.problems:
        snrs = np.linspace(
            low, high, (config.snr_points or _VALIDATION_POINTS) if low < high else 1
        )
        log_mean = np.array([gaussian.log_means(n, snr) for snr in snrs])
        standard = [nr.order(n)] if n <= nr.MAX_N else []
        classical = [
            [PolarCode.from_order(order, k).info_mask for order in (np.argsort(row), *standard)]
            for row in log_mean
        ]
        arrays = np.uint32(config.seed), np.float32(snrs), np.float32(log_mean), np.array(classical)
        grids.append(Grid(*arrays))  # type: ignore[arg-type]
    return tuple(grids)


def epsilon(config: TrainConfig, n: int, episodes: jax.Array) -> jax.Array:
    return jnp.maximum(config.epsilon_start * config.epsilon_decay**episodes, 1 / (5 * n))


def discount(config: TrainConfig, episodes: jax.Array) -> jax.Array:
    left = jnp.maximum(1 - episodes / config.discount_episodes, 0)
    return 1 - (1 - config.discount_start) * left


@dataclasses.dataclass(frozen=True)
class Learner:
    """The static side of a run. `compile_learner` gives its methods in callable form."""

    config: TrainConfig
    agents: tuple[Agent, ...]

    def init(self, params: Params, grids: Grids) -> TrainState:
        memories = tuple(
            agent.first_memory(grid, agent.greedy_sets(params, grid.snr_db))
            for agent, grid in zip(self.agents, grids, strict=True)
        )
        key = jax.random.key_data(jax.random.fold_in(jax.random.key(grids[0].seed), 1))
        opt_state, zero = make_optimizer(self.config).init(params), jnp.int32(0)
        return TrainState(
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

    def step(self, state: TrainState, grids: Grids) -> tuple[TrainState, Metrics]:
        """One iteration: act, update, and refresh the target network when it is due."""
        config = self.config
        key, act_key, update_key = jax.random.split(jax.random.wrap_key_data(state.key), 3)
        each = config.episodes + config.restarts
        played = state.iteration.astype(jnp.float32) * each
        beta = discount(config, played)
        memories, finals = zip(
            *(
                agent.act(
                    jax.random.fold_in(act_key, i),
                    state.params,
                    grids[i],
                    state.memories[i],
                    epsilon(config, agent.n, played),
                )
                for i, agent in enumerate(self.agents)
            ),
            strict=True,
        )

        def update(carry: tuple[Params, Any, Params], key: jax.Array) -> tuple[Any, Metrics]:
            params, opt_state, average = carry
            gradient = jax.grad(objective.loss, has_aux=True)
            grads, parts = lax.psum(
                gradient(params, state.target_params, key, self.agents, grids, memories, beta), AXIS
            )
            updates, opt_state = make_optimizer(config).update(grads, opt_state, params)
            params = optax.apply_updates(params, updates)
            average = optax.incremental_update(params, average, 1 - config.average)
            return (params, opt_state, average), parts

        carry = state.params, state.opt_state, state.average_params
        (params, opt_state, average), parts = lax.scan(
            update, carry, jax.random.split(update_key, config.updates)
        )
        iteration = state.iteration + 1
        period = -(-config.target_episodes // each)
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
            "epsilon": epsilon(config, config.n, played),
        }

    def validate(self, state: TrainState, grids: Grids) -> tuple[TrainState, Metrics]:
        """Scores the averaged network's codes on noise of their own, and keeps the best network."""
        ours, classical = [], []
        for agent, grid in zip(self.agents, grids, strict=True):

            def rate(
                case: tuple[jax.Array, jax.Array], agent: Agent = agent, grid: Grid = grid
            ) -> Any:
                snr_db, reference = case
                sets = jnp.stack([agent.greedy_sets(state.average_params, snr_db), reference], 1)
                return agent.log2_fer("validation", grid, sets, snr_db[:, None])

            both = parallel.spread(rate, (grid.snr_db, grid.classical[:, -1]))
            ours.append(both[:, 0])
            classical.append(both[:, 1])
        ratios = jnp.concatenate(ours) - jnp.concatenate(classical)
        score = ratios.mean()
        new = state.average_params, score, state.iteration
        old = state.best_params, state.best_score, state.best_iteration
        params, best, at = jax.tree.map(lambda a, b: jnp.where(score <= old[1], a, b), new, old)
        metrics = {
            "fer_ratio": 2**score,
            "worst_fer_ratio": 2 ** ratios.max(),
            "best_fer_ratio": 2**best,
        }
        if self.config.keeps_best:
            found = jnp.concatenate([memory.best.confirmed for memory in state.memories])
            metrics["best_episode_log2_fer"] = found.mean()
        return state._replace(best_params=params, best_score=best, best_iteration=at), metrics


class Compiled(NamedTuple):
    init: Callable[[Params, Grids], TrainState]
    step: Callable[[TrainState, Grids], tuple[TrainState, Metrics]]
    validate: Callable[[TrainState, Grids], tuple[TrainState, Metrics]]


def compile_learner(config: TrainConfig, mesh: Mesh, platform: str) -> Compiled:
    """The jitted functions of a run, with episodes and batches split over the mesh."""
    # These fields reach the programs only through their arguments.
    shared = dataclasses.replace(config, seed=0, snr_min=0.0, snr_max=0.0, init_model="")
    return _compile(shared, mesh, platform, choose_backend(config.backend, platform=platform))


@functools.lru_cache(maxsize=8)
def _compile(config: TrainConfig, mesh: Mesh, platform: str, backend: str) -> Compiled:
    agents = tuple(
        Agent(
            config,
            IMP(),
            p.n,
            p.k,
            Oracle(p.crc, p.list_size, platform, backend == "native", config.sc_screen),
        )
        for p in config.problems
    )
    learner, whole = Learner(config, agents), PartitionSpec()
    on_mesh = functools.partial(
        jax.shard_map, mesh=mesh, in_specs=whole, out_specs=whole, check_vma=False
    )
    return Compiled(*(jax.jit(on_mesh(f)) for f in (learner.init, learner.step, learner.validate)))
