"""Playing episodes at one N, and turning some of their states into TD targets."""

import dataclasses
import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import jraph
from jax import lax

from imp_jax.models.configs.general import GeneralConfig
from imp_jax.networks import algorithm
from imp_jax.networks.q_network import Params
from imp_jax.training.dqn import loss
from imp_jax.training.dqn.environment import Environment, State
from imp_jax.training.dqn.general import problems

# A pass of the network freezes one in so many of the bits still to freeze: some 30 passes at any N.
_STRIDE = 6
# At most so many random bits stay free to the end of an episode that holds some.
_MOST_HELD = 4
# A bit that is set free again was frozen within this share of the passes so far.
_RELEASED_FROM = 0.6
_RANDOM_ACTIONS = 2
# The steps by which a reward's SNR may rise, in dB, and the frames that try each.
_RISES = (0, 0.15, 0.3, 0.5, 0.7, 1, 1.4, 1.9, 2.5, 3.2, 4, 5, 6.5, 8, 11, 15)
_PROBE_FRAMES = 64


class Example(NamedTuple):
    """One state, as the replay buffer holds it."""

    info_mask: jax.Array  # [N]
    k: jax.Array
    snr_db: jax.Array
    actions: jax.Array  # [A]
    targets: jax.Array  # [A], all 0 where there is nothing to learn
    # Each is None if it is the same in all episodes.
    crc_bits: jax.Array | None = None
    list_size: jax.Array | None = None
    link: jax.Array | None = None


def _passes(left: int) -> int:
    return 1 + _passes(left + left // -_STRIDE) if left else 0


@dataclasses.dataclass(frozen=True)
class Actor:
    """`envs` has a row for each link, and in it an environment for each L."""

    config: GeneralConfig
    envs: tuple[tuple[Environment, ...], ...]

    @property
    def n(self) -> int:
        return self.envs[0][0].n

    @property
    def actions(self) -> int:
        return min(self.config.actions, self.n)

    def _example(self, state: State, link: jax.Array, *measured: jax.Array) -> Example:
        config = self.config
        drawn = config.crc_bits, config.list_sizes, config.more_channels
        own = zip((state.crc_bits, state.list_size, link), drawn, strict=True)
        return Example(*state[:3], *measured, *(x if kept else None for x, kept in own))

    def blank(self) -> Example:
        actions, state = jnp.zeros(self.actions, jnp.int32), self.envs[0][0].init(self.n, 0.0)
        return self._example(state, jnp.int32(0), actions, jnp.zeros(self.actions, jnp.float32))

    def state_of(self, example: Example) -> tuple[State, jax.Array]:
        """With the number of its link."""
        held = {x: y for x, y in example._asdict().items() if x in State._fields and y is not None}
        link = jnp.int32(0) if example.link is None else example.link
        return self.envs[0][0].init(self.n, 0.0)._replace(**held), link

    def observe(self, seen: tuple[State, jax.Array]) -> jraph.GraphsTuple:
        state, link = seen
        if len(self.envs) == 1:
            return self.envs[0][0].observe(state)
        # A batch shares its edges, and so they must not pass through a choice.
        graphs = [row[0].observe(state) for row in self.envs]
        parts = ((x.nodes, x.globals) for x in graphs)
        nodes, globals_ = jax.tree.map(functools.partial(lax.select_n, link), *parts)
        return graphs[0]._replace(nodes=nodes, globals=globals_)

    def priorities(self, params: Params, states: State, link: jax.Array) -> jax.Array:
        """[N, B] for B states."""
        seen = states, jnp.broadcast_to(link, states.k.shape)
        return self.config.q_network().of_states(params, self.observe, seen, self.n)

    def of_masks(
        self, params: Params, masks: jax.Array, state: State, link: jax.Array
    ) -> jax.Array:
        """[N, B] for the masks [N, B] of one episode."""
        states = jax.vmap(lambda mask: state._replace(info_mask=mask), 1)(masks)
        return self.priorities(params, states, link)

    def start(
        self, key: jax.Array, codes: problems.Codes, link: jax.Array, size: jax.Array
    ) -> State:
        sizes = jnp.array([x.list_size for x in self.envs[0]])
        each = [functools.partial(problems.start, self.config, row[0]) for row in self.envs]
        return lax.switch(link, each, key, codes, sizes[size])

    def play(
        self, key: jax.Array, params: Params, state: State, link: jax.Array, temperature: jax.Array
    ) -> State:
        """Some of the states of one episode. If it has too few, the rest have ended."""
        config, n, keys = self.config, self.n, jax.random.split(key, 6)
        passes = _passes(n - config.k_range(n, self.envs[0][0].crc)[0])
        # Bits that stay free show what a very weak bit costs, which no good episode does.
        holds = jax.random.uniform(keys[0], (), jnp.float32) < config.held_share
        count = holds * jax.random.randint(keys[1], (), 1, _MOST_HELD + 1)
        held = jax.random.permutation(keys[2], n) < count

        def one_pass(mask: jax.Array, key: jax.Array) -> tuple[jax.Array, jax.Array]:
            def frozen() -> jax.Array:
                z = jnp.nan_to_num(self.of_masks(params, mask[:, None], state, link)[:, 0])
                z += temperature * jax.random.gumbel(key, (n,), jnp.float32)
                return algorithm.freeze_best(jnp.where(held, -jnp.inf, z), mask, state.k, _STRIDE)

            return lax.cond(mask.sum() > state.k, frozen, lambda: mask), mask

        last, masks = lax.scan(one_pass, state.info_mask, jax.random.split(keys[3], passes))
        ended = masks.sum(axis=1) <= state.k
        odds = config.late_states * jnp.arange(passes) / (~ended).sum()
        odds += jax.random.gumbel(keys[4], (passes,), jnp.float32)
        chosen = jnp.lexsort((-odds, ended))[: config.states]
        masks = jnp.concatenate([masks, last[None]])
        states = jax.vmap(self._state_at, (0, None, None, 0))(
            jax.random.split(keys[5], len(chosen)), state, masks, chosen
        )
        return states._replace(terminated=ended[chosen])

    def _state_at(self, key: jax.Array, state: State, masks: jax.Array, i: jax.Array) -> State:
        """The state before pass i. Or the one after it with a bit set free again, as a last step.

        Each state is a good code of some K, so that shows which of two near rivals should stay.
        """
        dice = jax.random.uniform(key, (2 + self.n,), jnp.float32)
        after, since = masks[i + 1], i - (dice[0] * _RELEASED_FROM * i).astype(jnp.int32)
        freed = after.at[algorithm.best_action(dice[2:], masks[since] & ~after)].set(True)
        released = dice[1] < self.config.released_share
        return state._replace(
            info_mask=jnp.where(released, freed, masks[i]),
            k=jnp.where(released, after.sum(dtype=jnp.int32), state.k),
        )

    def choose(self, key: jax.Array, z: jax.Array, mask: jax.Array) -> jax.Array:
        """[A]: two free bits at random, and others by their values. Frozen bits pad them."""
        noise = jax.random.gumbel(key, (2, len(z)), jnp.float32)
        any_two = lax.top_k(jnp.where(mask, noise[0], -jnp.inf), _RANDOM_ACTIONS)[1]
        scores = (jnp.nan_to_num(z) + noise[1]).at[any_two].set(jnp.inf)
        return lax.top_k(jnp.where(mask, scores, -jnp.inf), self.actions)[1].astype(jnp.int32)

    def at_working_snr(self, env: Environment, key: jax.Array, state: State) -> State:
        """At the least SNR, from its own up, at which most frames decode.

        Where nearly every frame fails, no one bit saves any, and rewards order nothing. With
        computed inputs the environment itself sees to that.
        """
        if env.inputs == "computed":
            return state
        snr_db = state.snr_db + jnp.array(_RISES, jnp.float32)

        def halve(_: jax.Array, ends: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            low, high = ends
            middle = (low + high) // 2
            fer = env.rough_fer(key, state._replace(snr_db=snr_db[middle]), _PROBE_FRAMES)
            fails = fer > self.config.highest_fer
            return jnp.where(fails, middle + 1, low), jnp.where(fails, high, middle)

        ends = jnp.int32(0), jnp.int32(len(_RISES) - 1)
        low, _ = lax.fori_loop(0, (len(_RISES) - 1).bit_length(), halve, ends)
        return state._replace(snr_db=snr_db[low])

    def _paid(
        self, env: Environment, key: jax.Array, state: State, actions: jax.Array
    ) -> jax.Array:
        probe_key, key = jax.random.split(key)
        rewards = env.rewards(key, self.at_working_snr(env, probe_key, state), actions)
        return jnp.broadcast_to(rewards, actions.shape).astype(jnp.float32)

    def examples(
        self, keys: jax.Array, params: Params, states: State, link: jax.Array, size: jax.Array
    ) -> Example:
        """Simulates several actions of each state, and finds their TD targets. `keys` is [B, 2]."""
        z = self.priorities(params, states, link).T
        actions = jax.vmap(self.choose)(keys[:, 0], z, states.info_mask)
        # Equal environments compile once.
        distinct = list(dict.fromkeys(sum(self.envs, ())))
        number = jnp.array([[distinct.index(env) for env in row] for row in self.envs])
        paid = [functools.partial(env.map, self._paid) for env in distinct]
        rewards = lax.switch(number[link, size], paid, keys[:, 1], states, actions)

        def example(
            _: Environment, state: State, z: jax.Array, actions: jax.Array, rewards: jax.Array
        ) -> Example:
            mask, discount = state.info_mask, self.config.discount
            targets = rewards = loss.above_baseline(rewards, legal := mask[actions])

            def with_later_steps() -> jax.Array:
                after = algorithm.freeze(jnp.repeat(mask[:, None], len(actions), axis=1), actions)
                now, then = (z, mask), (self.of_masks(params, after, state, link), after)
                return loss.proportional_td_targets(
                    rewards, actions, *now, *then, state.k, discount
                )

            if discount:
                targets = lax.cond(mask.sum() > state.k + 1, with_later_steps, lambda: rewards)
            targets = jnp.where(legal & ~state.terminated, targets.clip(0), 0)
            return self._example(state, link, actions, targets)

        return self.envs[0][0].map(example, states, z, actions, rewards)
