"""The encoder in NumPy, which compiles nothing. Each byte holds one bit of eight frames."""

import numpy as np

from imp_jax.codes import polar, programs
from imp_jax.codes.polar import PolarCode

# Of the sliced codewords that are worked on at a time, so that they stay in the cache.
_BYTES = 1 << 18


def _sliced(bits: np.ndarray) -> np.ndarray:
    """Frames [8 B, A] of uint8 to [A, B]."""
    eighths = bits.reshape(8, -1, bits.shape[1])
    total = eighths[7].copy()
    for eighth in eighths[6::-1]:
        total += total
        total += eighth
    return total.T


def _unslice(rows: np.ndarray, out: np.ndarray) -> None:
    """[E, B] into frames [8 B, E]."""
    total = np.ascontiguousarray(rows.T)
    for place in range(8):
        eighth = out[place * len(total) : (place + 1) * len(total)]
        np.not_equal(total & np.uint8(1 << place), 0, out=eighth.view(bool))


def transformed(rows: np.ndarray) -> np.ndarray:
    """x = u F^(⊗n) along the first axis."""
    x = rows.copy()
    for level in range(len(x).bit_length() - 1):
        pairs = x.reshape(1 << level, 2, -1)
        pairs[:, 0] ^= pairs[:, 1]
    return x


def crc_sums(code: PolarCode) -> tuple[np.ndarray, np.ndarray]:
    """The places [m] of the CRC's bits, and the places [m, N] of the message that each one sums."""
    places, m = code.places, code.k - code.block_bits
    sources = np.zeros((m, code.n), bool)
    if code.crc:
        powers = code.crc.powers(code.k)[: m - 1 : -1]
        sources[:, places[: code.block_bits]] = powers >> np.arange(m, dtype="u4")[::-1, None] & 1
    return places[code.block_bits :], sources


def mask_places(code: PolarCode) -> np.ndarray:
    """Those of the CRC's bits that its mask flips."""
    return code.places[::-1][np.flatnonzero(polar.unpack(np.array([code.crc_mask]), 32))]


def inputs(message: np.ndarray, code: PolarCode) -> np.ndarray:
    """One block's messages [K - m, B] to u [N, B]."""
    u = np.zeros((code.n, message.shape[1]), np.uint8)
    u[code.places[: code.block_bits]] = message
    for i, sources in zip(*crc_sums(code), strict=True):
        u[i] = np.bitwise_xor.reduce(u[sources])
    u[mask_places(code)] ^= 0xFF
    if code.systematic:
        wanted, frozen = u.copy(), ~code.info_mask
        while True:
            error = transformed(u) ^ wanted
            error[frozen] = 0
            if not error.any():
                break
            u ^= error
    for i, _ in code.dynamic:
        u[i] = np.bitwise_xor.reduce(u[polar.unpack(code.dynamic_rows[i], code.n)])  # type: ignore[index]
    return u


def encode(blocks: np.ndarray, code: PolarCode) -> np.ndarray:
    """Messages [blocks, K - m] of uint8 to the bits that are sent of each block."""
    sent = np.array(code.sent) if code.sent else slice(None)
    out = programs.aligned((len(blocks) + -len(blocks) % 8, code.length // code.blocks), np.uint8)
    # Each dynamic bit costs a turn of a loop, which takes more frames to pay for.
    step = 8 * max(_BYTES // code.n, 4 * len(code.dynamic), 256)
    for first in range(0, len(blocks), step):
        part = blocks[first : first + step]
        part = np.pad(part, ((0, -len(part) % 8), (0, 0))) if len(part) % 8 else part
        _unslice(transformed(inputs(_sliced(part), code))[sent], out[first : first + step])
    return out[: len(blocks)]
