"""The paper's deep Q-learning (section IV) on one code, as pure functions of one immutable state.

They run inside a `shard_map`, whose devices share the episodes and each batch.
"""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import lax

from imp_jax.models.configs.dqn import DQNConfig
from imp_jax.networks import algorithm
from imp_jax.networks.q_network import Params
from imp_jax.training import optimizer, parallel, validation
from imp_jax.training.dqn import environment, loss, replay, schedules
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


class StepContext(NamedTuple):
    """What acting and the loss read of the run, at one step."""

    grid: Grid
    params: Params  # that act
    target_params: Params
    epsilon: jax.Array
    discount: jax.Array
    left: jax.Array  # the share of the run


@dataclasses.dataclass(frozen=True)
class PaperAgent:
    config: DQNConfig
    env: environment.Environment
    rates: optimizer.Rates = (0, 0)

    def priorities(
        self, params: Params, mask: jax.Array, snr_db: jax.Array, at: jax.Array | None = None
    ) -> jax.Array:
        """The network's priorities are the action values."""
        return self.config.q_network()(params, mask, snr_db, self.config.k, at)

    @property
    def optimizer(self) -> optax.GradientTransformation:
        config = self.config
        steps = config.iterations * config.steps
        return optimizer.make(
            config, self.rates, steps, config.weight_decay, rescale=config.rescale
        )

    def example(self) -> Any:
        """One transition."""
        return Transition(
            jnp.ones(self.config.n, bool), jnp.float32(0), jnp.int32(0), jnp.float32(0)
        )

    def init(self, params: Params, grid: Grid) -> State:
        return State(
            key=jax.random.key_data(jax.random.fold_in(jax.random.key(grid.seed), 1)),
            iteration=jnp.int32(0),
            weights=optimizer.Weights(params, self.optimizer.init(params), params),
            target_params=params,
            replay=replay.empty(self.config.replay_size, self.example()),
        )

    def noise_keys(self, now: StepContext, keys: jax.Array, snr_db: jax.Array) -> jax.Array:
        """[E], for rewards. With `shared_noise`, each SNR of a run has one stream."""
        if not self.config.shared_noise:
            return keys
        stream = lax.bitcast_convert_type(snr_db, jnp.uint32) >> 8
        words = jnp.stack(jnp.broadcast_arrays(now.grid.seed, stream), axis=-1)
        return jax.random.wrap_key_data(words, impl="threefry2x32")

    def play(
        self, now: StepContext, keys: jax.Array, episode_keys: jax.Array, at: environment.State
    ) -> tuple[environment.State, Any]:
        """One ε-greedy step of each episode, which has two keys for the step and one of its own."""
        shape, mask = (self.config.n + 1,), at.info_mask.T
        dice = jax.vmap(lambda key: jax.random.uniform(key, shape, jnp.float32))(keys[:, 0])
        z = self.priorities(now.params, mask, at.snr_db)
        scores = jnp.where(dice[:, 0] < now.epsilon, dice[:, 1:].T, z)
        action = algorithm.best_action(scores, mask).astype(jnp.int32)
        after = self.env.map(
            type(self.env).step, self.noise_keys(now, keys[:, 1], at.snr_db), at, action
        )
        return after, Transition(at.info_mask, at.snr_db, action, after.reward)

    def remember(self, memory: replay.Replay, new: Any) -> replay.Replay:
        return replay.add(memory, new)

    def after_episodes(
        self, now: StepContext, keys: jax.Array, memories: tuple[replay.Replay, ...], new: Any
    ) -> replay.Replay:
        """The buffer to go on with, of those before and after the transitions [steps, episodes]."""
        return memories[1]

    def td_loss(self, params: Params, now: StepContext, batch: Any) -> jax.Array:
        """[B]: Huber's loss between each action's value and its one-step target."""
        mask, snr_db, k = batch.info_mask.T, batch.snr_db, self.config.k
        after = algorithm.freeze(mask, batch.action)
        next_q = self.priorities(now.target_params, after, snr_db)
        target = loss.td_target(batch.reward[:, None], next_q, next_q, after, k, now.discount)
        return optax.huber_loss(
            self.priorities(params, mask, snr_db, batch.action[None])[0], target
        )

    def update(self, key: jax.Array, state: State, now: StepContext) -> tuple[State, jax.Array]:
        """One gradient step on a batch from the replay buffer."""
        mine, share = parallel.my_share(replay.sample(key, state.replay, self.config.batch_size))
        value, gradient = parallel.total(
            jax.value_and_grad(
                lambda params: parallel.weighted(share, self.td_loss(params, now, mine))
            )(state.weights.params)
        )
        weights = optimizer.apply(self.optimizer, state.weights, gradient, self.config.average)
        return state._replace(weights=weights), value

    def step(self, state: State, grid: Grid) -> tuple[State, Metrics]:
        """One iteration: whole episodes side by side, with one update after each step."""
        config = self.config
        key, snr_key, steps_key = jax.random.split(jax.random.wrap_key_data(state.key), 3)
        episode_keys = jax.random.split(jax.random.fold_in(snr_key, 1), config.episodes)
        start = jax.vmap(self.env.init, (None, 0))(config.k, self.draw_snr_db(snr_key, grid))
        played = state.iteration.astype(jnp.float32) * config.episodes
        epsilon = schedules.epsilon(config, config.n, played)
        discount = schedules.discount(config, played, config.discount)
        left = 1 - played / (config.iterations * config.episodes)

        def context(state: State) -> StepContext:
            return StepContext(
                grid, state.weights.average, state.target_params, epsilon, discount, left
            )

        def step(carry: tuple[State, environment.State], key: jax.Array) -> tuple[tuple, tuple]:
            (state, at), (play_key, update_key) = carry, jax.random.split(key)
            now, keys = context(state), jax.random.split(play_key, (config.episodes, 2))
            at, new = parallel.spread(lambda mine: self.play(now, *mine), (keys, episode_keys, at))
            state = state._replace(replay=self.remember(state.replay, new))
            state, value = self.update(update_key, state, now)
            return (state, at), (value, new)

        keys, before = jax.random.split(steps_key, config.steps), state.replay
        (state, _), (losses, new) = lax.scan(step, (state, start), keys)
        memory = self.after_episodes(context(state), episode_keys, (before, state.replay), new)
        iteration, period = state.iteration + 1, schedules.target_period(config, config.episodes)
        target = optax.periodic_update(
            state.weights.average, state.target_params, iteration, period
        )
        state = state._replace(
            key=jax.random.key_data(key), iteration=iteration, target_params=target, replay=memory
        )
        return state, {
            "td_loss": losses.mean(),
            "return": new.reward.mean(axis=1).sum(),
            "epsilon": epsilon,
        }

    def draw_snr_db(self, key: jax.Array, grid: Grid) -> jax.Array:
        shape = (self.config.episodes,)
        if self.config.snr_points:
            return jax.random.choice(key, grid.snr_db, shape)
        return jax.random.uniform(key, shape, jnp.float32, grid.snr_db[0], grid.snr_db[-1])

    def validate(self, state: State, grid: Grid) -> tuple[State, Metrics]:
        """For the learning curve only: the result is the last weights, whatever they score."""
        params, (problem,) = state.weights.average, self.config.problems
        ratios = validation.log2_ratios(self.config, problem, self.env.counter, params, grid)
        return state, validation.summary(ratios)
