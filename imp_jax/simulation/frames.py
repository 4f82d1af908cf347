"""What happens to numbered frames, in JAX: their noise, their decoding, and its outcome."""

import dataclasses

import jax
import jax.numpy as jnp
from jax import lax

from imp_jax.codes import bits, encoder
from imp_jax.codes.channel import AWGN, Channel
from imp_jax.codes.crc import CRC
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.tables import Tables
from imp_jax.decoding import api, combining, lax_decoder
from imp_jax.decoding.tuning import tuning_for
from imp_jax.simulation import counting, noise, screening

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
    systematic: bool = False
    blocks: int = 1
    tally: bool = False  # count each outcome, and not only the errors

    def for_code(self, code: PolarCode) -> "Simulator":
        return dataclasses.replace(
            self, crc=code.crc, systematic=code.systematic, blocks=code.blocks
        )

    def tiling(self, n: int) -> tuple[int, int]:
        """The tiles that are simulated at a time, and the frames in each."""
        tile = tuning_for(self.platform, n * self.side_by_side, self.list_size).tile
        tile = min(tile, self.most_frames)
        return min(self.tiles, self.most_frames // tile), tile

    @property
    def sc_only(self) -> bool:
        """Whether the screen clears every frame that SC decodes. With L = 1 that loses nothing."""
        return self.sc_screen or self.estimator == "two_stage" or self.list_size == 1


def decoded(sim: Simulator, llr: jax.Array, tables: Tables) -> tuple[jax.Array, jax.Array]:
    """LLRs [N, frames] to packed u, and whether it passes the CRC."""
    if sim.native:
        u, crc_ok = api.native_frames(llr.T, tables, crc=sim.crc, list_size=sim.list_size)
        return bits.pack(u.T), crc_ok
    gather = tuning_for(sim.platform, len(llr), sim.list_size).gather
    return lax_decoder.decode_tile(
        llr, tables, crc=sim.crc, list_size=sim.list_size, metric=sim.metric, gather=gather
    )


def judged(sim: Simulator, tables: Tables, error: jax.Array, crc_ok: jax.Array) -> jax.Array:
    """Verdicts, as in `counting.outcomes`, from the packed bits of u that are wrong."""
    error = bits.transform(error) if sim.systematic else error
    wrong = lax.population_count(error & bits.message_mask(tables, sim.crc)[:, None])
    return 2 * wrong.astype(jnp.int32).sum(axis=0, dtype=jnp.int32) + crc_ok


def verdicts(
    sim: Simulator, llr: jax.Array, tables: Tables, sent: jax.Array | int = 0
) -> jax.Array:
    """For LLRs [N, frames] of the packed inputs `sent`."""
    u, crc_ok = decoded(sim, llr, tables)
    return judged(sim, tables, u ^ sent, crc_ok)


def row_verdicts(sim: Simulator, llr: jax.Array, tables: Tables) -> jax.Array:
    """For LLRs [frames, N] of the all-zero word. The frames are a power of two."""
    if sim.native and not sim.systematic:
        # In the kernel's own layout, since transposing would cost as much as decoding.
        u, crc_ok = api.native_frames(llr, tables, crc=sim.crc, list_size=sim.list_size)
        message = bits.unpack(bits.message_mask(tables, sim.crc), u.shape[1]).astype(jnp.uint8)
        return 2 * (u & message).sum(axis=1, dtype=jnp.int32) + crc_ok
    tile = min(len(llr), 1 << sim.tiling(llr.shape[1])[1].bit_length() - 1)
    tiles = llr.reshape(-1, tile, llr.shape[1])
    return lax.map(lambda rows: verdicts(sim, rows.T, tables), tiles).ravel()


def zero_llr(channel: Channel, tables: Tables, *numbers: jax.Array) -> jax.Array:
    n, link = len(tables.info_mask), tables.link
    if link and not channel.gaussian:
        return combining.combined(channel.zero_llr(noise.Draws(*numbers, n=len(link.sent))), link)
    llr = channel.zero_llr(noise.Draws(*numbers, n=n))
    if link:
        factor, shift = link.scaling(channel.llr_moments()[0])
        llr = llr * factor[:, None] + shift[:, None]
    return llr


def random_frames(
    sim: Simulator, tables: Tables, channel: Channel, *numbers: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The LLRs [N, frames] of random messages, and their packed inputs u."""
    key, high, low, n = *numbers, len(tables.info_mask)
    u = encoder.nearest_input(noise.random_bits(key, high, low, n), tables, sim.crc)
    # The noise is symmetric, so mirroring it with the signal changes no statistic,
    # and lets this run be compared frame by frame with a screened one.
    signs = 1 - 2 * bits.unpack(bits.transform(u), n).astype(jnp.float32)
    return zero_llr(channel, tables, *numbers) * signs, u


def outcomes(
    sim: Simulator,
    key: jax.Array,
    tables: Tables,
    channel: Channel,
    high: jax.Array,
    low: jax.Array,
) -> jax.Array:
    """Of the frames numbered high * 2^32 + low [tiles, tile]: see `counting.outcomes`."""
    tile = low.shape[1]
    blocks = [high + jnp.uint32(b * noise.BLOCK_STRIDE >> 32) for b in range(sim.blocks)]

    def verdict(high: jax.Array, frames: jax.Array) -> jax.Array:
        if sim.estimator != "plain":
            return verdicts(sim, zero_llr(channel, tables, key, high, frames), tables)
        llr, u = random_frames(sim, tables, channel, key, high, frames)
        return verdicts(sim, llr, tables, u)

    def outcome(frames: jax.Array) -> jax.Array:
        each = lax.map(lambda high: verdict(high, frames), jnp.stack(blocks))
        return counting.outcomes(list(each), channel)

    def at_risk(frames: jax.Array) -> jax.Array:
        llrs = (zero_llr(channel, tables, key, high, frames) for high in blocks)
        return jnp.stack([screening.at_risk(x, tables, channel, sim.sc_only) for x in llrs]).any(0)

    if sim.estimator == "plain":
        return lax.map(outcome, low).ravel()

    risky, low = lax.map(at_risk, low).ravel(), low.ravel()
    chosen = risky | (low % counting.SAMPLE_EVERY == 0) if sim.estimator == "two_stage" else risky
    queue = jnp.nonzero(chosen, size=low.size, fill_value=low.size)[0].reshape(-1, tile)

    def decode_next(i: jax.Array, found: jax.Array) -> jax.Array:
        return found.at[queue[i]].set(outcome(low.at[queue[i]].get(mode="clip")), mode="drop")

    found = lax.fori_loop(0, -(-chosen.sum() // tile), decode_next, jnp.zeros(low.size, jnp.int32))
    return found + ((found > 0) & ~risky)
