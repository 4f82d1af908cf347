"""The MDP of section IV-A. A state is a set of information bits and an SNR.

Episodes run side by side on the last axis, as the network takes them.
"""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from imp_jax.networks import algorithm
from imp_jax.simulation.batched import SetSimulator, with_subsets
from imp_jax.simulation.counting import Budget
from imp_jax.simulation.noise import Stream, substream


class State(NamedTuple):
    info_mask: jax.Array  # [N, E], which is also the legal actions
    snr_db: jax.Array  # [E]


@dataclasses.dataclass(frozen=True)
class Environment:
    """An episode starts with no bit frozen, and ends when K are left."""

    n: int
    simulator: SetSimulator
    budget: Budget
    shared_noise: bool = False

    def init(self, snr_db: jax.Array) -> State:
        return State(jnp.ones((self.n, len(snr_db)), bool), snr_db)

    def step(
        self, seed: jax.Array, keys: jax.Array, state: State, action: jax.Array
    ) -> tuple[State, jax.Array]:
        """Freezes a bit in each episode, and pays for it. The seed and keys [E] choose noise."""
        after = state._replace(info_mask=algorithm.freeze(state.info_mask, action))
        return after, self.rewards(seed, keys, state, action[:, None])[:, 0]

    def rewards(
        self, seed: jax.Array, keys: jax.Array, state: State, actions: jax.Array
    ) -> jax.Array:
        """[E, A]: the fall in log2 FER that each of these actions would bring."""
        mask, snr_db = state.info_mask.T, state.snr_db
        if self.shared_noise:
            # Each SNR has one stream. Half an error keeps the logarithm finite.
            key = _noise_key(seed, lax.bitcast_convert_type(snr_db, jnp.uint32) >> 8)
            log2 = jnp.log2(
                self.simulator.subset_errors(key, mask, actions, snr_db, self.budget) + 0.5
            )
        else:
            # As in the paper, both FERs are simulated anew at each step.
            shape = (1 + actions.shape[1],)
            key = _noise_key(
                seed, jax.vmap(lambda key: jax.random.bits(key, shape, jnp.uint32))(keys)
            )
            masks = with_subsets(mask, actions)
            log2 = self.simulator.log2_fer(
                key, masks, snr_db[:, None], self.budget, recurring=False
            )
        return log2[:, :1] - log2[:, 1:]


def _noise_key(seed: jax.Array, index: jax.Array) -> jax.Array:
    return jnp.stack(jnp.broadcast_arrays(seed, substream(Stream.REWARD, index)), axis=-1)
