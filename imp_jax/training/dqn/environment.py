"""The MDP of section IV-A, for one episode. Batch episodes with `jax.vmap`."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import jraph
from jax import lax
from jax.typing import ArrayLike

from imp_jax.codes import limits
from imp_jax.codes.crc import CRC, crc_bits, parse_crc
from imp_jax.decoding.api import choose_backend
from imp_jax.networks import algorithm
from imp_jax.networks.graph import EDGE_SETS
from imp_jax.simulation.at_risk import RiskCounter
from imp_jax.simulation.batched import SIDE_BY_SIDE, SetSimulator, with_subsets
from imp_jax.simulation.counting import Budget
from imp_jax.simulation.frames import SPAN
from imp_jax.simulation.noise import Stream, substream

ESTIMATORS = ("independent", "shared", "at_risk")


class State(NamedTuple):
    info_mask: jax.Array  # [N], true at the bits not yet frozen, which are the legal actions
    k: jax.Array
    snr_db: jax.Array
    reward: jax.Array  # of the step that led here
    terminated: jax.Array


@dataclasses.dataclass(frozen=True)
class Environment:
    """An episode starts with no bit frozen, freezes one a step, and ends when K are left.

    Attributes:
      n: the block length.
      crc: the CRC or its name, whose bits K includes.
      list_size: the decoder's L.
      reward_errors: a reward's simulation stops at so many errors,
      reward_frames: or at so many frames.
      estimator: "independent" simulates the FER before and after on noise of its own, as the paper
        does. "shared" simulates both on the same frames. "at_risk" decodes the smaller set only on
        the frames that the larger one put at risk, and averages over the luck of the CRC.
      sc_screen: whether the first two count the frames that SC decodes as right, as the last does.
      edges: those that `observe` lists, as in `pccmp_graph`.
      backend: "auto", "lax" or "native".
      platform: the kind of device to compile for. By default, JAX's own.
    """

    n: int
    _: dataclasses.KW_ONLY
    crc: Any = None
    list_size: int = 8
    reward_errors: int = 100
    reward_frames: int = 100_000
    estimator: str = "independent"
    sc_screen: bool = False
    edges: str = "paper"
    backend: str = "auto"
    platform: str = ""

    def __post_init__(self) -> None:
        platform = self.platform or jax.default_backend()
        checked = {
            "n": limits.block_length(self.n),
            "crc": parse_crc(self.crc),
            "list_size": limits.list_size(self.list_size),
            "reward_errors": limits.integer("reward_errors", self.reward_errors, 1, SPAN),
            "reward_frames": limits.integer("reward_frames", self.reward_frames, 1, SPAN),
            "estimator": limits.one_of("estimator", self.estimator, ESTIMATORS),
            "edges": limits.one_of("edges", self.edges, EDGE_SETS),
            "backend": choose_backend(self.backend, platform=platform),
            "platform": platform,
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def init(self, k: ArrayLike, snr_db: ArrayLike) -> State:
        """The first state for K information bits at this Es/N0. Both may be traced."""
        if not isinstance(k, jax.core.Tracer):
            limits.dimension(k, self.n, crc_bits(self.crc))
        if not isinstance(snr_db, jax.core.Tracer):
            limits.snr_db(snr_db)
        k, snr_db = jnp.asarray(k, jnp.int32), jnp.asarray(snr_db, jnp.float32)
        return State(jnp.ones(self.n, bool), k, snr_db, jnp.float32(0), k >= self.n)

    def observe(self, state: State) -> jraph.GraphsTuple:
        """The state's PCCMP graph, with θ as its global feature."""
        return algorithm.state_graph(state.info_mask, state.snr_db, state.k, self.edges)

    def step(self, key: jax.Array, state: State, action: ArrayLike) -> State:
        """Freezes a bit, and pays the fall in log2 FER. The key chooses the noise.

        An action that is not a free bit ends the episode, and pays `penalty`. A step after the end
        changes nothing, and pays 0.
        """
        action = jnp.asarray(action, jnp.int32)
        mask = algorithm.freeze(state.info_mask, action)
        legal = (mask != state.info_mask).any()
        reward = jnp.where(legal, self.rewards(key, state, action[None])[0], self.penalty)
        return state._replace(
            info_mask=jnp.where(state.terminated, state.info_mask, mask),
            reward=jnp.where(state.terminated, 0, reward).astype(jnp.float32),
            terminated=state.terminated | ~legal | (mask.sum() <= state.k),
        )

    @property
    def penalty(self) -> float:
        """It takes back the most that a whole episode can be paid."""
        return -math.log2(2 * self.reward_frames)

    def rewards(self, key: jax.Array, state: State, actions: jax.Array) -> jax.Array:
        """[A]: what each of these actions would be paid. `step` and every agent call this."""
        mask, snr_db = state.info_mask, state.snr_db
        budget = Budget(self.reward_errors, self.reward_frames)
        if self.estimator == "independent":
            noise = jax.vmap(_noise_key)(jax.random.split(key, 1 + len(actions)))
            sets = with_subsets(mask[None], actions[None])[0]
            log2 = self.simulator.log2_fer(noise, sets, snr_db, budget, recurring=False)
            return log2[0] - log2[1:]
        key = _noise_key(key)
        if self.estimator == "shared":
            one = key[None], mask[None], actions[None], snr_db[None]
            errors = self.simulator.subset_errors(*one, budget)[0]
        else:
            errors = self._counter.errors(key, mask, actions, snr_db, budget)
        # Half an error keeps the logarithm finite.
        log2 = jnp.log2(errors + jnp.float32(0.5))
        return log2[0] - log2[1:]

    def rough_fer(self, key: jax.Array, state: State, frames: int) -> jax.Array:
        """Of the state's set, from a few frames."""
        case = _noise_key(key), state.info_mask, jnp.zeros(0, jnp.int32), state.snr_db
        return self._counter.errors(*case, Budget(frames, frames))[0] / frames

    def map(self, function: Callable[..., Any], *batch: Any) -> Any:
        """As `jax.vmap`, but in turn on a CPU, where each set then skips its frozen subtrees."""
        size = len(jax.tree.leaves(batch)[0])
        together = None if self.platform == "cpu" else min(SIDE_BY_SIDE, size)
        return lax.map(lambda one: function(*one), batch, batch_size=together)

    @property
    def simulator(self) -> SetSimulator:
        return SetSimulator(*self._decoder, self.sc_screen)

    @property
    def _counter(self) -> RiskCounter:
        return RiskCounter(*self._decoder)

    @property
    def _decoder(self) -> tuple[CRC | None, int, str, bool]:
        return self.crc, self.list_size, self.platform, self.backend == "native"


def _noise_key(key: jax.Array) -> jax.Array:
    """(seed, stream), which is never a stream that an FER is reported on."""
    words = jax.random.key_data(key)
    return jnp.stack([words[0], substream(Stream.REWARD, words[-1])])
