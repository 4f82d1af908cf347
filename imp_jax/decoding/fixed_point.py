"""SC and list decoding as hardware does it: on whole numbers of a few bits, which saturate."""

import dataclasses
from typing import ClassVar, Self

import jax
import jax.numpy as jnp

from imp_jax.codes import limits
from imp_jax.codes.matching import KNOWN_LLR
from imp_jax.codes.tables import Tables
from imp_jax.decoding.backends import lax_decoder
from imp_jax.decoding.backends.tuning import tuning_for
from imp_jax.decoding.decoder import Decision, Decoder, heard_enough

# Whole numbers are exact in float32 up to 2^24.
MAX_BITS = 20


@dataclasses.dataclass(frozen=True)
class FixedPointDecoder(Decoder):
    """Min-sum CA-SCL, which is SC at L = 1. Metrics often tie, so it declares no shortcut.

    Attributes:
      list_size: L.
      llr_bits: of a channel LLR, with its sign. It is rounded to the nearest step, and clipped.
      llr_fraction_bits: those of them that follow the point.
      internal_bits: of the decoder's own LLRs, and with no sign of how far a path's metric is
        behind the best. By default two more than `llr_bits`.
    """

    list_size: int
    llr_bits: int = 6
    llr_fraction_bits: int = 1
    internal_bits: int | None = None
    platform: str = dataclasses.field(default="cpu", kw_only=True, repr=False)
    metric: ClassVar[str] = "min_sum"
    dynamic = True

    def __post_init__(self) -> None:
        bits = limits.integer("llr_bits", self.llr_bits, 2, MAX_BITS - 2)
        internal = bits + 2 if self.internal_bits is None else self.internal_bits
        vars(self).update(
            list_size=limits.list_size(self.list_size),
            llr_bits=bits,
            llr_fraction_bits=limits.integer(
                "llr_fraction_bits", self.llr_fraction_bits, 0, bits - 1
            ),
            internal_bits=limits.integer("internal_bits", internal, bits, MAX_BITS),
        )

    def on(self, platform: str, *, short_runs: bool = False) -> Self:
        return dataclasses.replace(self, platform=platform)

    def tile(self, n: int, platform: str) -> int:
        return tuning_for(platform, n, self.list_size).tile

    def decide(self, llr: jax.Array, code: Tables) -> Decision:
        assert self.internal_bits
        most, limit = (2 ** (x - 1) - 1 for x in (self.llr_bits, self.internal_bits))
        steps = jnp.round(llr * 2**self.llr_fraction_bits).clip(-most, most)
        # A shortened bit is no input: the decoder knows it, as surely as it can.
        steps = jnp.where(abs(llr) < KNOWN_LLR / 2, steps, limit * jnp.sign(llr))
        how = {
            "list_size": self.list_size,
            "metric": self.metric,
            "limit": limit,
            "tuning": tuning_for(self.platform, code.n, self.list_size),
        }
        u, crc_ok = lax_decoder.decode_frames(steps, code.for_decoding(False), **how)[:2]
        return Decision(u, crc_ok & heard_enough(steps, code))
