"""`receive`: from the LLRs of the sent bits to the message, for any code."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from imp_jax.codes import bits, programs, sliced
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.tables import Tables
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


@programs.bounded
def _codewords(u: jax.Array) -> jax.Array:
    return bits.unpack(bits.transform(bits.pack(u.T)), u.shape[1]).T.astype(jnp.uint8)


def _block_messages(values: Any, code: PolarCode, decoder: Any) -> tuple[Any, Any, Any]:
    """Checked LLRs to each block's message [frames * blocks, K - m], `crc_ok` and any `p_wrong`."""
    rows, tables, places = api.block_rows(values, code), Tables.of(code), code.places
    places = places[: code.block_bits]
    if api.runs_on_host(decoder := api.settled(decoder, rows)):
        message, crc_ok = api.on_host(rows, tables, decoder, message=True)
        return message[:, places.argsort().argsort()] if code.interleaver else message, crc_ok, None
    word: Any
    (word, crc_ok), p_wrong = api.decode_tables(rows, tables, decoder)
    if not programs.on_host(word):
        return (_codewords(word) if code.systematic else word)[:, places], crc_ok, p_wrong
    word, crc_ok, p_wrong = jax.device_get((word, crc_ok, p_wrong))
    word = sliced.transformed(word.T).T if code.systematic else word
    message = programs.aligned((len(word), len(places)), np.uint8)
    return word.take(places, axis=1, mode="wrap", out=message), crc_ok, p_wrong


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
    (message, crc_ok, p_wrong), batch = _block_messages(values, code, decoder), values.shape[:-1]
    message = message.reshape(*batch, code.blocks * code.block_bits)[..., -code.message_bits :]
    accepted = crc_ok.reshape(*batch, code.blocks).all(axis=-1)
    if decoder.threshold is not None:
        p_wrong = of_blocks(p_wrong.reshape(-1, code.blocks).T).reshape(batch)
        accepted &= p_wrong <= decoder.reject_above
    return jax.device_put((message, accepted, p_wrong))
