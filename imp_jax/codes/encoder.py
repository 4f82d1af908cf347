"""Encoding."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike

from imp_jax.codes import bits, limits, padding, polar, programs, sliced
from imp_jax.codes.crc import crc_bits
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.tables import Tables


def _filled(u: jax.Array, places: Any, sources: Any, count: Any) -> jax.Array:
    """The bits at the first `count` places gain the sum of their sources [places, W], in turn."""

    def fill(turn: jax.Array, u: jax.Array) -> jax.Array:
        i = jnp.asarray(places)[turn]
        bit = bits.parity(u, jnp.asarray(sources)[turn]) << (i % 32).astype(jnp.uint32)
        return u.at[i // 32].set(u[i // 32] ^ bit)

    return lax.fori_loop(0, count, fill, u)


def _with_dynamic_bits(u: jax.Array, info_mask: Any, rows: Any) -> jax.Array:
    if rows is None:
        return u
    dynamic = rows.any(axis=1) & ~info_mask
    places = jnp.argsort(~dynamic)
    return _filled(u, places, jnp.asarray(rows)[places], dynamic.sum())


def nearest_input(u: jax.Array, code: Tables) -> jax.Array:
    """Any packed bits [W, frames], with those changed that the code's constraints decide."""
    u &= bits.pack(code.info_mask)[:, None]
    if code.crc:
        checks = bits.checks(code)
        last = code.n - 1 - jnp.argmax(bits.unpack(checks.T, code.n)[::-1], axis=0)
        u = _filled(u, last, checks, crc_bits(code.crc))
    return _with_dynamic_bits(u, code.info_mask, code.dynamic)


@programs.bounded
def _codewords(word: jax.Array, info_mask: Any, crc: Any, rounds: Any, rows: Any) -> jax.Array:
    """[blocks, N], from the message and the CRC's mask in their places. It serves every code."""
    wanted, mask = _filled(bits.pack(word.T), *crc), bits.pack(info_mask)[:, None]
    # Code bit j sums u_j and bits with more binary ones, so each round settles one more weight.
    u = lax.fori_loop(0, rounds, lambda _, u: u ^ wanted ^ bits.transform(u) & mask, wanted)
    x = bits.transform(_with_dynamic_bits(u, info_mask, rows))
    return bits.unpack(x, len(info_mask)).T.astype(jnp.uint8)


def _traced(blocks: jax.Array, code: PolarCode) -> jax.Array:
    """As `sliced.encode`. Only its first and last step depend on A and E."""
    word = np.zeros(code.n, np.uint8)
    word[sliced.mask_places(code)] = 1
    words = jnp.broadcast_to(word, (len(blocks), code.n))
    words = words.at[:, code.places[: code.block_bits]].set(blocks)
    (places, sources), spare = sliced.crc_sums(code), (0, limits.MAX_CRC_BITS - crc_bits(code.crc))
    crc = np.pad(places, spare), np.pad(polar.pack(sources), (spare, (0, 0))), len(places)
    rounds = code.systematic * (code.n.bit_length() - 1)
    x = _codewords(words, code.info_mask, crc, rounds, padding.rows_of(code.dynamic_rows, code.n))
    return x[:, np.array(code.sent)] if code.sent else x


def are_bits(values: np.ndarray) -> bool:
    """Whether all are 0 or 1."""
    if values.dtype.kind in "iu":
        # A negative number reads as a large one, so one pass serves.
        return bool(values.view(values.dtype.str.replace("i", "u")).max(initial=0) <= 1)
    return values.dtype == bool or bool(((values == 0) | (values == 1)).all())


def encode(message: ArrayLike, code: PolarCode) -> jax.Array:
    """Message bits [..., A] to the bits [..., E] of uint8, in the order sent.

    A is `code.message_bits` and E is `code.length`: K - m and N, for a plain code.
    """
    traced = any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(message))
    words: Any = jnp.asarray(message) if traced else np.asarray(message)
    if words.shape[-1:] != (code.message_bits,):
        raise ValueError(
            f"message has shape {words.shape}: its last axis must be the code's"
            f" {code.message_bits} message bits"
        )
    if not traced and not are_bits(words):
        raise ValueError("message must hold only 0 and 1")
    on_host = not traced and programs.on_host(message)
    xp, batch = np if on_host else jnp, words.shape[:-1]
    frames = xp.asarray(words if on_host else message, np.uint8).reshape(-1, code.message_bits)
    if filler := code.blocks * code.block_bits - code.message_bits:
        frames = xp.pad(frames, ((0, 0), (filler, 0)))
    blocks: Any = frames.reshape(-1, code.block_bits)
    x: Any = sliced.encode(blocks, code) if on_host else _traced(blocks, code)
    x = x.reshape(len(frames), code.blocks * x.shape[1])
    if filler := code.length - x.shape[1]:
        x = xp.pad(x, ((0, 0), (0, filler)))
    return jax.device_put(x.reshape(*batch, code.length))
