"""From the LLRs of the bits that were sent to those of the codeword."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from imp_jax.codes import programs, sliced
from imp_jax.codes.matching import KNOWN_LLR
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.tables import Matching
from imp_jax.decoding.backends.native import binding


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


@programs.bounded
def _traced(llr: jax.Array, matching: Matching | None, signs: Any) -> jax.Array:
    if matching:
        llr = combined(jnp.nan_to_num(llr.T).clip(-KNOWN_LLR, KNOWN_LLR), matching).T
    return llr if signs is None else llr * signs


def block_llr(llr: Any, code: PolarCode) -> tuple[Any, bool]:
    """[frames, E] of float32 to [frames * blocks, N], for the code with no CRC mask.

    The second result is false if no NaN can have been lost on the way.
    """
    each, matching, signs = code.length // code.blocks, Matching.of(code.pattern), None
    if code.crc_mask:
        signs = 1 - 2 * offset(code)[:, 0].astype(np.float32)
    llr = np.asarray(llr) if (on_host := programs.on_host(llr)) else llr
    llr, unused = llr[:, : each * code.blocks].reshape(-1, each), code.length % code.blocks > 0
    if matching is None and signs is None:
        return llr, unused
    if not (on_host and binding.available()):
        return _traced(llr, matching, signs), True
    sent, _, known = matching or (range(code.n), None, np.zeros(code.n))
    rows, nan = binding.combined(llr, sent, known, signs)
    return rows, nan or unused
