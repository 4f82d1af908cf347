"""Deep Q-learning over many N, K and SNRs (section IV-B), as pure functions of one state.

They run inside a `shard_map`, whose devices share the episodes and each batch.
"""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import lax

from imp_jax.networks import algorithm
from imp_jax.networks.q_network import Params
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.noise import Stream
from imp_jax.training import optimizer, parallel, validation
from imp_jax.training.dqn import environment, loss, replay
from imp_jax.training.dqn.general import coordinates
from imp_jax.training.dqn.general.actor import Actor, Codes, Example
from imp_jax.training.dqn.general.config import GeneralConfig
from imp_jax.training.learner import Metrics


class Grids(NamedTuple):
    """Each tuple has one item for each length."""

    seed: jax.Array
    codes: tuple[Codes, ...]
    validation: tuple[Codes, ...]
    reference: tuple[jax.Array, ...]  # [P, N], the classical codes that validation compares with


class State(NamedTuple):
    """All that changes in training. The averaged weights act, and are the target network."""

    key: jax.Array  # raw key data, which a checkpoint can hold
    iteration: jax.Array
    weights: optimizer.Weights
    replays: tuple[replay.Replay, ...]


@dataclasses.dataclass(frozen=True)
class Agent:
    config: GeneralConfig
    actors: tuple[Actor, ...]
    rates: optimizer.Rates = (0, 0)

    @property
    def optimizer(self) -> optax.GradientTransformation:
        config = self.config
        steps = config.iterations * config.updates
        if coordinates.apply_to(config):
            inner = coordinates.stepping_in_them(
                optimizer.plain(config, self.rates, steps, config.weight_decay)
            )
        else:
            inner = optimizer.make(config, self.rates, steps, config.weight_decay, rescale=True)
        return optimizer.holding("local_c", inner) if config.fixed_positions else inner

    def init(self, params: Params, grids: Grids) -> State:
        return State(
            key=jax.random.key_data(jax.random.fold_in(jax.random.key(grids.seed), 1)),
            iteration=jnp.int32(0),
            weights=optimizer.Weights(params, self.optimizer.init(params), params),
            replays=tuple(replay.empty(self.config.replay_size, x.blank()) for x in self.actors),
        )

    def explore(self, key: jax.Array, state: State, actor: Actor, codes: Codes) -> Example:
        """The examples [episodes × states] of some episodes at one N, played side by side."""
        config, params = self.config, state.weights.average
        temperature = config.temperature * (1 - state.iteration / config.iterations)
        play_key, example_key = jax.random.split(key)

        def episode(keys: jax.Array) -> environment.State:
            return actor.play(keys[1], params, actor.start(keys[0], codes), temperature)

        def examples(mine: tuple[jax.Array, environment.State]) -> Example:
            return actor.env.map(
                lambda env, key, at: Actor(config, env).example(key, params, at), *mine
            )

        states = parallel.spread(
            jax.vmap(episode), jax.random.split(play_key, (config.episodes, 2))
        )
        states = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), states)
        return parallel.spread(examples, (jax.random.split(example_key, len(states.k)), states))

    def td_loss(
        self, params: Params, key: jax.Array, replays: tuple[replay.Replay, ...]
    ) -> jax.Array:
        """This device's part of the mean over a batch from each N."""
        sizes, total = self.config.batch_sizes, jnp.float32(0)
        for i, (actor, memory, size) in enumerate(zip(self.actors, replays, sizes, strict=True)):
            batch, share = parallel.my_share(
                replay.sample(jax.random.fold_in(key, i), memory, size)
            )
            z = actor.priorities(params, batch.info_mask.T, batch, batch.actions.T)
            legal = jnp.take_along_axis(batch.info_mask, batch.actions, axis=1).T
            total += size * parallel.weighted(
                share, loss.proportion_loss(z, batch.targets.T, legal)
            )
        return total / sum(sizes)

    def step(self, state: State, grids: Grids) -> tuple[State, Metrics]:
        """One iteration: episodes at each N, and then updates on all N together."""
        config = self.config
        key, update_key, *keys = jax.random.split(
            jax.random.wrap_key_data(state.key), 2 + len(self.actors)
        )
        new = map(self.explore, keys, [state] * len(keys), self.actors, grids.codes)
        replays = tuple(
            replay.add(memory, examples, examples.targets.any(axis=1))
            for memory, examples in zip(state.replays, new, strict=True)
        )

        def update(
            weights: optimizer.Weights, key: jax.Array
        ) -> tuple[optimizer.Weights, jax.Array]:
            mine = jax.value_and_grad(self.td_loss)(weights.params, key, replays)
            value, gradient = parallel.total(mine)
            return optimizer.apply(self.optimizer, weights, gradient, config.average), value

        weights, losses = lax.scan(
            update, state.weights, jax.random.split(update_key, config.updates)
        )
        state = State(jax.random.key_data(key), state.iteration + 1, weights, replays)
        return state, {"td_loss": losses.mean()}

    def validate(self, state: State, grids: Grids) -> tuple[State, Metrics]:
        """For the learning curve only. Its noise is the same for every seed."""
        params, cases = state.weights.average, (self.actors, grids.validation, grids.reference)
        ratios = {
            f"fer_ratio_{actor.env.n}": self._log2_ratios(params, actor, codes, reference)
            for actor, codes, reference in zip(*cases, strict=True)
        }
        each = {name: 2 ** x.mean() for name, x in ratios.items()}
        return state, validation.summary(jnp.concatenate(list(ratios.values()))) | each

    def _log2_ratios(
        self, params: Params, actor: Actor, codes: Codes, reference: jax.Array
    ) -> jax.Array:
        config, key = self.config, jnp.array([0, Stream.VALIDATION], jnp.uint32)
        budget = Rule.until(config.validation_errors, config.validation_frames)

        def ratio(case: tuple[Codes, jax.Array]) -> jax.Array:
            (k, snr_db), classical = case
            start = jnp.ones_like(classical)
            own = algorithm.imp_algorithm(config.q_network(), params, start, snr_db, k)
            sets = jnp.stack([own, classical])
            exact = dataclasses.replace(actor.env.counter, rough=False)
            log2_fer = exact.log2_fer(key, sets, snr_db, budget, recurring=False)
            return log2_fer[0] - log2_fer[1]

        return parallel.spread(lambda mine: lax.map(ratio, mine), (codes, reference))
