"""A decoder: LLRs and a code in, a decision out."""

import abc
import dataclasses
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp

from imp_jax.codes import bits, claims, padding
from imp_jax.codes.crc import crc_bits
from imp_jax.codes.link import Link
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.tables import Tables
from imp_jax.decoding.backends.tuning import tuning_for


class Decision(NamedTuple):
    u: jax.Array  # [frames, N] of 0 and 1, frozen bits included
    accepted: jax.Array  # [frames]
    # [frames], of a list: how many paths end ahead of the all-zero one, or -1 if it was lost.
    place: jax.Array | None = None
    p_wrong: jax.Array | None = None  # [frames], the chance that u is not what was sent
    work: jax.Array | None = None  # [frames], in the decoder's own unit; its mean is reported

    @classmethod
    def by_crc(cls, u: jax.Array, code: Tables) -> Self:
        """Accepts the frames that pass the code's CRC, or all if it has none."""
        if not code.crc:
            return cls(u, jnp.ones(len(u), bool))
        return cls(u, bits.passes_crc(bits.pack(u.T), code))


def heard_enough(llr: Any, code: Tables) -> Any:
    """[frames]: whether as many of the LLRs [frames, N] are nonzero as there are message bits.

    With fewer, ties decide. They give the all-zero word, which passes every CRC.
    """
    shortened = 0 if code.shortened is None else code.shortened.sum()
    heard = ((llr > 0) | (llr < 0)).sum(axis=-1, dtype="int16")
    return heard >= code.info_mask.sum() - crc_bits(code.crc) + shortened


@dataclasses.dataclass(frozen=True)
class Decoder(abc.ABC):
    """Subclass it, and write `decide` in JAX. Settings are fields of a frozen dataclass.

    The claims allow shortcuts. A subclass that changes `decide` loses them, unless it declares them
    again.
    """

    # Whether it decodes dynamic frozen bits, so that `design` may use them.
    dynamic: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        claimed = "dynamic", "symmetric", "screen", "scale_free", "kernel"
        claims.withdraw(cls, Decoder, claimed, ["decide", "in_lax"])

    @abc.abstractmethod
    def decide(self, llr: jax.Array, code: Tables) -> Decision:
        """For the codeword's LLRs [frames, N], after any rate matching is undone."""

    @property
    def symmetric(self) -> bool:
        """Whether it treats all codewords alike, ties aside."""
        return False

    @property
    def screen(self) -> str:
        """The frames that it surely decodes: those that SC does ("sc"), those in which no path can
        overtake the sent one ("list"), or none that are known (""). Their work is 1.
        """
        return ""

    @property
    def scale_free(self) -> bool:
        """Whether it decides alike on any positive multiple of the LLRs."""
        return False

    @property
    def kernel(self) -> str:
        """The back end whose kernel can simulate whole frames for it, if any."""
        return ""

    @property
    def threshold(self) -> float | None:
        """With a field `reject_above`, frames whose `p_wrong` is above it count as errors."""
        return getattr(self, "reject_above", None)

    def on(self, platform: str, *, short_runs: bool = False) -> Self:
        """With all that depends on the kind of device settled."""
        return self

    def tile(self, n: int, platform: str) -> int:
        """The frames to decide at a time."""
        return tuning_for(platform, n, 1).tile

    def hint(self, code: PolarCode, link: Link) -> Any:
        """Arrays that are computed once for a code and a link, and reach `decide` as code.hint."""
        return None


def is_ours(decoder: Decoder) -> bool:
    return type(decoder).__module__.startswith("imp_jax.")


def padded_for(decoder: Decoder, code: Tables) -> Tables:
    """With as little fixed at compile time as the decoder allows."""
    # The CUDA kernel takes the CRC as it compiles, and a decoder that retries must see its absence.
    retries = hasattr(decoder, "flips") or getattr(decoder, "adaptive", False)
    if not is_ours(decoder) or decoder.kernel == "cuda" or (retries and not code.crc):
        return code
    # Empty rows cost the native kernel nothing, but a decoder in lax would copy each path's bits.
    return padding.padded(code, decoder.dynamic and getattr(decoder, "backend", "") == "native")
