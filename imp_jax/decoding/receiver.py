"""`receive`: from the LLRs of the sent bits to the message, for any code."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from imp_jax.codes import bits
from imp_jax.codes.polar import PolarCode
from imp_jax.decoding import api
from imp_jax.decoding.list import ListDecoder


class Received(NamedTuple):
    message: jax.Array  # [..., A] of uint8
    crc_ok: jax.Array  # [...], as in `Decoded`, of all blocks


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
    vmap, and passes no gradient. The verdict and the other arguments are as for `decode`.
    """
    decoder, values = (
        ListDecoder(list_size, metric, backend),
        api.checked_llr(llr, "E", code.length),
    )
    message, crc_ok = _message(api.decode_blocks(values, code, decoder), code)
    batch = values.shape[:-1]
    return Received(message.reshape(*batch, code.message_bits), crc_ok.reshape(batch))
