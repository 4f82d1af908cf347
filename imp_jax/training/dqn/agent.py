"""Deep Q-learning (section IV of the paper), as pure functions of one immutable state.

They run inside a `shard_map`, whose devices share the episodes and each batch.
"""

import dataclasses
import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import lax

from imp_jax.networks import algorithm
from imp_jax.networks.algorithm import Params
from imp_jax.training import optimizer, parallel, validation
from imp_jax.training.dqn import environment, loss, replay, schedules
from imp_jax.training.dqn.config import DQNConfig
from imp_jax.training.learner import Metrics
from imp_jax.training.validation import Grid


class Transition(NamedTuple):
    """Its next state is the mask less the action's bit."""

    info_mask: jax.Array  # [B, N]
    snr_db: jax.Array  # [B]
    action: jax.Array  # [B]
    reward: jax.Array  # [B]


class State(NamedTuple):
    """All that changes in training."""

    key: jax.Array  # raw key data, which a checkpoint can hold
    iteration: jax.Array
    weights: optimizer.Weights
    target_params: Params
    replay: replay.Replay


@dataclasses.dataclass(frozen=True)
class Agent:
    config: DQNConfig
    env: environment.Environment

    def q_values(
        self, params: Params, mask: jax.Array, snr_db: jax.Array, at: jax.Array | None = None
    ) -> jax.Array:
        """The network's priorities are the action values."""
        config = self.config
        return algorithm.priorities(
            config.network(), params, mask, snr_db, config.k, config.edges, at
        )

    @property
    def optimizer(self) -> optax.GradientTransformation:
        return optimizer.make(self.config, self.config.iterations * self.config.steps)

    def init(self, params: Params, grid: Grid) -> State:
        zero, real = jnp.int32(0), jnp.float32(0)
        example = Transition(jnp.ones(self.config.n, bool), real, zero, real)
        return State(
            key=jax.random.key_data(jax.random.fold_in(jax.random.key(grid.seed), 1)),
            iteration=zero,
            weights=optimizer.Weights(params, self.optimizer.init(params), params),
            target_params=params,
            replay=replay.empty(self.config.replay_size, example),
        )

    def act(
        self, keys: jax.Array, params: Params, at: environment.State, epsilon: jax.Array
    ) -> jax.Array:
        """ε-greedy among the bits that are not frozen, with a key for each episode."""
        dice = jax.vmap(lambda key: jax.random.uniform(key, (self.config.n + 1,), jnp.float32))(
            keys
        )
        scores = jnp.where(dice[:, 0] < epsilon, dice[:, 1:].T, self.q_values(params, *at))
        return algorithm.best_action(scores, at.info_mask)

    def td_loss(
        self, params: Params, target_params: Params, batch: Transition, discount: jax.Array
    ) -> jax.Array:
        """[B]: Huber's loss between each action's value and its one-step target."""
        mask, snr_db = batch.info_mask.T, batch.snr_db
        after = algorithm.freeze(mask, batch.action)
        next_q = self.q_values(target_params, after, snr_db)
        target = loss.td_target(
            batch.reward[:, None], next_q, next_q, after, self.config.k, discount
        )
        return optax.huber_loss(self.q_values(params, mask, snr_db, batch.action[None])[0], target)

    def update(self, key: jax.Array, state: State, discount: jax.Array) -> tuple[State, jax.Array]:
        """One gradient step on a batch from the replay buffer."""
        batch, share = parallel.my_share(replay.sample(key, state.replay, self.config.batch_size))
        value, gradient = parallel.total(
            jax.value_and_grad(
                lambda params: share @ self.td_loss(params, state.target_params, batch, discount)
            )(state.weights.params)
        )
        weights = optimizer.apply(self.optimizer, state.weights, gradient, self.config.average)
        return state._replace(weights=weights), value

    def step(self, state: State, grid: Grid) -> tuple[State, Metrics]:
        """One iteration: whole episodes side by side, with one update after each step."""
        config = self.config
        key, snr_key, steps_key = jax.random.split(jax.random.wrap_key_data(state.key), 3)
        played = state.iteration.astype(jnp.float32) * config.episodes
        epsilon = schedules.epsilon(config, config.n, played)
        discount = schedules.discount(config, played)

        def play(params: Params, batch: tuple[jax.Array, ...]) -> tuple[jax.Array, Transition]:
            keys, mask, snr_db = batch
            at = environment.State(mask.T, snr_db)
            action = self.act(keys[:, 0], params, at, epsilon)
            draws = jax.vmap(lambda key: jax.random.bits(key, (2,), jnp.uint32))(keys[:, 1])
            after, reward = self.env.step(grid.seed, draws, at, action)
            return after.info_mask.T, Transition(mask, snr_db, action.astype(jnp.int32), reward)

        def step(carry: tuple[State, jax.Array], key: jax.Array) -> tuple[tuple, tuple]:
            (state, mask), (play_key, update_key) = carry, jax.random.split(key)
            mask, new = parallel.spread(
                functools.partial(play, state.weights.params),
                (jax.random.split(play_key, (config.episodes, 2)), mask, start.snr_db),
            )
            state = state._replace(replay=replay.add(state.replay, new))
            state, value = self.update(update_key, state, discount)
            return (state, mask), (value, new.reward.mean())

        start = self.env.init(self.draw_snr_db(snr_key, grid))
        keys = jax.random.split(steps_key, config.steps)
        (state, _), (losses, rewards) = lax.scan(step, (state, start.info_mask.T), keys)
        iteration, period = state.iteration + 1, schedules.target_period(config, config.episodes)
        target = optax.periodic_update(state.weights.params, state.target_params, iteration, period)
        state = state._replace(
            key=jax.random.key_data(key), iteration=iteration, target_params=target
        )
        return state, {"td_loss": losses.mean(), "return": rewards.sum(), "epsilon": epsilon}

    def draw_snr_db(self, key: jax.Array, grid: Grid) -> jax.Array:
        shape = (self.config.episodes,)
        if self.config.snr_points:
            return jax.random.choice(key, grid.snr_db, shape)
        return jax.random.uniform(key, shape, jnp.float32, grid.snr_db[0], grid.snr_db[-1])

    def validate(self, state: State, grid: Grid) -> tuple[State, Metrics]:
        """For the learning curve only: the result is the last weights, whatever they score."""
        params, (problem,) = state.weights.average, self.config.problems
        ratios = validation.log2_ratios(self.config, problem, self.env.simulator, params, grid)
        return state, validation.summary(ratios)
