"""The MDP of section IV-A. A state is a set of information bits and an SNR.

Episodes run side by side on the last axis, as the network takes them.
"""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp

from imp_jax.networks import algorithm
from imp_jax.simulation.batched import SetSimulator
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

    def init(self, snr_db: jax.Array) -> State:
        return State(jnp.ones((self.n, len(snr_db)), bool), snr_db)

    def step(
        self, seed: jax.Array, draws: jax.Array, state: State, action: jax.Array
    ) -> tuple[State, jax.Array]:
        """Freezes a bit, and pays the fall in log2 FER. Both FERs are simulated anew.

        Args:
          seed: the run's seed.
          draws: uint32 [E, 2], random numbers that choose the noise of the two simulations.
          state: before the step.
          action: [E].
        """
        after = state._replace(info_mask=algorithm.freeze(state.info_mask, action))
        masks = jnp.stack([state.info_mask.T, after.info_mask.T], axis=1)
        keys = jnp.stack(jnp.broadcast_arrays(seed, substream(Stream.REWARD, draws)), axis=-1)
        log2_fer = self.simulator.log2_fer(
            keys, masks, state.snr_db[:, None], self.budget, recurring=False
        )
        return after, log2_fer[:, 0] - log2_fer[:, 1]
