"""A link's random numbers from a JAX key."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import random as extended

from imp_jax.codes import programs

_CHUNK = 1 << 15


class KeyDraws:
    def __init__(self, key: jax.Array, shape: tuple[int, ...]) -> None:
        self._keys, self.shape = iter(self._split(key)), shape

    @staticmethod
    def _split(key: jax.Array) -> list[jax.Array]:
        return list(jax.random.split(key, 4))

    @staticmethod
    def drawn(sampler: Callable[..., Any], key: jax.Array, shape: tuple[int, ...]) -> Any:
        return sampler(key, shape, jnp.float32)

    def _next(self, sampler: Callable[..., Any], count: int | None) -> Any:
        shape = (count, *self.shape[1:]) if count else self.shape
        return self.drawn(sampler, next(self._keys), shape)

    def normal(self, mean: Any, deviation: Any, count: int | None = None) -> Any:
        return mean + deviation * self._next(jax.random.normal, count)

    def uniform(self, count: int | None = None) -> Any:
        return self._next(jax.random.uniform, count)

    def exponential(self, count: int | None = None) -> Any:
        return self._next(jax.random.exponential, count)

    def signs(self, count: int | None = None) -> Any:
        return self._next(_signs, count)


def _signs(key: jax.Array, shape: tuple[int, ...], dtype: Any) -> jax.Array:
    return jax.random.rademacher(key, shape, dtype)


def has_counters(key: jax.Array) -> bool:
    """Whether each of its numbers depends only on its place in the flat array, as by default."""
    usual = (
        jax.config.values["jax_threefry_partitionable"] and not jax.config.values["jax_enable_x64"]
    )
    single = jnp.shape(key) == ((2,) if key.dtype == np.uint32 else ())
    return usual and single and jax.random.key_impl(key) == "threefry2x32"


def _bits_from(state: jax.Array, width: int, shape: tuple[int, ...]) -> jax.Array:
    """Threefry's, where the state is a key and the two words of a first counter."""
    low = state[3] + jnp.arange(shape[0], dtype=jnp.uint32)
    return jnp.bitwise_xor(*extended.threefry2x32_p.bind(*jnp.broadcast_arrays(*state[:3], low)))


_UNUSED: Any = dict.fromkeys(("seed", "split", "fold_in"))
_FROM_A_COUNTER = extended.define_prng_impl(key_shape=(4,), random_bits=_bits_from, **_UNUSED)


def _chunk_of(sampler: Callable[..., Any], state: jax.Array) -> jax.Array:
    return sampler(jax.random.wrap_key_data(state, impl=_FROM_A_COUNTER), (_CHUNK,), jnp.float32)


_chunk = jax.jit(_chunk_of, static_argnums=0)


class HostDraws(KeyDraws):
    """The same numbers as NumPy arrays. One program draws a chunk of them, whatever the shape."""

    @staticmethod
    def _split(key: jax.Array) -> list[jax.Array]:
        with jax.core.eval_context():
            return KeyDraws._split(key)

    @staticmethod
    def drawn(sampler: Callable[..., Any], key: jax.Array, shape: tuple[int, ...]) -> Any:
        out = programs.aligned((math.prod(shape),), np.float32)
        with jax.core.eval_context():
            words = jax.random.key_data(key).tolist()
            for first in range(0, len(out), _CHUNK):
                chunk = _chunk(sampler, np.array([*words, *divmod(first, 1 << 32)], np.uint32))
                out[first : first + _CHUNK] = np.asarray(chunk)[: len(out) - first]
        return out.reshape(shape)
