"""A frame's LLRs where E is an argument of the program: drawn about N bits at a time.

Each bit gets the numbers that `noise.Draws` gives it in a whole frame.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from imp_jax.codes import limits
from imp_jax.codes.fusion import logarithm, stored
from imp_jax.codes.padding import OnAir
from imp_jax.links.modulated import Modulated
from imp_jax.simulation import noise


class _Window(noise.Draws):
    """Of draws of `count` numbers a frame, the n that come of the counters from `first` on."""

    def __init__(self, *numbers: jax.Array, n: int, first: jax.Array, count: jax.Array) -> None:
        super().__init__(*numbers, n=n)
        self._pairs, self._count = first + jnp.arange(n // 2, dtype=jnp.int32), count
        half = (count + 1) // 2
        # Which of the numbers each is. It is `count` or more past the end.
        self.places = jnp.concatenate(
            [jnp.where(self._pairs < half, self._pairs, count), self._pairs + half]
        )

    def _next(self, count: int, per_word: int = 1) -> tuple[jax.Array, jax.Array]:
        return self._at(self._pairs)

    def _words(self, places: jax.Array, count: jax.Array) -> jax.Array:
        half = (count + 1) // 2
        return jnp.where(stored(places < half)[:, None], *self._at(stored(places % half)))

    def signs_at(self, places: Any, count: jax.Array) -> jax.Array:
        words = 2 * ((count + 63) // 64)
        shift = stored((places // words).astype(jnp.uint32))[:, None]
        ones = self._words(places % words, words) << shift >> 31
        return stored(jnp.where(ones, jnp.float32(-1), 1))

    def signs(self, count: int | None = None) -> jax.Array:
        return self.signs_at(self.places, self._count)

    def exponential_at(self, places: jax.Array, count: jax.Array) -> jax.Array:
        return stored(abs(logarithm(stored(noise.as_uniform(self._words(places, count))))))


def _of_symbols(link: Modulated, draws: _Window, symbols: jax.Array) -> tuple[jax.Array, jax.Array]:
    """As `Modulated.zero_llr`, with each LLR's place on the air."""
    (n, frames), bits = draws.shape, link.bits_per_symbol
    own, row = draws.places[: n // link.axes], np.arange(bits, dtype=np.int32)[:, None]
    shape = link.axes, len(own), frames
    normal = draws.normal(0, 1).reshape(shape)
    signs = draws.signs_at((row * symbols + own).ravel(), bits * symbols).reshape(-1, *shape)
    power: Any = 1.0
    if link.channel != "awgn":
        runs = jnp.minimum(link.blocks or symbols, symbols)
        power = draws.exponential_at(own * runs // symbols, runs)
    return link.demapped(normal, signs, power), (own * bits + row).ravel()


def zero_llr(link: Any, matching: OnAir, *numbers: jax.Array) -> jax.Array:
    """[N, frames], on a link of ours. `numbers` are as for `Draws`."""
    sent, n = jnp.asarray(matching.sent), len(matching.known)
    count = (sent < n).sum(dtype=jnp.int32)
    start = jnp.broadcast_to(matching.known[:, None], (n, len(numbers[-1])))
    if modulated := isinstance(link, Modulated):
        symbols = -(-count // link.bits_per_symbol)
        n, count = link.axes * link.symbols(n), link.axes * symbols

    def more(turn: jax.Array, total: jax.Array) -> jax.Array:
        draws = _Window(*numbers, n=n, first=turn * (n // 2), count=count)
        if modulated:
            llr, places = _of_symbols(link, draws, symbols)
        else:
            llr, places = link.zero_llr(draws), draws.places
        return total.at[sent[places.clip(max=limits.MAX_LENGTH)]].add(llr, mode="drop")

    return lax.fori_loop(jnp.int32(0), -(-count // n), more, start)
