"""Encoding, and sending a codeword over the channel."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike

from imp_jax.codes import bits
from imp_jax.codes.channel import AWGN
from imp_jax.codes.crc import CRC
from imp_jax.codes.polar import PolarCode


def complete(
    u: jax.Array, info_mask: jax.Array, crc: CRC | None, dynamic: jax.Array | None
) -> jax.Array:
    """Fills in the CRC and dynamic frozen bits of packed u [W, frames], which holds a message."""
    if crc:
        # Check b covers the message and the b-th information bit from the end, and no other.
        places = jnp.nonzero(info_mask[::-1], size=crc.bits)[0].astype(jnp.uint32)
        for check, place in zip(bits.crc_checks(info_mask, crc), places, strict=True):
            i = len(info_mask) - 1 - place
            u = u.at[i // 32].add(bits.parity(u, check) << i % 32)
    if dynamic is not None:
        rows = dynamic

        def fill(i: jax.Array, u: jax.Array) -> jax.Array:
            return u.at[i // 32].add(bits.parity(u, rows[i]) << (i % 32).astype(jnp.uint32))

        u = lax.fori_loop(0, len(info_mask), fill, u)
    return u


def encode(message: ArrayLike, code: PolarCode) -> jax.Array:
    """Message bits [..., K - m] to codewords [..., N] of uint8."""
    words = jnp.asarray(message)
    if words.shape[-1:] != (code.message_bits,):
        raise ValueError(
            f"message has shape {words.shape}: its last axis must be K - m = {code.message_bits}"
        )
    if not isinstance(words, jax.core.Tracer) and not np.isin(message, (0, 1)).all():
        raise ValueError("message must hold only 0 and 1")
    return _encode(words, code)


@functools.partial(jax.jit, static_argnames="code")
def _encode(words: jax.Array, code: PolarCode) -> jax.Array:
    frames = words.reshape(-1, code.message_bits).T.astype(jnp.uint32)
    u = jnp.zeros((code.n, frames.shape[1]), jnp.uint32)
    u = bits.pack(u.at[np.array(code.info[: code.message_bits])].set(frames))
    dynamic = None if code.dynamic_rows is None else jnp.asarray(code.dynamic_rows)
    x = bits.transform(complete(u, jnp.asarray(code.info_mask), code.crc, dynamic))
    return bits.unpack(x, code.n).T.astype(jnp.uint8).reshape(*words.shape[:-1], code.n)


def transmit(key: jax.Array, codeword: ArrayLike, snr_db: ArrayLike) -> jax.Array:
    """The LLRs of codewords [..., N] sent with BPSK over AWGN at Es/N0 = snr_db."""
    mean, deviation = AWGN(snr_db).llr_moments()
    signs = 1 - 2 * jnp.asarray(codeword, jnp.float32)
    return mean * signs + deviation * jax.random.normal(key, signs.shape, jnp.float32)
