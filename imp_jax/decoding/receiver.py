"""`receive`: from the LLRs of the sent bits to the message, for any code."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from imp_jax.codes import bits, encoder, limits
from imp_jax.codes.matching import KNOWN_LLR
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.tables import Link, Tables
from imp_jax.decoding import api


class Received(NamedTuple):
    message: jax.Array  # [..., A] of uint8
    crc_ok: jax.Array  # [...]; true when there is no CRC


def combined(llr: jax.Array, link: Link) -> jax.Array:
    """The LLRs [E, frames] of the sent bits to those [N, frames] of the codeword."""
    start = jnp.broadcast_to(link.known[:, None], (len(link.known), llr.shape[1]))
    return start.at[link.sent].add(llr)


@functools.partial(jax.jit, static_argnames="code")
def _block_llr(llr: jax.Array, code: PolarCode) -> jax.Array:
    each = code.length // code.blocks
    llr = llr[:, : each * code.blocks].reshape(-1, each).T
    if code.pattern:
        llr = combined(jnp.nan_to_num(llr).clip(-KNOWN_LLR, KNOWN_LLR), Link.of(code.pattern))
    if code.crc_mask:
        # Less the word that the zero message gives, the codewords are those of the unmasked code.
        llr *= 1.0 - 2.0 * encoder.mother_codewords(jnp.zeros((code.block_bits, 1)), code)
    return llr.T


@functools.partial(jax.jit, static_argnames="code")
def _message(decoded: api.Decoded, code: PolarCode) -> Received:
    word = decoded.u.T
    if code.systematic:
        word = bits.unpack(bits.transform(bits.pack(word)), code.n).astype(jnp.uint8)
    message = word[code.places[: code.block_bits]].T.reshape(-1, code.blocks * code.block_bits)
    crc_ok = decoded.crc_ok.reshape(-1, code.blocks).all(axis=1)
    return Received(message[:, -code.message_bits :], crc_ok)


def receive(
    llr: ArrayLike,
    code: PolarCode,
    *,
    list_size: int,
    metric: str = "min_sum",
    backend: str = "auto",
) -> Received:
    """The message [..., A] and the CRC's verdict [...], where a positive LLR favours bit 0.

    It is the inverse of `encode`: `llr` is [..., E], in the order sent. It works under jit and
    vmap. The other arguments are as for `decode`.
    """
    list_size, values = limits.list_size(list_size), api.checked_llr(llr, "E", code.length)
    api.refuse_nan(values)
    blocks = _block_llr(values.reshape(-1, code.length), code)
    tables = Tables.of(code)._replace(link=None)
    decoded = api.decode_tables(blocks, tables, code.crc, list_size, metric, backend)
    message, crc_ok = _message(decoded, code)
    batch = values.shape[:-1]
    return Received(message.reshape(*batch, code.message_bits), crc_ok.reshape(batch))
