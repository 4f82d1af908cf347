"""What happens to numbered frames, in JAX: their noise, their decoding, and its outcome."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from imp_jax.codes import bits, encoder, padding
from imp_jax.codes.link import Link
from imp_jax.codes.padding import OnAir, Padded
from imp_jax.codes.tables import Tables
from imp_jax.decoding import combining
from imp_jax.decoding.backends.cuda import binding as cuda
from imp_jax.decoding.decoder import Decoder, is_ours, padded_for
from imp_jax.links import catalog as links
from imp_jax.simulation import air, counting, noise, screening, windows

_BLOCK_HIGH = noise.BLOCK_STRIDE >> 32


class Source(NamedTuple):
    """Of the frames numbered high * 2^32 + low."""

    key: Any  # uint32 (seed, stream)
    parameter: Any  # the link's
    high: Any


class Judged(NamedTuple):
    """Each is [frames]. See `counting.outcomes` and `Decision`."""

    verdict: jax.Array  # or, of whole frames, the outcome
    place: jax.Array
    p_wrong: jax.Array | None = None
    work: jax.Array | None = None


def judge(decoder: Decoder, llr: jax.Array, code: Tables, sent: Any = None) -> Judged:
    """Decodes the LLRs [frames, N] of the packed inputs `sent`, or of the all-zero word."""
    u, accepted, place, p_wrong, work = decoder.decide(llr, code)
    error = (u != 0) if sent is None else (u != 0) != bits.unpack(sent, code.n).T

    def on_codeword() -> jax.Array:
        return bits.unpack(bits.transform(bits.pack(error.T)), code.n).T > 0

    if isinstance(code, Padded):
        error = lax.cond(code.systematic, on_codeword, lambda: error)
    elif code.systematic:
        error = on_codeword()
    wrong = (error & (bits.unpack(bits.message_mask(code), code.n) > 0)).sum(1, dtype=jnp.int32)
    place = -(wrong > 0).astype(jnp.int32) if place is None or sent is not None else place
    return Judged(2 * wrong + accepted.astype(bool), place, p_wrong, work)


def zero_llr(link: Any, code: Tables, at: Source, low: jax.Array) -> jax.Array:
    """[N, frames]."""
    if isinstance(code.matching, OnAir):
        return windows.zero_llr(link, code.matching, at.key, at.high, low)
    if code.matching and not link.gaussian:
        draws = noise.Draws(at.key, at.high, low, n=len(code.matching.sent))
        return combining.combined(link.zero_llr(draws), code.matching)
    llr = link.zero_llr(noise.Draws(at.key, at.high, low, n=code.n))
    if code.matching:
        factor, shift = code.matching.scaling(link.llr_moments()[0])
        llr = llr * factor[:, None] + shift[:, None]
    return llr


def padded(code: Tables, link: Link, decoder: Decoder) -> Tables:
    """So that codes of one N share a program. A user's decoder or link sees the code as it is."""
    if is_ours(decoder) and link.gaussian and link.symmetric:
        code = code.replace(matching=padding.by_copies(code))
    elif is_ours(decoder) and links.is_ours(link):
        code = code.replace(matching=padding.on_air(code, link.interleaves))
    return padded_for(decoder, code)


def random_frames(link: Link, code: Tables, at: Source, low: jax.Array) -> tuple[Any, jax.Array]:
    """The LLRs [N, frames] of random messages, and their packed inputs u."""
    u = encoder.nearest_input(noise.random_bits(at.key, at.high, low, code.n), code)
    x = bits.unpack(bits.transform(u), code.n).astype(jnp.float32)
    if link.symmetric:
        # Mirroring the noise with the signal changes no statistic, and lets this run be compared
        # frame by frame with a screened one.
        return zero_llr(link, code, at, low) * (1 - 2 * x), u
    x = x[code.matching.sent] if code.matching else x
    llr = link.llr(x, noise.Draws(at.key, at.high, low, n=len(x))).astype(jnp.float32)
    return combining.combined(llr, code.matching) if code.matching else llr, u


def _absent(shapes: Any) -> Any:
    """The result of a second block that is not there: it is cleared, right and accepted."""
    if not isinstance(shapes, Judged):
        return jnp.full_like(shapes, jnp.inf)
    zeros = jax.tree.map(jnp.zeros_like, shapes)
    return zeros._replace(verdict=zeros.verdict + 1)


def _each_block(method: Callable[..., Any], code: Tables, at: Source, *frames: Any) -> Any:
    def block(b: jax.Array) -> Any:
        return method(code, at._replace(high=at.high + b * _BLOCK_HIGH), *frames)

    def any_block(b: jax.Array) -> Any:
        shapes = jax.eval_shape(traced, b)
        return lax.cond(b < code.blocks, traced, lambda _: _absent(shapes), b)

    if not isinstance(code, Padded):
        return lax.map(block, jnp.arange(code.blocks, dtype=jnp.uint32))
    traced = jax.jit(block)  # It is then traced once.
    return lax.map(any_block, jnp.arange(2, dtype=jnp.uint32))


def queue_of(chosen: jax.Array) -> jax.Array:
    """The places of the true values, and then one past the last place."""
    return jnp.nonzero(chosen, size=len(chosen), fill_value=len(chosen))[0]


@dataclasses.dataclass(frozen=True)
class Simulator:
    """All that is fixed at compile time. Its methods work on the first `count` of the frames."""

    link: Any  # a Link with no parameter
    decoder: Any  # a Decoder, settled for the platform
    estimator: str  # as `estimators.choose` gives it
    platform: str
    side_by_side: int = 1  # simulations that share an accelerator under vmap
    few: bool = False  # whether it decodes few frames, so that a CPU gains from smaller tiles

    @property
    def sc_only(self) -> bool:
        """Whether the screen clears every frame that SC decodes."""
        return self.estimator != "screened" or self.decoder.screen == "sc"

    def with_list(self, list_size: int) -> "Simulator":
        decoder = dataclasses.replace(self.decoder, list_size=list_size)
        return dataclasses.replace(self, decoder=decoder)

    def in_kernel(self, backend: str) -> bool:
        if backend == "native":
            return self.decoder.kernel == backend and air.drawn_natively(self.link)
        # The CUDA kernel simulates with one list size.
        adaptive = getattr(self.decoder, "adaptive", False)
        return self.decoder.kernel == backend and self.link.gaussian and not adaptive

    def tile(self, n: int) -> int:
        """The frames that are decoded at a time."""
        if self.platform == "cpu":
            tile = self.decoder.tile(n, "cpu")
            return min(tile, 256) if self.few else tile
        return self.decoder.tile(n * self.side_by_side, self.platform)

    def _in_tiles(self, work: Callable[[Any], Any], n: int, low: jax.Array, count: Any) -> Any:
        if len(low) <= (tile := self.tile(n)):
            return work(low)
        tiles = jnp.pad(low, (0, -len(low) % tile)).reshape(-1, tile)

        def more(i: jax.Array, found: Any) -> Any:
            return jax.tree.map(lambda x, new: x.at[i].set(new), found, work(tiles[i]))

        work = jax.jit(work)  # It is then traced once.
        shapes = jax.eval_shape(work, tiles[0])
        empty = jax.tree.map(lambda x: jnp.zeros(tiles.shape, x.dtype), shapes)
        found = lax.fori_loop(jnp.int32(0), jnp.int32(-(-count // tile)), more, empty)
        return jax.tree.map(lambda x: x.ravel()[: len(low)], found)

    def decoded(self, code: Tables, at: Source, low: jax.Array, count: Any) -> Judged:
        """One block of each frame, with no screen."""
        link, plain = self.link.at(at.parameter), self.estimator == "plain"
        if self.in_kernel("cuda"):
            how = {"list_size": self.decoder.list_size, "exact": self.decoder.metric == "exact"}
            drawn = at.key, at.high, link.llr_moments()
            verdict, place, *p_wrong = cuda.simulate(code, drawn, low, count, messages=plain, **how)
            return Judged(verdict, -(verdict > 1).astype(jnp.int32) if plain else place, *p_wrong)

        def work(low: jax.Array) -> Judged:
            if plain:
                llr, u = random_frames(link, code, at, low)
                return judge(self.decoder, llr.T, code, u)
            return judge(self.decoder, zero_llr(link, code, at, low).T, code)

        return self._in_tiles(work, code.n, low, count)

    def _block_margins(self, code: Tables, at: Source, low: jax.Array, count: Any) -> jax.Array:
        link = self.link.at(at.parameter)
        if self.in_kernel("cuda"):
            drawn = at.key, at.high, link.llr_moments()
            return cuda.margins(code, drawn, low, count, sc_only=self.sc_only)

        def work(low: jax.Array) -> jax.Array:
            llr = zero_llr(link, code, at, low)
            return screening.margins(llr, code, link, self.platform, self.sc_only)

        return self._in_tiles(work, code.n, low, count)

    def margins(self, code: Tables, at: Source, low: jax.Array, count: Any) -> jax.Array:
        """Of whole frames, as in `screening`."""
        return _each_block(self._block_margins, code, at, low, count).min(axis=0)

    def outcomes(self, code: Tables, at: Source, low: jax.Array, count: Any) -> Judged:
        """Of whole frames. Those that are cleared or not wanted are right, and in first place."""
        wanted = jnp.arange(len(low)) < count

        def whole(low: jax.Array, count: Any) -> Judged:
            verdicts, places, chances, work = _each_block(self.decoded, code, at, low, count)
            outcome, chance = counting.outcomes(
                list(verdicts), self.link, chances, self.decoder.threshold
            )
            work = None if work is None else work.sum(axis=0) / code.blocks
            return Judged(outcome, places[0], chance, work)

        if self.estimator == "plain":
            return jax.tree.map(lambda x: jnp.where(wanted, x, 0), whole(low, count))
        risky = screening.at_risk(self.margins(code, at, low, count), self.sc_only) & wanted
        queue = queue_of(risky)
        found = whole(low.at[queue].get(mode="clip"), risky.sum(dtype=jnp.int32))

        def in_place(x: jax.Array, cleared: int) -> jax.Array:
            return jnp.full_like(x, cleared).at[queue].set(x, mode="drop")

        work = None if found.work is None else in_place(found.work, 1)
        return Judged(in_place(found.verdict, 0), in_place(found.place, 0), work=work)
