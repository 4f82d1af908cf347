"""Encoding, and sending a codeword over the channel."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike

from imp_jax.codes import bits, limits
from imp_jax.codes import channel as channels
from imp_jax.codes.link import Link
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


class _KeyDraws:
    def __init__(self, key: jax.Array, shape: tuple[int, ...]) -> None:
        self._keys, self.shape = iter(jax.random.split(key, 4)), shape

    def normal(self, mean: Any, deviation: Any) -> jax.Array:
        return mean + deviation * jax.random.normal(next(self._keys), self.shape, jnp.float32)

    def uniform(self) -> jax.Array:
        return jax.random.uniform(next(self._keys), self.shape, jnp.float32)

    def exponential(self) -> jax.Array:
        return jax.random.exponential(next(self._keys), self.shape, jnp.float32)


def _by_frame(key: jax.Array, link: Link, sent: jax.Array) -> jax.Array:
    """For a link that takes whole frames [E, frames], each with one value of the parameter."""
    if np.shape(link.parameter)[-1:] not in ((), (1,)):
        raise ValueError("this link takes one SNR a frame: give the SNRs a last axis of length 1")
    columns = sent.reshape(-1, sent.shape[-1]).T
    values = jnp.broadcast_to(link.parameter, (*sent.shape[:-1], 1)).ravel()
    return link.at(values).llr(columns, _KeyDraws(key, columns.shape)).T.reshape(sent.shape)


def _checked_parameter(name: str, link: Link, given: Any) -> tuple[Any, Any]:
    """The channel's parameter, and where it is within its limits. Only a traced one may not be."""
    low, high = channels.parameter_range(link)
    if isinstance(given, jax.core.Tracer):
        return given, (low <= given) & (given <= high)
    values = np.asarray(given)
    if values.dtype.kind not in "fiu":
        raise ValueError(f"{name} = {limits.shown(given)}: must be a number or an array of them")
    # Compared in the array's own type, so that a limit rounded to float32 passes.
    for value in values[~((low <= values) & (values <= high))][:1]:
        limits.real(name, value, low, high)
    return values.item() if values.ndim == 0 else jnp.asarray(values, jnp.float32), True


def transmit(
    key: jax.Array,
    codeword: ArrayLike,
    snr_db: ArrayLike | None = None,
    *,
    channel: Any = "awgn",
    probability: ArrayLike | None = None,
) -> jax.Array:
    """The LLRs of bits [..., E] that are sent over a channel, or over a `Link` of your own.

    The channels "awgn" and "rayleigh" take Es/N0 as `snr_db`, and "bsc" and "bec" a `probability`.
    An array of them broadcasts against the bits: [S, 1] sends one codeword at S values, each with
    noise of its own. A bad bit or value is refused. Under a trace it cannot be seen, and gives NaN.
    """
    link, given = channels.parameter_of(channel, snr_db, probability)
    name = channels.parameter_name(channel)
    parameter, valid = _checked_parameter(name, link, given)
    if not isinstance(codeword, jax.core.Tracer) and not np.isin(codeword, (0, 1)).all():
        raise ValueError("codeword must hold only 0 and 1: bits, and not their symbols")
    signs = 1 - 2 * jnp.asarray(codeword, jnp.float32)
    try:
        shape = np.broadcast_shapes(signs.shape, np.shape(parameter))
    except ValueError:
        raise ValueError(
            f"{name} has shape {np.shape(parameter)}, which does not broadcast against the bits"
            f" {signs.shape}: for a value a frame, use {name}[..., None]"
        ) from None
    link = link.at(parameter)
    if not isinstance(link, channels.Channel) or not link.symmetric:
        llr = _by_frame(key, link, jnp.broadcast_to((1 - signs) / 2, shape))
    elif link.gaussian:
        mean, deviation = link.llr_moments()
        llr = mean * signs + deviation * jax.random.normal(key, shape, jnp.float32)
    else:
        llr = link.zero_llr(_KeyDraws(key, shape))
        llr = jnp.where(llr == 0, 0, signs * llr)  # -0.0 would give an erased bit away
    if isinstance(codeword, jax.core.Tracer) or valid is not True:
        return jnp.where(valid & (abs(signs) == 1), llr, jnp.nan)
    return llr
