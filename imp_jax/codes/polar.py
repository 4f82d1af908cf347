"""The polar code type. Natural bit order, x = u F^(⊗n), 0-based; K counts the CRC bits."""

import collections
import dataclasses
import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from imp_jax.codes import limits, matching, partial_order
from imp_jax.codes.crc import CRC, crc_bits, parse_crc

Constraints = tuple[tuple[int, tuple[int, ...]], ...]


def index_list(name: str, values: Iterable[Any], n: int) -> tuple[int, ...]:
    """Bit positions below n, as given."""
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise ValueError(f"{name} = {limits.shown(values)}: must be a list of indices")
    found = tuple(values)
    # Searches and rewards build many codes, so the usual case skips the check of each index.
    if not found or ({*map(type, found)} == {int} and min(found) >= 0 and max(found) < n):
        return found
    return tuple(limits.integer(f"{name} index", value, 0, n - 1) for value in found)


def indices(name: str, values: Iterable[Any], n: int) -> tuple[int, ...]:
    """Distinct bit positions below n, sorted."""
    found = index_list(name, values, n)
    if len(set(found)) < len(found):
        raise ValueError(f"{name} index {collections.Counter(found).most_common(1)[0][0]} repeats")
    return tuple(sorted(found))


def _unless_natural(name: str, values: Iterable[int] | None, n: int) -> tuple[int, ...] | None:
    found = None if values is None else index_list(name, values, n)
    return None if found is None or found == tuple(range(n)) else found


def checked_norm(llr_norm: Any) -> float:
    return limits.real("llr_norm", llr_norm, 1e-6, 1e12)


def pack(bits: np.ndarray) -> np.ndarray:
    """[..., N] bits to [..., ceil(N / 32)] words, with bit i at place i % 32."""
    padded = np.zeros((*bits.shape[:-1], -(-bits.shape[-1] // 32) * 32), bool)
    padded[..., : bits.shape[-1]] = bits
    return np.packbits(padded, axis=-1, bitorder="little").view("<u4")


def unpack(words: np.ndarray, n: int) -> np.ndarray:
    data = np.ascontiguousarray(words, "<u4").view(np.uint8)
    return np.unpackbits(data, axis=-1, count=n, bitorder="little").astype(bool)


def bit_reversal(n: int) -> np.ndarray:
    return np.arange(n).reshape((2,) * (n.bit_length() - 1)).T.ravel()


def row_weights(n: int) -> np.ndarray:
    """log2 of the weight of each row of the generator matrix."""
    return np.array([i.bit_count() for i in range(n)])


@dataclasses.dataclass(frozen=True, init=False)
class PolarCode:
    """A polar code, with any of a CRC, dynamic frozen bits and rate matching.

    Attributes:
      n: the block length.
      info: the sorted non-frozen positions. The last `crc.bits` of them carry the CRC.
      crc: the CRC, or None.
      dynamic: pairs (i, sources): frozen bit u_i is the sum of these earlier bits, not 0.
      sent: the code bit at each place of the transmission, or None for all N in order. A bit that
        is left out is shortened if frozen bits make it always 0, and else punctured.
      systematic: whether the message and CRC stand at the positions `info` of the codeword, not u.
      interleaver: for each position of `info`, which bit of the message and its CRC goes there.
      crc_mask: a number that is added to the CRC, bit by bit.
      two_blocks: (A, E) if A message bits are split over two such codewords of E bits in all. An
        odd A has a 0 put before it, and an odd E ends with a 0.
      reject_above: its receivers reject a decision whose chance of being wrong is above this.
      confirmed_for: the L of the list decoder with which that threshold was confirmed.
      llr_norm: with a threshold, the Euclidean norm to which a block's LLRs are scaled first, so
        that their scale decides nothing. Without it, the threshold takes them for true LLRs.
      label: a name for tables and plots.
      provenance: how the code was made, as JSON data. Equality ignores these last five.
    """

    n: int
    info: tuple[int, ...]
    crc: CRC | None
    dynamic: Constraints
    sent: tuple[int, ...] | None = dataclasses.field(repr=False)
    systematic: bool
    interleaver: tuple[int, ...] | None = dataclasses.field(repr=False)
    crc_mask: int
    two_blocks: tuple[int, int] | None
    reject_above: float | None = dataclasses.field(compare=False)
    confirmed_for: int | None = dataclasses.field(compare=False)
    llr_norm: float | None = dataclasses.field(compare=False)
    label: str = dataclasses.field(compare=False)
    provenance: Mapping[str, Any] = dataclasses.field(compare=False, repr=False)

    def __init__(
        self,
        n: int,
        info: Iterable[int],
        crc: CRC | str | None = None,
        *,
        dynamic: Mapping[int, Iterable[int]] | Iterable[tuple[int, Iterable[int]]] = (),
        sent: Iterable[int] | None = None,
        systematic: bool = False,
        interleaver: Iterable[int] | None = None,
        crc_mask: int = 0,
        two_blocks: Iterable[int] | None = None,
        reject_above: float | None = None,
        confirmed_for: int | None = None,
        llr_norm: float | None = None,
        label: str = "",
        provenance: Mapping[str, Any] | None = None,
    ) -> None:
        n, crc = limits.block_length(n), parse_crc(crc)
        info = indices("information", info, n)
        limits.dimension(len(info), n, crc_bits(crc))
        pairs = list(dynamic.items() if isinstance(dynamic, Mapping) else dynamic)
        if pairs:
            limits.dynamic_length(n)
        if both := set(indices("dynamic frozen", [i for i, _ in pairs], n)) & set(info):
            raise ValueError(f"bit {min(both)} is both an information bit and dynamic frozen")
        rows = [(int(i), indices(f"dynamic bit {i}'s source", row, i)) for i, row in pairs]
        vars(self).update(
            n=n,
            info=info,
            crc=crc,
            dynamic=tuple(sorted(row for row in rows if row[1])),
            sent=_unless_natural("sent", sent, n),
            systematic=bool(systematic),
            interleaver=_unless_natural("interleaver", interleaver, len(info)),
            crc_mask=limits.integer("crc_mask", crc_mask, 0, (1 << crc_bits(crc)) - 1),
            two_blocks=None if two_blocks is None else tuple(map(limits.plain, two_blocks)),
            reject_above=None if reject_above is None else limits.threshold(reject_above),
            confirmed_for=None if confirmed_for is None else limits.list_size(confirmed_for),
            llr_norm=None if None in (reject_above, llr_norm) else checked_norm(llr_norm),
            label=label,
            provenance=dict(provenance or {}),
        )
        self._check_link()

    def _check_link(self) -> None:
        if self.interleaver is not None and sorted(self.interleaver) != list(range(self.k)):
            raise ValueError(f"interleaver: must hold each of 0 to K - 1 = {self.k - 1} once")
        if self.sent is not None:
            limits.length(len(self.sent))
        if self.pattern and (lost := np.flatnonzero(self.pattern.erased & self.info_mask)).size:
            raise ValueError(f"puncturing erases information bit {lost[0]}: it must be frozen")
        if self.systematic and self.dynamic:
            raise ValueError("a systematic code cannot have dynamic frozen bits")
        if self.systematic and self.sent and (unsent := set(self.info) - set(self.sent)):
            raise ValueError(f"a systematic code must send its information bit {min(unsent)}")
        if self.two_blocks is not None:
            if len(self.two_blocks) != 2:
                raise ValueError("two_blocks: must be the message bits and the length")
            bits, length = 2 * self.block_bits, 2 * len(self.sent or range(self.n))
            limits.integer("the message bits of two_blocks", self.two_blocks[0], bits - 1, bits)
            limits.integer("the length of two_blocks", self.two_blocks[1], length, length + 1)

    @classmethod
    def from_mask(cls, info_mask: Any, crc: CRC | str | None = None, **extra: Any) -> "PolarCode":
        """From a vector that is true at the non-frozen bits."""
        mask = np.asarray(info_mask)
        if mask.ndim != 1 or not (mask.dtype == bool or np.isin(mask, (0, 1)).all()):
            raise ValueError("info_mask must be a vector of booleans, or of 0 and 1")
        return cls(len(mask), np.flatnonzero(mask).tolist(), crc, **extra)

    @classmethod
    def from_order(
        cls, order: Any, k: int, crc: CRC | str | None = None, **extra: Any
    ) -> "PolarCode":
        """From all positions, least reliable first. An order that runs the other way is refused."""
        n = limits.block_length(len(order))
        indices("order", np.asarray(order).tolist(), n)
        partial_order.refuse_backwards(order, best_first=False)
        k = limits.dimension(k, n, crc_bits(parse_crc(crc)))
        return cls(n, np.asarray(order)[n - k :].tolist(), crc, **extra)

    @property
    def k(self) -> int:
        return len(self.info)

    @property
    def blocks(self) -> int:
        return 2 if self.two_blocks else 1

    @property
    def block_bits(self) -> int:
        """K - m, the message bits of one codeword."""
        return self.k - crc_bits(self.crc)

    @property
    def message_bits(self) -> int:
        return self.two_blocks[0] if self.two_blocks else self.block_bits

    @property
    def length(self) -> int:
        """E, the bits that are sent."""
        return self.two_blocks[1] if self.two_blocks else len(self.sent or range(self.n))

    @property
    def rate(self) -> float:
        return self.message_bits / self.length

    @property
    def places(self) -> np.ndarray:
        """[K]: the position of each bit of the message and its CRC."""
        info = np.array(self.info)
        return info[np.argsort(self.interleaver)] if self.interleaver else info

    @property
    def link_fields(self) -> dict[str, Any]:
        """Those in use of the fields that most file formats lack."""
        names = "sent", "systematic", "interleaver", "crc_mask", "two_blocks"
        return {name: getattr(self, name) for name in names if getattr(self, name)}

    @functools.cached_property
    def pattern(self) -> matching.Pattern | None:
        if self.sent is None:
            return None
        may_be_one = self.info_mask
        may_be_one[[i for i, _ in self.dynamic]] = True
        shortened = matching.always_zero(may_be_one)
        unsent = np.bincount(self.sent, minlength=self.n) == 0
        if self.dynamic and (unsent & ~shortened).any():
            shortened = self._always_zero()
        shortened &= unsent
        return matching.Pattern(self.n, self.sent, tuple(np.flatnonzero(shortened).tolist()))

    def _always_zero(self) -> np.ndarray:
        """[N]: the code bits that are 0 in every codeword, also where constraints cancel."""
        # Each bit of a word is one random message, so another code bit passes with odds of 2^-64.
        u = np.random.default_rng(0).integers(1 << 64, size=self.n, dtype=np.uint64)
        u[~self.info_mask] = 0
        for i, sources in self.dynamic:
            u[i] = np.bitwise_xor.reduce(u.take(sources))
        return matching.butterflies(u, lambda a, b: (a ^ b, b)) == 0

    @property
    def minimum_distance(self) -> int:
        """That of the plain polar code. `least_weight` gives that of the whole code."""
        return 1 << min(i.bit_count() for i in self.info)

    @property
    def info_mask(self) -> np.ndarray:
        mask = np.zeros(self.n, bool)
        mask[list(self.info)] = True
        return mask

    @functools.cached_property
    def dynamic_rows(self) -> np.ndarray | None:
        """The constraints as the decoders take them: [N, ceil(N / 32)] packed rows, or None."""
        if not self.dynamic:
            return None
        rows = np.zeros((self.n, -(-self.n // 32)), np.uint32)
        for i, sources in self.dynamic:
            rows[i] = pack(np.bincount(sources, minlength=self.n))
        rows.flags.writeable = False
        return rows

    def __str__(self) -> str:
        name = "2 × " * (self.blocks - 1) + f"P({self.n},{self.k},{crc_bits(self.crc)})"
        return name if self.length == self.n else f"{name} in {self.length} bits"


def random_precoding(
    rng: np.random.Generator, n: int, pattern: matching.Pattern | None
) -> np.ndarray:
    """`dynamic_rows` for any information set: each bit, if frozen, is a random sum of earlier ones.

    So freezing one more bit leaves a subcode. Shortened bits stay 0.
    """
    rows = rng.integers(1 << 32, size=(limits.dynamic_length(n), -(-n // 32)), dtype=np.uint32)
    rows[list(pattern.shortened if pattern else ())] = 0
    return rows & pack(np.tri(n, k=-1, dtype=bool))
