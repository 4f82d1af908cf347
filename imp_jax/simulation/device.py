"""Counting frame errors in one compiled loop: noise, screen, decoder and stopping rule."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh

from imp_jax.codes import bits, encoder
from imp_jax.codes.channel import AWGN, Channel
from imp_jax.codes.crc import CRC
from imp_jax.codes.polar import PolarCode
from imp_jax.decoding import api, lax_decoder
from imp_jax.decoding.tuning import tuning_for
from imp_jax.simulation import noise, screening
from imp_jax.simulation.counting import Counts, Rule
from imp_jax.simulation.sharding import AXIS, on_mesh

# Counts are int32 on the device, so one call stays inside one aligned span of this many frames.
SPAN = 1 << 30


@dataclasses.dataclass(frozen=True)
class Simulator:
    """All that is fixed at compile time."""

    crc: CRC | None
    list_size: int
    platform: str
    estimator: str = "screened"
    metric: str = "min_sum"
    native: bool = False  # decode through a host callback; else in lax
    tiles: int = 16  # tiles screened before the risky frames are gathered and decoded
    sc_screen: bool = False  # skip all frames that SC decodes; see SharedNoise
    side_by_side: int = 1  # simulations that share an accelerator under vmap
    channel: type[Channel] = AWGN
    most_frames: int = SPAN  # at a time, for runs that are shorter than the tiles

    def tiling(self, n: int) -> tuple[int, int]:
        """The tiles that are simulated at a time, and the frames in each."""
        tile = tuning_for(self.platform, n * self.side_by_side, self.list_size).tile
        tile = min(tile, self.most_frames)
        return min(self.tiles, self.most_frames // tile), tile

    @property
    def sc_only(self) -> bool:
        """Whether the screen clears every frame that SC decodes. With L = 1 that loses nothing."""
        return self.sc_screen or self.estimator == "two_stage" or self.list_size == 1


def _decode(
    sim: Simulator, llr: jax.Array, info_mask: jax.Array, dynamic: jax.Array | None
) -> jax.Array:
    if sim.native:
        u, _ = api.native_frames(llr.T, info_mask, dynamic, crc=sim.crc, list_size=sim.list_size)
        return bits.pack(u.T)
    gather = tuning_for(sim.platform, len(llr), sim.list_size).gather
    return lax_decoder.decode_tile(
        llr,
        info_mask,
        dynamic,
        crc=sim.crc,
        list_size=sim.list_size,
        metric=sim.metric,
        gather=gather,
    )[0]


def _outcomes(
    sim: Simulator,
    key: jax.Array,
    info_mask: jax.Array,
    dynamic: jax.Array | None,
    channel: Channel,
    high: jax.Array,
    low: jax.Array,
) -> jax.Array:
    """For frames [tiles, tile]: 0 if right, 1 if wrong, 2 if wrong and found by sampling."""
    n, tile = len(info_mask), low.shape[1]
    message = bits.pack(bits.message_mask(info_mask, sim.crc))[:, None]

    def llr_of(frames: jax.Array) -> jax.Array:
        return channel.zero_llr(noise.Draws(key, high, frames, n))

    def plain(frames: jax.Array) -> jax.Array:
        drawn = noise.random_bits(key, high, frames, n) & message
        u = encoder.complete(drawn, info_mask, sim.crc, dynamic)
        # The noise is symmetric, so mirroring it with the signal changes no statistic,
        # and lets this run be compared frame by frame with a screened one.
        llr = llr_of(frames) * (1 - 2 * bits.unpack(bits.transform(u), n).astype(jnp.float32))
        return jnp.any((_decode(sim, llr, info_mask, dynamic) ^ u) & message, axis=0)

    if sim.estimator == "plain":
        return lax.map(plain, low).ravel().astype(jnp.int8)

    risky = lax.map(
        lambda f: screening.at_risk(llr_of(f), info_mask, channel, sim.sc_only), low
    ).ravel()
    low = low.ravel()
    chosen = risky | (low % screening.SAMPLE_EVERY == 0) if sim.estimator == "two_stage" else risky
    queue = jnp.nonzero(chosen, size=low.size, fill_value=low.size)[0].reshape(-1, tile)

    def decode_next(i: jax.Array, wrong: jax.Array) -> jax.Array:
        u = _decode(sim, llr_of(low.at[queue[i]].get(mode="clip")), info_mask, dynamic)
        return wrong.at[queue[i]].set(jnp.any(u & message, axis=0), mode="drop")

    wrong = lax.fori_loop(0, -(-chosen.sum() // tile), decode_next, jnp.zeros_like(risky))
    return (wrong * (2 - risky)).astype(jnp.int8)


def count_errors(
    sim: Simulator,
    key: jax.Array,
    info_mask: jax.Array,
    parameter: jax.Array,
    rule: Rule,
    *,
    dynamic: jax.Array | None = None,
    start: tuple[jax.Array | int, jax.Array | int] = (0, 0),
    axis: str | None = None,
) -> Counts:
    """Simulates frames from number start = (high, low) until the rule is met, to the frame.

    Args:
      sim: the decoder and the estimator.
      key: uint32 (seed, stream).
      info_mask: [N], which may be traced, like all that follows.
      parameter: the channel's.
      rule: when to stop, with max_frames at most SPAN.
      dynamic: packed constraint rows, or None.
      start: the two 32-bit halves of the first frame's number.
      axis: a mapped axis whose devices share the frames.
    """
    high, first = (jnp.asarray(x, jnp.uint32) for x in start)
    tiles, tile = sim.tiling(len(info_mask))
    mine = jnp.arange(tiles * tile, dtype=jnp.uint32).reshape(-1, tile)
    if axis:
        mine += lax.axis_index(axis).astype(jnp.uint32) * mine.size

    def more(counts: Counts) -> Counts:
        low = first + counts.frames.astype(jnp.uint32) + mine
        outcome = _outcomes(sim, key, info_mask, dynamic, sim.channel(parameter), high, low)
        if axis:
            outcome = lax.all_gather(outcome, axis, tiled=True)
        steps = jnp.ones(outcome.size, bool), outcome > 0, outcome > 1
        after = counts.plus(Counts(*(x.sum(dtype=jnp.int32) for x in steps)))

        def cut_short() -> Counts:
            running = counts.plus(Counts(*(jnp.cumsum(x, dtype=jnp.int32) for x in steps)))
            last = jnp.argmax(rule.met(running))
            return Counts(*(x[last] for x in running))

        return lax.cond(rule.met(after), cut_short, lambda: after)

    return lax.while_loop(lambda c: ~rule.met(c), more, Counts(*jnp.zeros(3, jnp.int32)))


@functools.cache
def _compiled(sim: Simulator, mesh: Mesh | None) -> jax.stages.Wrapped:
    def count(fixed: tuple[Any, ...], dynamic: jax.Array | None, start: Any) -> Counts:
        return count_errors(sim, *fixed, dynamic=dynamic, start=start, axis=AXIS if mesh else None)

    return on_mesh(count, mesh) if mesh else jax.jit(count)


def advance(
    sim: Simulator,
    key: np.ndarray,
    code: PolarCode,
    parameter: float,
    rule: Rule,
    counts: Counts = Counts(),
    *,
    first_frame: int = 0,
    mesh: Mesh | None = None,
) -> Counts:
    """Goes on from `counts` until the rule is met, past the int32 counts of `count_errors`."""
    while not rule.met(counts):
        frame = first_frame + counts.frames
        room = min(rule.max_frames - counts.frames, SPAN - frame % SPAN)
        rest = rule.min_errors - counts.errors, rule.min_frames - counts.frames, room
        left = Rule(*(np.int32(np.clip(x, 0, SPAN + 1)) for x in rest))
        start = tuple(map(np.uint32, divmod(frame, 1 << 32)))
        fixed = key, code.info_mask, np.float32(parameter), left
        new = _compiled(sim, mesh)(fixed, code.dynamic_rows, start)
        counts = counts.plus(Counts(*map(int, jax.device_get(new))))
    return counts
