"""`receive`: from the LLRs of the sent bits to the message, for any code."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from imp_jax.codes import bits
from imp_jax.codes.polar import PolarCode
from imp_jax.decoding import api


class Received(NamedTuple):
    message: jax.Array  # [..., A] of uint8
    crc_ok: jax.Array  # [...], as in `Decoded`, of all blocks


class SoftReceived(NamedTuple):
    message: jax.Array  # [..., A] of uint8
    accepted: jax.Array  # [...]
    p_wrong: jax.Array  # [...], the chance that the message is not the one sent


def of_blocks(chances: Any) -> Any:
    """The chance that any block is wrong, from each one's along the first axis."""
    return functools.reduce(lambda a, b: a + b - a * b, chances)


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
    list_size: int | None = None,
    metric: str = "min_sum",
    backend: str = "auto",
    reject_above: float | str | None = None,
    decoder: Any = "list",
    **options: Any,
) -> Received:
    """The message [..., A] and the CRC's verdict [...], where a positive LLR favours bit 0.

    It is the inverse of `encode`: `llr` is [..., E], in the order sent. It works under jit and
    vmap, and passes no gradient. The verdict and the other arguments are as for `decode`, and
    `decoder` and its options as for `estimate_fer`.
    """
    decoder = api.decoder_of(
        code, list_size, metric, backend, reject_above, decoder=decoder, **options
    )
    return Received(*_received(llr, code, decoder)[:2])


def receive_soft(
    llr: ArrayLike,
    code: PolarCode,
    *,
    list_size: int,
    reject_above: float | str | None = None,
    backend: str = "auto",
) -> SoftReceived:
    """The message [..., A], whether it is accepted [...], and the chance that it is wrong [...].

    A message is accepted if it passes any CRC and its chance is at most `reject_above`, which by
    default is the code's own threshold, if it has one. The chance is that of true LLRs, or of the
    LLRs scaled to the code's `llr_norm` if it has one. The rest is as for `receive`.
    """
    decoder = api.decoder_of(code, list_size, "exact", backend, reject_above)
    decoder = dataclasses.replace(decoder, reject_above=decoder.reject_above or 1)
    return SoftReceived(*_received(llr, code, decoder))


def _received(llr: ArrayLike, code: PolarCode, decoder: Any) -> tuple[Any, Any, Any]:
    values = api.checked_llr(llr, "E", code.length)
    decoded, p_wrong = api.decode_blocks(values, code, decoder)
    (message, accepted), batch = _message(decoded, code), values.shape[:-1]
    if decoder.threshold is not None:
        p_wrong = of_blocks(jnp.reshape(p_wrong, (-1, code.blocks)).T)
        accepted, p_wrong = accepted & (p_wrong <= decoder.reject_above), p_wrong.reshape(batch)
    return message.reshape(*batch, code.message_bits), accepted.reshape(batch), p_wrong
