"""Which frames of the all-zero codeword need decoding at all.

Let λ_i be bit i's min-sum LLR when all earlier bits are known. A path that leaves the sent one at
bit i falls λ_i behind it, and the sent path loses at most Σ_{j>i} max(-λ_j, 0) afterwards. So if
λ_i exceeds that sum at every non-frozen i, the sent path stays first, for any list size, CRC and
dynamic frozen bits. Neither side depends on the frozen set.

A frame's margin is the least ratio of the two sides over the non-frozen bits, or 0 if that is less.
Above 0, SC decodes the frame, and above 1, any list does.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from imp_jax.codes.crc import CRC, crc_bits
from imp_jax.codes.fusion import stored
from imp_jax.codes.link import Link
from imp_jax.codes.matching import KNOWN_LLR
from imp_jax.codes.tables import Tables
from imp_jax.decoding import metrics


def genie_llr(llr: jax.Array, metric: str = "min_sum") -> jax.Array:
    """λ [N, frames] from the channel LLRs [N, frames] of the all-zero codeword."""
    check_node = metrics.METRICS[metric].check_node
    for level in range(len(llr).bit_length() - 1):
        pairs = llr.reshape(1 << level, 2, -1, llr.shape[1])
        a, b = pairs[:, 0], pairs[:, 1]
        llr = stored(jnp.stack([check_node(a, b), a + b], 1).reshape(llr.shape))
    return llr


def aliasing_chances(crc: CRC | None, list_size: int) -> np.ndarray:
    """[L]: the chance that one of so many wrong paths passes the CRC, if each does at random."""
    return 1 - (1 - 0.5 ** crc_bits(crc)) ** np.arange(list_size)


def margins(
    llr: jax.Array, code: Tables, link: Link, platform: str, sc_only: bool = False
) -> jax.Array:
    """[frames], from the channel LLRs [N, frames]. With `sc_only`, only whether each is 0 holds."""
    genie, free = genie_llr(llr), code.info_mask[:, None]
    # Room for float32 rounding in the decoder's metrics.
    if link.gaussian:
        slack = 1e-6 * len(llr) * link.llr_moments()[1]  # type: ignore[attr-defined]
        slack *= jnp.maximum(code.matching.copies.max(), 1) if code.matching else 1
    else:
        slack = 1e-6 * len(llr) * abs(llr).max(axis=0, where=llr < KNOWN_LLR / 2, initial=0)

    def ratio(value: jax.Array, free: jax.Array, later: Any) -> jax.Array:
        return jnp.where(free, (value - slack) / (later + 1e-30), jnp.inf).clip(0)

    if sc_only:
        return ratio(genie, free, 0).min(axis=0)
    if platform != "cpu":  # where a loop over the bits would launch N kernels
        later = lax.cumsum(jnp.pad(jnp.maximum(-genie[1:], 0), ((0, 1), (0, 0))), reverse=True)
        return ratio(genie, free, later).min(axis=0)

    def step(carry: tuple[jax.Array, jax.Array], bit: Any) -> tuple[Any, None]:
        (later, least), (value, free) = carry, bit
        return (later + jnp.maximum(-value, 0), jnp.minimum(least, ratio(value, free, later))), None

    start = jnp.zeros_like(llr[0]), jnp.full_like(llr[0], jnp.inf)
    return lax.scan(step, start, (genie, free), reverse=True, unroll=8)[0][1]


def at_risk(margins: Any, sc_only: bool) -> Any:
    """False where the frame surely decodes. With `sc_only`, where SC does."""
    return ~(margins > (0 if sc_only else 1))
