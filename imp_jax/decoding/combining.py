"""From the LLRs of the bits that were sent to those of the codeword."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from imp_jax.codes import programs, sliced
from imp_jax.codes.matching import KNOWN_LLR
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.tables import Matching

# LLRs that NumPy works on at a time, so that only its first pass waits for memory.
_CHUNK = 1 << 16


def combined(llr: jax.Array, matching: Matching) -> jax.Array:
    """The LLRs [E, frames] of the sent bits to those [N, frames] of the codeword."""
    start = jnp.broadcast_to(matching.known[:, None], (len(matching.known), llr.shape[1]))
    return start.at[matching.sent].add(llr)


def offset_input(code: PolarCode) -> np.ndarray:
    """[N] of uint8: u of the zero message, which a CRC mask makes nonzero."""
    return sliced.inputs(np.zeros((code.block_bits, 1), np.uint8), code)[:, 0] & 1


def offset(code: PolarCode) -> Any:
    """[N, 1]: the codeword of that."""
    return sliced.transformed(offset_input(code)[:, None])


def places_of_copies(code: PolarCode) -> np.ndarray:
    """[copies, N]: where in a block each code bit is sent the first time, the second, and so on.

    It is -1 where a bit is not sent so often.
    """
    sent = np.array(code.sent or range(code.n))
    order = np.argsort(sent, stable=True)
    turn = np.arange(len(sent)) - np.searchsorted(sent[order], sent[order])
    places = np.full((turn.max() + 1, code.n), -1)
    places[turn, sent[order]] = order
    return places


def _on_host(llr: np.ndarray, code: PolarCode, signs: Any) -> np.ndarray:
    """Every decoder clips its input, so only a sum needs finite terms."""
    places, matching = places_of_copies(code), Matching.of(code.pattern)
    known = np.float32(0) if matching is None else matching.known
    # A gather that wraps needs no check of its indices. Whole-word masks then mend the gaps.
    kept = np.where(places < 0, 0, -1).astype(np.int32)
    out, step = programs.aligned((len(llr), code.n), np.float32), max(1, _CHUNK // code.n)
    for first in range(0, len(llr), step):
        rows, own = llr[first : first + step], out[first : first + step]
        rows = rows.clip(-KNOWN_LLR, KNOWN_LLR) if len(places) > 1 else rows
        for turn, (source, mask) in enumerate(zip(places.clip(0), kept, strict=True)):
            copy = rows.take(source, axis=1, mode="wrap", out=None if turn else own)
            if not mask.all():
                np.bitwise_and(copy.view(np.int32), mask, out=copy.view(np.int32))
            if turn:
                own += copy
        if known.any():
            own += known
        if signs is not None:
            own *= signs
    return out


@programs.bounded
def _traced(llr: jax.Array, matching: Matching | None, signs: Any) -> jax.Array:
    if matching:
        llr = combined(jnp.nan_to_num(llr.T).clip(-KNOWN_LLR, KNOWN_LLR), matching).T
    return llr if signs is None else llr * signs


def block_llr(llr: Any, code: PolarCode) -> Any:
    """[frames, E] of float32 to [frames * blocks, N], for the code with no CRC mask."""
    each, signs = code.length // code.blocks, None
    if code.crc_mask:
        signs = 1 - 2 * offset(code)[:, 0].astype(np.float32)
    llr = np.asarray(llr) if (on_host := programs.on_host(llr)) else llr
    llr = llr[:, : each * code.blocks].reshape(-1, each)
    if code.pattern is None and signs is None:
        return llr
    return _on_host(llr, code, signs) if on_host else _traced(llr, Matching.of(code.pattern), signs)
