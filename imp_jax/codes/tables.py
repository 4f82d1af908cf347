"""A code as the arrays that decoders and simulators take, so that one program serves many codes."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import numpy as np

from imp_jax.codes import matching, polar
from imp_jax.codes.crc import CRC, crc_bits
from imp_jax.codes.polar import PolarCode


class Matching(NamedTuple):
    """Rate matching."""

    sent: Any  # [E]
    copies: Any  # [N], 0 at all unsent bits
    known: Any  # [N], the LLR of the shortened bits, and 0 elsewhere

    @classmethod
    @functools.lru_cache(maxsize=16)
    def of(cls, pattern: matching.Pattern | None, interleaves: bool = False) -> "Matching | None":
        """Before a link that `interleaves`, an order of the code's own is put so as to survive."""
        if not pattern:
            return None
        shortened = np.isinf(pattern.copies)
        copies, known = np.where(shortened, 0, pattern.copies), shortened * matching.KNOWN_LLR
        sent = np.array(pattern.sent, np.int32)
        if interleaves and pattern.interleaved:
            sent = sent[np.argsort(matching.triangular(len(sent)))]
        return cls(sent, copies.astype("f4"), known.astype("f4"))

    def scaling(self, mean: Any) -> tuple[Any, Any]:
        """A factor and a shift [N] that turn one normal LLR of this mean into the sum of copies."""
        factor = self.copies**0.5
        return factor, (self.copies - factor) * mean + self.known


_STATIC = {"static": True}


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Tables:
    """A pytree, whose arrays may be traced. None stands for the usual case. W is ceil(N / 32)."""

    info_mask: Any  # [N]
    crc: CRC | None = dataclasses.field(default=None, metadata=_STATIC)
    dynamic: Any = None  # [N, W], the sources of each dynamic frozen bit, packed
    # [1 + m, W]: where the message is read, and then `crc_checks`. Usually the CRC comes last.
    outer: Any = None
    matching: Matching | None = None
    hint: Any = None  # the decoder's own
    systematic: bool = dataclasses.field(default=False, metadata=_STATIC)
    blocks: int = dataclasses.field(default=1, metadata=_STATIC)

    @property
    def n(self) -> int:
        return self.info_mask.shape[-1]

    @property
    def shortened(self) -> Any:
        """[N]: the frozen bits that every path gets right, which therefore check nothing."""
        return self.matching and self.matching.known > 0

    def for_decoding(self, soft: bool) -> "Tables":
        """Without what a list decoder does not read, so that more codes share its program."""
        matching = Matching(None, None, self.matching.known) if soft and self.matching else None
        return type(self)(self.info_mask, self.crc, self.dynamic, self.outer, matching)

    def replace(self, **fields: Any) -> "Tables":
        return dataclasses.replace(self, **fields)

    @classmethod
    def of(cls, code: PolarCode, interleaves: bool = False) -> "Tables":
        outer = None
        if code.systematic or code.interleaver:
            message = np.bincount(code.places[: code.block_bits], minlength=code.n)
            outer = polar.pack(np.vstack([message, crc_checks(code)]))
        arrays = code.dynamic_rows, outer, Matching.of(code.pattern, interleaves)
        return cls(code.info_mask, code.crc, *arrays, None, code.systematic, code.blocks)


def crc_checks(code: PolarCode) -> np.ndarray:
    """[m, N]: the CRC as parity checks on u. No check holds another's last bit."""
    checks = np.zeros((crc_bits(code.crc), code.n), bool)
    if code.crc:
        checks[:, code.places] = code.crc.powers(code.k)[::-1] >> np.c_[: code.crc.bits] & 1
    if code.systematic:
        checks = matching.butterflies(checks, lambda a, b: (a, a ^ b)) & code.info_mask
    for b, check in enumerate(checks):
        others = checks[:, np.flatnonzero(check)[-1]] & (np.arange(len(checks)) != b)
        checks[others] ^= check
    return checks
