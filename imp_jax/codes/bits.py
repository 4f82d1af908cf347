"""Bit vectors packed 32 to a word along the first axis, in JAX."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from imp_jax.codes.crc import crc_bits
from imp_jax.codes.tables import Tables

_HALVES = (0x55555555, 0x33333333, 0x0F0F0F0F, 0x00FF00FF, 0x0000FFFF)


def _places(count: int, ndim: int) -> jax.Array:
    return jnp.arange(count, dtype=jnp.uint32).reshape(-1, *[1] * (ndim - 1))


def pack(bits: jax.Array) -> jax.Array:
    """[N, ...] to [ceil(N / 32), ...]."""
    run = min(len(bits), 32)
    runs = bits.astype(jnp.uint32).reshape(len(bits) // run, run, *bits.shape[1:])
    return jnp.sum(runs << _places(run, bits.ndim), axis=1, dtype=jnp.uint32)


def unpack(words: jax.Array, n: int) -> jax.Array:
    """[ceil(N / 32), ...] to [N, ...] of uint32 0 and 1."""
    return (words[:, None] >> _places(min(n, 32), words.ndim) & 1).reshape(n, *words.shape[1:])


def transform(words: jax.Array) -> jax.Array:
    """x = u F^(⊗n) on packed bits. It is its own inverse."""
    for level, mask in enumerate(_HALVES):
        words ^= words >> (1 << level) & np.uint32(mask)
    for level in range(len(words).bit_length() - 1):
        pairs = words.reshape(len(words) >> (level + 1), 2, 1 << level, *words.shape[1:])
        words = pairs.at[:, 0].set(pairs[:, 0] ^ pairs[:, 1]).reshape(words.shape)
    return words


def parity(words: jax.Array, mask: jax.Array) -> jax.Array:
    """The sum mod 2 of the bits of `words` [W, ...] that `mask` [W] selects."""
    chosen = words & mask.reshape(-1, *[1] * (words.ndim - 1))
    return lax.population_count(lax.reduce(chosen, np.uint32(0), lax.bitwise_xor, (0,))) & 1


def _later_bits(info_mask: jax.Array) -> jax.Array:
    return jnp.sum(info_mask) - jnp.cumsum(info_mask)


def checks(tables: Tables) -> jax.Array:
    """The CRC as packed parity checks [bits, W] on u, for tables that may be traced."""
    if tables.outer is not None:
        return jnp.asarray(tables.outer[1:])
    mask, crc = tables.info_mask, tables.crc
    assert crc
    column = jnp.where(mask, jnp.asarray(crc.powers(len(mask)))[_later_bits(mask)], 0)
    return pack(column[:, None] >> jnp.arange(crc.bits, dtype=jnp.uint32) & 1).T


def passes_crc(u: jax.Array, tables: Tables) -> jax.Array:
    """[...] for packed inputs [W, ...] of a code with a CRC."""
    return ~jax.vmap(parity, (None, 0))(u, checks(tables)).any(axis=0)


def message_mask(tables: Tables) -> jax.Array:
    """Packed [W]: the information bits that are not CRC bits."""
    if tables.outer is not None:
        return jnp.asarray(tables.outer[0])
    return pack(tables.info_mask & (_later_bits(tables.info_mask) >= crc_bits(tables.crc)))
