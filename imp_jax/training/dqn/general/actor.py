"""Playing episodes at one N, and turning some of their states into TD targets."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from imp_jax.networks import algorithm
from imp_jax.networks.q_network import Params
from imp_jax.training.dqn import loss
from imp_jax.training.dqn.environment import Environment, State
from imp_jax.training.dqn.general.config import GeneralConfig

# A pass of the network freezes one in so many of the bits still to freeze: some 30 passes at any N.
_STRIDE = 6
# At most so many random bits stay free to the end of an episode that holds some.
_MOST_HELD = 4
_RANDOM_ACTIONS = 2
# The steps by which a reward's SNR may rise, in dB, and the frames that try each.
_RISES = (0, 0.15, 0.3, 0.5, 0.7, 1, 1.4, 1.9, 2.5, 3.2, 4, 5, 6.5, 8, 11, 15)
_PROBE_FRAMES = 64


class Codes(NamedTuple):
    """Of one N. They are traced, so that runs can share programs."""

    k: jax.Array  # [P], ascending from the least K to the greatest
    snr_db: jax.Array  # [P], the middle of the episodes' SNRs at each


class Example(NamedTuple):
    """One state, as the replay buffer holds it."""

    info_mask: jax.Array  # [N]
    k: jax.Array
    snr_db: jax.Array
    actions: jax.Array  # [A]
    targets: jax.Array  # [A], all 0 where there is nothing to learn


def _stride(left: jax.Array | int) -> jax.Array | int:
    return -(-left // _STRIDE)


def _passes(left: int) -> int:
    return 1 + _passes(left - int(_stride(left))) if left else 0


@dataclasses.dataclass(frozen=True)
class Actor:
    config: GeneralConfig
    env: Environment

    @property
    def actions(self) -> int:
        return min(self.config.actions, self.env.n)

    def blank(self) -> Example:
        actions, real = jnp.zeros(self.actions, jnp.int32), jnp.float32(0)
        return Example(jnp.ones(self.env.n, bool), jnp.int32(0), real, actions, real * actions)

    def priorities(
        self, params: Params, mask: jax.Array, state: State | Example, at: jax.Array | None = None
    ) -> jax.Array:
        """For masks [N, *batch], at the K and the SNR of the state."""
        return self.config.q_network()(params, mask, state.snr_db, state.k, at)

    def start(self, key: jax.Array, codes: Codes) -> State:
        """A random K, and an SNR near its own. It strays less where the FER falls faster."""
        k_key, snr_key = jax.random.split(key)
        k = jax.random.randint(k_key, (), codes.k[0], codes.k[-1] + 1)
        spread = self.config.snr_spread * (128 / self.env.n) ** 0.4
        offset = jax.random.uniform(snr_key, (), jnp.float32, -spread, spread)
        return self.env.init(k, jnp.interp(k, codes.k, codes.snr_db) + offset)

    def play(self, key: jax.Array, params: Params, state: State, temperature: jax.Array) -> State:
        """Some of the states of one episode. If it has too few, the rest have ended."""
        n, keys = self.env.n, jax.random.split(key, 5)
        passes = _passes(n - self.config.k_range(n, self.env.crc)[0])
        # Bits that stay free show what a very weak bit costs, which no good episode does.
        holds = jax.random.uniform(keys[0], (), jnp.float32) < self.config.held_share
        count = holds * jax.random.randint(keys[1], (), 1, _MOST_HELD + 1)
        held = jax.random.permutation(keys[2], n) < count

        def one_pass(mask: jax.Array, key: jax.Array) -> tuple[jax.Array, jax.Array]:
            z = self.priorities(params, mask, state)
            z = jnp.nan_to_num(z) + temperature * jax.random.gumbel(key, (n,), jnp.float32)
            rank = jnp.argsort(jnp.lexsort((-z, held, ~mask)))
            return mask & (rank >= _stride(mask.sum() - state.k)), mask

        masks = lax.scan(one_pass, state.info_mask, jax.random.split(keys[3], passes))[1]
        ended = masks.sum(axis=1) <= state.k
        chosen = jnp.argsort(jax.random.uniform(keys[4], (passes,), jnp.float32) + ended)
        return jax.vmap(lambda i: state._replace(info_mask=masks[i], terminated=ended[i]))(
            chosen[: self.config.states]
        )

    def choose(self, key: jax.Array, z: jax.Array, mask: jax.Array) -> jax.Array:
        """[A]: two free bits at random, and others by their values. Frozen bits pad them."""
        noise = jax.random.gumbel(key, (2, len(z)), jnp.float32)
        any_two = lax.top_k(jnp.where(mask, noise[0], -jnp.inf), _RANDOM_ACTIONS)[1]
        scores = (jnp.nan_to_num(z) + noise[1]).at[any_two].set(jnp.inf)
        return lax.top_k(jnp.where(mask, scores, -jnp.inf), self.actions)[1].astype(jnp.int32)

    def audible(self, key: jax.Array, state: State) -> State:
        """At the least SNR, from its own up, at which most frames decode.

        Where nearly every frame fails, no one bit saves any, and rewards order nothing.
        """
        snr_db = state.snr_db + jnp.array(_RISES, jnp.float32)

        def halve(_: jax.Array, ends: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            low, high = ends
            middle = (low + high) // 2
            fer = self.env.rough_fer(key, state._replace(snr_db=snr_db[middle]), _PROBE_FRAMES)
            fails = fer > self.config.highest_fer
            return jnp.where(fails, middle + 1, low), jnp.where(fails, high, middle)

        ends = jnp.int32(0), jnp.int32(len(_RISES) - 1)
        low, _ = lax.fori_loop(0, (len(_RISES) - 1).bit_length(), halve, ends)
        return state._replace(snr_db=snr_db[low])

    def example(self, key: jax.Array, params: Params, state: State) -> Example:
        """Simulates several actions of the state, and finds the TD target of each."""
        keys, mask = jax.random.split(key, 3), state.info_mask
        z = self.priorities(params, mask, state)
        actions = self.choose(keys[0], z, mask)
        targets = self.env.rewards(keys[1], self.audible(keys[2], state), actions) * mask[actions]
        if self.config.discount:
            after = algorithm.freeze(jnp.repeat(mask[:, None], len(actions), axis=1), actions)
            next_z = self.priorities(params, after, state)
            targets = loss.proportional_td_targets(
                targets, actions, z, mask, next_z, after, state.k, self.config.discount
            )
        targets = jnp.where(mask[actions] & ~state.terminated, targets.clip(0), 0)
        return Example(mask, state.k, state.snr_db, actions, targets)
