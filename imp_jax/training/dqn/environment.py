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

from imp_jax.codes import crc as crcs
from imp_jax.codes import limits, plugins
from imp_jax.decoding import catalog
from imp_jax.links import catalog as links
from imp_jax.models.configs.base import INPUTS, IMPConfig
from imp_jax.networks import algorithm, q_network
from imp_jax.networks.graph import EDGE_SETS
from imp_jax.networks.savings import features, snr_table
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.noise import Stream, substream
from imp_jax.simulation.sets import MOST_FRAMES, SetCounter, with_subsets

ESTIMATORS = ("independent", "shared", "at_risk")


class State(NamedTuple):
    info_mask: jax.Array  # [N], true at the bits not yet frozen, which are the legal actions
    k: jax.Array
    snr_db: jax.Array
    reward: jax.Array  # of the step that led here
    terminated: jax.Array
    crc_bits: jax.Array
    list_size: jax.Array


@dataclasses.dataclass(frozen=True)
class Environment:
    """An episode starts with no bit frozen, freezes one a step, and ends when K are left.

    Attributes:
      n: the block length.
      crc: the CRC or its name, whose bits K includes.
      list_size: the L of a decoder that is given by name.
      channel: "awgn", "rayleigh", or a `Link` such as `Modulated`.
      decoder: "list", "flip", "bp", or a `Decoder`.
      reward_errors: a reward's simulation stops at so many errors,
      reward_frames: or at so many frames.
      estimator: "independent" simulates the FER before and after on noise of its own, as the paper
        does. "shared" simulates both on the same frames. "at_risk" decodes the smaller set only on
        the frames that the larger one put at risk, and averages over the luck of the CRC.
      sc_screen: whether the first two count the frames that SC decodes as right, as the last does.
      edges: those that `observe` lists, as in `pccmp_graph`; or a function like that one.
      inputs: "paper" shows the SNR, the positions and θ. "computed" shows the inputs of
        `dqn_universal`, and both they and the rewards are at `reward_snr_db`.
      backend: "auto", "lax", "native" or "cuda".
      side_by_side: about how many episodes share an accelerator, which sizes their batches.
      platform: the kind of device to compile for. By default, JAX's own.
    """

    n: int
    _: dataclasses.KW_ONLY
    crc: Any = None
    list_size: int = 8
    channel: Any = "awgn"
    decoder: Any = "list"
    reward_errors: int = 100
    reward_frames: int = 100_000
    estimator: str = "independent"
    sc_screen: bool = False
    edges: Any = "paper"
    inputs: str = "paper"
    backend: str = "auto"
    platform: str = ""
    side_by_side: int = 64

    def __post_init__(self) -> None:
        platform = self.platform or jax.default_backend()
        size = self.list_size if self.decoder in limits.WITH_LIST else None
        decoder = catalog.checked(self.decoder, size, backend=self.backend).on(platform)
        if links.parameter_name(link := links.link_of(self.channel)) != "snr_db":
            raise ValueError(f"an episode has an SNR, which the channel {link.name} lacks")
        checked = {
            "channel": link.at(None),
            "decoder": decoder,
            "n": limits.block_length(self.n),
            "crc": crcs.parse_crc(self.crc),
            "list_size": getattr(decoder, "list_size", 1),
            "reward_errors": limits.integer("reward_errors", self.reward_errors, 1, MOST_FRAMES),
            "reward_frames": limits.integer("reward_frames", self.reward_frames, 1, MOST_FRAMES),
            "estimator": limits.one_of("estimator", self.estimator, ESTIMATORS),
            "edges": self.edges
            if callable(self.edges)
            else limits.one_of("edges", self.edges, EDGE_SETS),
            "inputs": limits.one_of("inputs", self.inputs, INPUTS),
            "backend": getattr(decoder, "backend", "lax"),
            "side_by_side": limits.integer("side_by_side", self.side_by_side, 1, MOST_FRAMES),
            "platform": platform,
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def init(self, k: ArrayLike, snr_db: ArrayLike, crc_bits: ArrayLike | None = None) -> State:
        """The first state for K information bits at this Es/N0. All three may be traced.

        With `crc_bits`, an environment that names no CRC has a random one of that length.
        """
        by_place = self.estimator == "at_risk" and self.counter.has_places
        if crc_bits is not None and (self.crc or not by_place):
            raise ValueError(
                "crc_bits needs the estimator at_risk, a list decoder, a symmetric link,"
                " and no other CRC"
            )
        m: Any = crcs.crc_bits(self.crc) if crc_bits is None else crc_bits
        if not isinstance(m, jax.core.Tracer):
            limits.integer("crc_bits", m, 0, limits.MAX_CRC_BITS)
            if not isinstance(k, jax.core.Tracer):
                limits.dimension(k, self.n, m)
        if not isinstance(snr_db, jax.core.Tracer):
            limits.snr_db(snr_db)
        k, snr_db = jnp.asarray(k, jnp.int32), jnp.asarray(snr_db, jnp.float32)
        sizes = jnp.int32(m), jnp.int32(self.list_size)
        return State(jnp.ones(self.n, bool), k, snr_db, jnp.float32(0), k >= self.n, *sizes)

    def observe(self, state: State) -> jraph.GraphsTuple:
        """The state's PCCMP graph, with the `inputs` at its nodes and in its globals."""
        mask, snr_db = state.info_mask, state.snr_db
        if self.inputs == "paper":
            return q_network.graph_maker(self.edges)(mask, snr_db, q_network.theta(mask, state.k))
        context = snr_table.context_of(self.table, mask, snr_db, state.crc_bits, state.list_size)
        return snr_table.observation(features.inputs(mask, context), context, state.k, self.edges)

    def reward_snr_db(self, state: State) -> jax.Array:
        """With computed inputs, the least from the episode's up at which most frames decode."""
        if self.inputs == "paper":
            return state.snr_db
        return snr_table.raised_snr_db(self.table, state.info_mask, state.snr_db, state.list_size)

    @property
    def table(self) -> snr_table.Table:
        return snr_table.whole_table(self.n, self.channel)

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
        mask, snr_db = state.info_mask, self.reward_snr_db(state)
        budget = Rule.until(self.reward_errors, self.reward_frames)
        if self.estimator == "independent":
            noise = jax.vmap(_noise_key)(jax.random.split(key, 1 + len(actions)))
            sets = with_subsets(mask[None], actions[None])[0]
            log2 = self.counter.log2_fer(noise, sets, snr_db, budget, recurring=False)
            return log2[0] - log2[1:]
        case = _noise_key(key), mask, actions, snr_db, budget
        how = self._by_place(state) if self.estimator == "at_risk" else {}
        errors = self.counter.subset_errors(*case, **how)
        # Half an error keeps the logarithm finite.
        log2 = jnp.log2(errors + jnp.float32(0.5))
        return log2[0] - log2[1:]

    def rough_fer(self, key: jax.Array, state: State, frames: int) -> jax.Array:
        """Of the state's set, from a few frames."""
        case = _noise_key(key), state.info_mask, jnp.zeros(0, jnp.int32), state.snr_db
        rough = dataclasses.replace(self.counter, rough=True)
        budget = Rule.until(frames, frames)
        return rough.subset_errors(*case, budget, **self._by_place(state))[0] / frames

    def _by_place(self, state: State) -> dict[str, Any]:
        drawn = self.crc is None and self.counter.has_places
        return {"by_place": True, "random_crc_bits": state.crc_bits if drawn else None}

    def map(self, function: Callable[..., Any], *batch: Any) -> Any:
        """function(env, *one) over a batch: in turn on a CPU, and else as many at once as fit."""
        size, cuda = len(jax.tree.leaves(batch)[0]), self.decoder.kernel == "cuda"
        in_turn = self.platform == "cpu" and not cuda
        together = 1 if in_turn else min(size, max(1, (1 << (16 if cuda else 14)) // self.n))
        env = dataclasses.replace(self, side_by_side=together)
        return lax.map(
            lambda one: function(env, *one), batch, batch_size=None if in_turn else together
        )

    @property
    def counter(self) -> SetCounter:
        how = self.platform, self.sc_screen or self.estimator == "at_risk", self.side_by_side
        return SetCounter(self.crc, self.channel, self.decoder, *how)


def of_config(config: IMPConfig, platform: str, **fields: Any) -> Environment:
    """The environment that a config names, which may be a user's subclass with its own rewards."""
    make = plugins.load("environment", config.environment, {"Environment": Environment}, make=False)
    shared = "list_size", "channel", "decoder", "reward_errors", "reward_frames", "backend"
    fields = {name: getattr(config, name) for name in shared} | fields
    if not isinstance(env := make(platform=platform, side_by_side=1, **fields), Environment):
        raise ValueError(f"environment = {config.environment!r}: must be a subclass of Environment")
    return env


def _noise_key(key: jax.Array) -> jax.Array:
    """(seed, stream), which is never a stream that an FER is reported on."""
    words = jax.random.key_data(key)
    return jnp.stack([words[0], substream(Stream.REWARD, words[-1])])
