"""Channel noise as a pure function of (seed, stream, frame, position).

A frame's noise depends on nothing else, so counts do not change with the batch size, the back end
or the number of devices, and any frame can be drawn again from its number. The native kernel
computes the same function (noise.h).
"""

import enum
import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from imp_jax.codes import limits
from imp_jax.codes.fusion import logarithm, stored

# A frame has 2^16 counters. Noise takes those below this one, and messages the rest.
_MESSAGE_COUNTER = 1 << 15
# The second block of a frame has the noise of a frame this far on, which no run reaches.
BLOCK_STRIDE = 1 << 47
_MOST_DRAWS = _MESSAGE_COUNTER // (limits.MAX_N // 2)


class Stream(enum.IntEnum):
    """Independent noise for each use, so that no FER is reported on noise that chose the code."""

    REPORT = 0
    REWARD = 1
    VALIDATION = 2
    SEARCH = 3
    CHECK = 4


def substream(stream: Stream, index: Any) -> Any:
    return int(stream) | index << 8


def threefry(key: jax.Array, x0: jax.Array, x1: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Threefry-2x32. JAX's public functions neither take counters nor return both words."""
    keys = key[0], key[1], key[0] ^ key[1] ^ 0x1BD11BDA
    x0, x1 = x0 + keys[0], x1 + keys[1]
    for i in range(5):
        for r in (17, 29, 16, 24) if i % 2 else (13, 15, 26, 6):
            x0 += x1
            x1 = (x1 << r | x1 >> (32 - r)) ^ x0
        x0, x1 = x0 + keys[(i + 1) % 3], x1 + keys[(i + 2) % 3] + (i + 1)
    return x0, x1


def _words(
    key: jax.Array, high: jax.Array, low: jax.Array, counters: jax.Array
) -> tuple[jax.Array, jax.Array]:
    x0, x1 = threefry(key, low[None], high << 16 | counters.astype(jnp.uint32)[:, None])
    return stored(x0), stored(x1)


class Draws:
    """Random numbers [N, frames] for the frames numbered high * 2^32 + low, for a channel.

    `numbers` are a key, which is uint32 (seed, stream), then high and low.
    """

    def __init__(self, *numbers: jax.Array, n: int) -> None:
        self._numbers, self._n, self._calls = numbers, n, 0
        self.shape: tuple[int, ...] = n, len(numbers[-1])

    def _at(self, counters: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The two words of these counters of the next draw."""
        if self._calls == _MOST_DRAWS:
            raise ValueError(f"a channel may draw at most {_MOST_DRAWS} numbers for each bit")
        self._calls += 1
        key, high, low = self._numbers
        return _words(key, high, low, (self._calls - 1) * (limits.MAX_N // 2) + counters)

    def _next(self, count: int, per_word: int = 1) -> tuple[jax.Array, jax.Array]:
        pairs = limits.integer("a draw's count", -(-count // per_word), 1, limits.MAX_N) + 1 >> 1
        return self._at(jnp.arange(pairs, dtype=jnp.uint32))

    def normal(self, mean: Any, deviation: Any, count: int | None = None) -> jax.Array:
        return _box_muller(*self._next(count := count or self._n), mean, deviation)[:count]

    def uniform(self, count: int | None = None) -> jax.Array:
        return stored(as_uniform(jnp.concatenate(self._next(count := count or self._n))))[:count]

    def exponential(self, count: int | None = None) -> jax.Array:
        return stored(abs(logarithm(self.uniform(count))))

    def signs(self, count: int | None = None) -> jax.Array:
        words = stored(jnp.concatenate(self._next(count := count or self._n, 32)))
        ones = words << jnp.arange(32, dtype=jnp.uint32)[:, None, None] >> 31
        signs = stored(jnp.where(ones, jnp.float32(-1), 1)).reshape(32 * len(words), -1)
        return stored(signs[:count])


def as_uniform(words: jax.Array) -> jax.Array:
    return ((words >> 1).astype(jnp.int32).astype(jnp.float32) + 0.5) * 2**-31


def _box_muller(x0: jax.Array, x1: jax.Array, mean: Any, deviation: Any) -> jax.Array:
    # On half the circle, where short series reach float32; a spare bit mirrors it.
    radius = deviation * jnp.sqrt(abs(2 * logarithm(as_uniform(x0))))
    angle = lax.bitcast_convert_type(x1, jnp.int32).astype(jnp.float32) * (math.pi * 2**-32)
    sine = cosine = jnp.ones_like(angle)
    for k in range(12, 0, -2):
        sine = 1 - angle * angle * (1 / (k * (k + 1))) * sine
        cosine = 1 - angle * angle * (1 / (k * (k - 1))) * cosine
    mirrored = jnp.where(x1 & 1, -cosine, cosine)
    halves = stored(mean + radius * mirrored), stored(mean + radius * angle * sine)
    return stored(jnp.concatenate(halves))


def random_bits(key: jax.Array, high: jax.Array, low: jax.Array, n: int) -> jax.Array:
    """Packed message bits [ceil(N / 32), frames], from counters that the noise never uses."""
    return _words(key, high, low, _MESSAGE_COUNTER + jnp.arange(-(-n // 32)))[0]
