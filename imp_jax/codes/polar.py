"""The polar code type. Natural bit order, x = u F^(⊗n), 0-based; K counts the CRC bits."""

import collections
import dataclasses
import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from imp_jax.codes import limits
from imp_jax.codes.crc import CRC, crc_bits, parse_crc

Constraints = tuple[tuple[int, tuple[int, ...]], ...]


def indices(name: str, values: Iterable[Any], n: int) -> tuple[int, ...]:
    """Distinct bit positions below n, sorted."""
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise ValueError(f"{name} = {limits.shown(values)}: must be a list of indices")
    found = list(values)
    # Searches and rewards build many codes, so the usual case skips the check of each index.
    if not all(type(value) is int and 0 <= value < n for value in found):
        found = [limits.integer(f"{name} index", value, 0, n - 1) for value in found]
    if len(set(found)) < len(found):
        raise ValueError(f"{name} index {collections.Counter(found).most_common(1)[0][0]} repeats")
    return tuple(sorted(found))


def pack(bits: np.ndarray) -> np.ndarray:
    """[..., N] bits to [..., ceil(N / 32)] words, with bit i at place i % 32."""
    padded = np.zeros((*bits.shape[:-1], -(-bits.shape[-1] // 32) * 32), bool)
    padded[..., : bits.shape[-1]] = bits
    return np.packbits(padded, axis=-1, bitorder="little").view("<u4")


def bit_reversal(n: int) -> np.ndarray:
    return np.arange(n).reshape((2,) * (n.bit_length() - 1)).T.ravel()


def row_weights(n: int) -> np.ndarray:
    """log2 of the weight of each row of the generator matrix."""
    return np.array([i.bit_count() for i in range(n)])


@dataclasses.dataclass(frozen=True, init=False)
class PolarCode:
    """A polar code with an optional CRC and optional dynamic frozen bits.

    Attributes:
      n: the block length.
      info: the sorted non-frozen positions. The last `crc.bits` of them carry the CRC.
      crc: the CRC, or None.
      dynamic: pairs (i, sources): frozen bit u_i is the sum of these earlier bits, not 0.
      label: a name for tables and plots.
      provenance: how the code was made, as JSON data. Equality ignores it and the label.
    """

    n: int
    info: tuple[int, ...]
    crc: CRC | None
    dynamic: Constraints
    label: str = dataclasses.field(compare=False)
    provenance: Mapping[str, Any] = dataclasses.field(compare=False, repr=False)

    def __init__(
        self,
        n: int,
        info: Iterable[int],
        crc: CRC | str | None = None,
        *,
        dynamic: Mapping[int, Iterable[int]] | Iterable[tuple[int, Iterable[int]]] = (),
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
            label=label,
            provenance=dict(provenance or {}),
        )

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
        """From all positions, least reliable first."""
        n = len(order)
        indices("order", np.asarray(order).tolist(), n)
        k = limits.dimension(k, n, crc_bits(parse_crc(crc)))
        return cls(n, np.asarray(order)[n - k :].tolist(), crc, **extra)

    @property
    def k(self) -> int:
        return len(self.info)

    @property
    def message_bits(self) -> int:
        return self.k - crc_bits(self.crc)

    @property
    def rate(self) -> float:
        return self.message_bits / self.n

    @property
    def minimum_distance(self) -> int:
        """That of the plain polar code. A CRC can only raise it; dynamic bits never lower it."""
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
        return f"P({self.n},{self.k},{crc_bits(self.crc)})"
