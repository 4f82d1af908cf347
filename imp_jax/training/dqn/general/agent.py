"""Deep Q-learning on any distribution of codes (section IV-B), as pure functions of one state.

They run inside a `shard_map`, whose devices share the episodes and each batch.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import jraph
import optax
from jax import lax

from imp_jax.models.configs.general import GeneralConfig
from imp_jax.networks import algorithm
from imp_jax.networks.q_network import Params
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.noise import Stream
from imp_jax.training import optimizer, parallel, validation
from imp_jax.training.dqn import loss, replay
from imp_jax.training.dqn.environment import Environment
from imp_jax.training.dqn.general import coordinates
from imp_jax.training.dqn.general.actor import Actor, Example
from imp_jax.training.dqn.general.problems import Codes
from imp_jax.training.learner import Metrics, in_turn
from imp_jax.training.optimizer import Weights

# Of all states that are observed at once. Each bit takes some kilobytes.
_BITS_AHEAD = 1 << 19


class Grids(NamedTuple):
    """Each tuple has one item for each length."""

    seed: jax.Array
    iterations: jax.Array
    codes: tuple[Codes, ...]
    validation: tuple[Codes, ...]
    reference: tuple[jax.Array, ...]  # [P, N], the classical codes that validation compares with


class State(NamedTuple):
    """All that changes in training. The averaged weights act, and are the target network."""

    key: jax.Array  # raw key data, which a checkpoint can hold
    iteration: jax.Array
    weights: Weights
    replays: tuple[replay.Replay, ...]


class Batch(NamedTuple):
    examples: Example
    weights: jax.Array  # in the loss
    inputs: dict[str, Any]  # the graphs' nodes and globals, if they were computed ahead


def _graph(actor: Actor, example: tuple[Example, dict[str, Any]]) -> jraph.GraphsTuple:
    """XLA leaves out the work for whatever the inputs replace."""
    return actor.observe(actor.state_of(example[0]))._replace(**example[1])


def _inputs(actor: Actor, example: Example) -> dict[str, Any]:
    graph = _graph(actor, (example, {}))
    return {"nodes": graph.nodes, "globals": graph.globals}


@dataclasses.dataclass(frozen=True)
class Agent:
    config: GeneralConfig
    actors: tuple[Actor, ...]
    judges: tuple[Environment, ...]  # of validation, one for each length
    rates: optimizer.Rates = (0, 0)

    @property
    def optimizer(self) -> optax.GradientTransformation:
        config = self.config
        steps = config.iterations * config.updates
        if coordinates.apply_to(config):
            inner = coordinates.in_coordinates(
                optimizer.plain(config, self.rates, steps, config.weight_decay)
            )
        else:
            rescale = not config.computed_inputs
            inner = optimizer.make(config, self.rates, steps, config.weight_decay, rescale=rescale)
        return optimizer.holding("local_c", inner) if config.fixed_positions else inner

    def init(self, params: Params, grids: Grids) -> State:
        return State(
            key=jax.random.key_data(jax.random.fold_in(jax.random.key(grids.seed), 1)),
            iteration=jnp.int32(0),
            weights=Weights(params, self.optimizer.init(params), params),
            replays=tuple(replay.empty(self.config.replay_size, x.blank()) for x in self.actors),
        )

    def explore(self, key: jax.Array, state: State, grids: Grids, i: int) -> Example:
        """The examples [episodes × states] of some episodes at the i-th N, played side by side.

        They share a link and an L, so that one decoder serves them all.
        """
        config, params, actor = self.config, state.weights.average, self.actors[i]
        temperature = config.temperature * (1 - state.iteration / grids.iterations)
        draw_key, play_key, example_key = jax.random.split(key, 3)
        counts = jnp.array([len(actor.envs), len(actor.envs[0])])
        link, size = jax.random.randint(draw_key, (2,), 0, counts)

        def episode(keys: jax.Array) -> Any:
            start = actor.start(keys[0], grids.codes[i], link, size)
            return actor.play(keys[1], params, start, link, temperature)

        def episodes(keys: jax.Array) -> Any:
            # Alone, an episode can skip the passes after its end.
            return lax.map(episode, keys) if len(keys) == 1 else jax.vmap(episode)(keys)

        states = parallel.spread(episodes, jax.random.split(play_key, (config.episodes, 2)))
        states = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), states)
        return parallel.spread(
            lambda mine: actor.examples(mine[0], params, mine[1], link, size),
            (jax.random.split(example_key, (len(states.k), 2)), states),
        )

    def batches(self, key: jax.Array, replays: tuple[replay.Replay, ...]) -> list[Batch]:
        """This device's part of a batch from each N. That of an empty replay weighs nothing."""
        sizes, batches = self.config.batch_sizes, []
        for i, (actor, memory, size) in enumerate(zip(self.actors, replays, sizes, strict=True)):
            drawn = replay.sample(jax.random.fold_in(key, i), memory, size)
            drawn = jax.tree.map(
                functools.partial(jnp.where, memory.size > 0), drawn, actor.blank()
            )
            drawn, share = parallel.my_share(drawn)
            inputs = jax.vmap(functools.partial(_inputs, actor))(drawn) if self.ahead > 1 else {}
            batches.append(Batch(drawn, (memory.size > 0) * share * size / sum(sizes), inputs))
        return batches

    def td_loss(self, params: Params, batches: list[Batch]) -> jax.Array:
        """This device's part of the mean over all batches."""
        network, total = self.config.q_network(), jnp.float32(0)
        for actor, (drawn, share, inputs) in zip(self.actors, batches, strict=True):
            observe = functools.partial(_graph, actor)
            z = network.of_states(params, observe, (drawn, inputs), actor.n, drawn.actions.T)
            legal = jnp.take_along_axis(drawn.info_mask, drawn.actions, axis=1).T
            losses = loss.proportion_loss(z, drawn.targets.T, legal, self.config.sum_weight)
            total += parallel.weighted(share, losses)
        return total

    @property
    def ahead(self) -> int:
        """The updates whose batches are drawn and observed at once, to spare launches."""
        config = self.config
        bits = sum(n * size for n, size in zip(config.lengths, config.batch_sizes, strict=True))
        most = 1 if self.judges[0].platform == "cpu" else max(_BITS_AHEAD // bits, 1)
        return max(x for x in range(1, min(most, config.updates) + 1) if config.updates % x == 0)

    def collect(self, state: State, grids: Grids, i: int) -> tuple[State, Metrics]:
        """Plays at the i-th N, and stores the states in which some action saves errors."""
        key, explore_key = jax.random.split(jax.random.wrap_key_data(state.key))
        new, replays = self.explore(explore_key, state, grids, i), list(state.replays)
        replays[i] = replay.add(replays[i], new, new.targets.any(axis=1))
        state = state._replace(key=jax.random.key_data(key), replays=tuple(replays))
        return state, {"mean_target": new.targets.mean() / len(replays)}

    def learn(self, state: State, grids: Grids) -> tuple[State, Metrics]:
        """Updates on all N together, once there is anything to learn from."""
        config = self.config
        key, update_key = jax.random.split(jax.random.wrap_key_data(state.key))
        draw = functools.partial(self.batches, replays=state.replays)

        def update(weights: Weights, batches: list[Batch]) -> tuple[Weights, jax.Array]:
            mine = jax.value_and_grad(self.td_loss)(weights.params, batches)
            value, gradient = parallel.total(mine)
            return optimizer.apply(self.optimizer, weights, gradient, config.average), value

        def several(weights: Weights, keys: jax.Array) -> tuple[Weights, jax.Array]:
            if len(keys) == 1:
                return update(weights, draw(keys[0]))
            weights, losses = lax.scan(update, weights, jax.vmap(draw)(keys))
            return weights, losses.mean()

        keys = jax.random.split(update_key, config.updates).reshape(-1, self.ahead)
        weights, losses = lax.cond(
            sum(memory.size for memory in state.replays) > 0,
            lambda: lax.scan(several, state.weights, keys),
            lambda: (state.weights, jnp.zeros(len(keys), jnp.float32)),
        )
        state = State(jax.random.key_data(key), state.iteration + 1, weights, state.replays)
        return state, {"td_loss": losses.mean()}

    @property
    def stages(self) -> list[Callable[..., tuple[State, Metrics]]]:
        """Of `step`. Compiled one by one, they take a fraction of its time and memory."""
        collecting = (functools.partial(Agent.collect, i=i) for i in range(len(self.actors)))
        return [*collecting, Agent.learn]

    def step(self, state: State, grids: Grids) -> tuple[State, Metrics]:
        """One iteration: episodes at each N, and then updates."""
        return in_turn([functools.partial(x, self) for x in self.stages], state, grids)

    def validate(self, state: State, grids: Grids) -> tuple[State, Metrics]:
        """For the learning curve only. Its noise is the same for every seed."""
        params, cases = state.weights.average, (self.judges, grids.validation, grids.reference)
        ratios = {
            f"fer_ratio_{env.n}": self._log2_ratios(params, env, codes, reference)
            for env, codes, reference in zip(*cases, strict=True)
        }
        each = {name: 2 ** x.mean() for name, x in ratios.items()}
        return state, validation.summary(jnp.concatenate(list(ratios.values()))) | each

    def _log2_ratios(
        self, params: Params, env: Environment, codes: Codes, reference: jax.Array
    ) -> jax.Array:
        config, key = self.config, jnp.array([0, Stream.VALIDATION], jnp.uint32)
        budget = Rule.until(config.validation_errors, config.validation_frames)

        def ratio(case: tuple[Codes, jax.Array]) -> jax.Array:
            (k, snr_db), classical = case
            start = env.init(k, snr_db)

            def priorities(mask: jax.Array) -> jax.Array:
                graph = env.observe(start._replace(info_mask=mask))
                return config.q_network().of_graph(params, graph, env.n)

            stride = env.n if env.inputs == "paper" else algorithm.STRIDE
            own = algorithm.in_strides(priorities, start.info_mask, k, stride)
            sets = jnp.stack([own, classical])
            exact = dataclasses.replace(env.counter, rough=False)
            log2_fer = exact.log2_fer(key, sets, snr_db, budget, recurring=False)
            return log2_fer[0] - log2_fer[1]

        return parallel.spread(lambda mine: lax.map(ratio, mine), (codes, reference))
