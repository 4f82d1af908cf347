"""From the LLRs of the bits that were sent to those of the codeword."""

import functools

import jax
import jax.numpy as jnp

from imp_jax.codes import encoder
from imp_jax.codes.matching import KNOWN_LLR
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.tables import Matching


def combined(llr: jax.Array, matching: Matching) -> jax.Array:
    """The LLRs [E, frames] of the sent bits to those [N, frames] of the codeword."""
    start = jnp.broadcast_to(matching.known[:, None], (len(matching.known), llr.shape[1]))
    return start.at[matching.sent].add(llr)


def offset(code: PolarCode) -> jax.Array:
    """[N, 1]: the codeword of the zero message, which a CRC mask makes nonzero."""
    return encoder.mother_codewords(jnp.zeros((code.block_bits, 1)), code)


@functools.partial(jax.jit, static_argnames="code")
def block_llr(llr: jax.Array, code: PolarCode) -> jax.Array:
    """[frames, E] to [frames * blocks, N], for the code with no CRC mask."""
    each = code.length // code.blocks
    llr = llr[:, : each * code.blocks].reshape(-1, each).T
    if matching := Matching.of(code.pattern):
        llr = combined(jnp.nan_to_num(llr).clip(-KNOWN_LLR, KNOWN_LLR), matching)
    if code.crc_mask:
        llr *= 1.0 - 2.0 * offset(code)
    return llr.T
