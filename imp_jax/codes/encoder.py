"""Encoding."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike

from imp_jax.codes import bits
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.tables import Tables


def _filled(u: jax.Array, i: jax.Array, sources: jax.Array) -> jax.Array:
    """With the sum of these bits added to bit i."""
    bit = bits.parity(u, sources) << (i % 32).astype(jnp.uint32)
    return u.at[i // 32].set(u[i // 32] ^ bit)


def _with_dynamic_bits(u: jax.Array, rows: Any) -> jax.Array:
    if rows is None:
        return u
    return lax.fori_loop(0, len(rows), lambda i, u: _filled(u, i, jnp.asarray(rows)[i]), u)


def nearest_input(u: jax.Array, tables: Tables) -> jax.Array:
    """Any packed bits [W, frames], with those changed that the code's constraints decide."""
    n = len(tables.info_mask)
    u &= bits.pack(tables.info_mask)[:, None]
    for check in bits.checks(tables) if tables.crc else ():
        u = _filled(u, n - 1 - jnp.argmax(bits.unpack(check, n)[::-1]), check)
    return _with_dynamic_bits(u, tables.dynamic)


def mother_codewords(message: jax.Array, code: PolarCode) -> jax.Array:
    """One block's messages [K - m, frames] to codewords [N, frames], before rate matching."""
    word = message.astype(jnp.uint32)
    if code.crc:
        terms = word * code.crc.powers(code.k)[: code.crc.bits - 1 : -1, None]
        crc = lax.reduce(terms, np.uint32(0), lax.bitwise_xor, (0,)) ^ np.uint32(code.crc_mask)
        word = jnp.vstack([word, bits.unpack(crc[None], code.crc.bits)[::-1]])
    u = wanted = bits.pack(jnp.zeros((code.n, word.shape[1]), jnp.uint32).at[code.places].set(word))
    if code.systematic:
        # Code bit j sums u_j and bits with more binary ones, so each round settles one more weight.
        mask = bits.pack(jnp.asarray(code.info_mask))[:, None]
        u = lax.fori_loop(
            1, code.n.bit_length(), lambda _, u: u ^ wanted ^ bits.transform(u) & mask, u
        )
    return bits.unpack(bits.transform(_with_dynamic_bits(u, code.dynamic_rows)), code.n)


def encode(message: ArrayLike, code: PolarCode) -> jax.Array:
    """Message bits [..., A] to the bits [..., E] of uint8, in the order sent.

    A is `code.message_bits` and E is `code.length`: K - m and N, for a plain code.
    """
    words = jnp.asarray(message)
    if words.shape[-1:] != (code.message_bits,):
        raise ValueError(
            f"message has shape {words.shape}: its last axis must be the code's"
            f" {code.message_bits} message bits"
        )
    if not isinstance(words, jax.core.Tracer) and not np.isin(message, (0, 1)).all():
        raise ValueError("message must hold only 0 and 1")
    return _encode(words, code)


@functools.partial(jax.jit, static_argnames="code")
def _encode(words: jax.Array, code: PolarCode) -> jax.Array:
    filler = code.blocks * code.block_bits - code.message_bits
    frames = jnp.pad(words.reshape(-1, code.message_bits), ((0, 0), (filler, 0)))
    x = mother_codewords(frames.reshape(-1, code.block_bits).T, code)
    x = x[np.array(code.sent)] if code.sent else x
    x = x.T.astype(jnp.uint8).reshape(len(frames), code.blocks * len(x))
    x = jnp.pad(x, ((0, 0), (0, code.length - x.shape[1])))
    return x.reshape(*words.shape[:-1], code.length)
