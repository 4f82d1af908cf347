"""Tables whose shapes follow from N alone, so that one program serves every code of that N."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import numpy as np

from imp_jax.codes import limits, matching, polar
from imp_jax.codes.crc import crc_bits
from imp_jax.codes.tables import Matching, Tables

# Past this, empty rows of dynamic frozen bits cost more than a second program does.
_MOST_N_WITH_EMPTY_ROWS = 1024


class PaddedCRC(NamedTuple):
    """Its length and polynomial as arrays. Both are 0 for none."""

    bits: Any
    poly: Any


@functools.partial(
    jax.tree_util.register_dataclass,
    data_fields=[x.name for x in dataclasses.fields(Tables)],
    meta_fields=[],
)
@dataclasses.dataclass(frozen=True, eq=False)
class Padded(Tables):
    """No field is static. `outer` is always there, and has the rows of the longest CRC."""

    systematic: Any = 0


class OnAir(Matching):
    """`sent` has the link's interleaver applied, and N at its places from E to MAX_LENGTH."""


def rows_of(rows: np.ndarray | None, n: int) -> np.ndarray | None:
    """A code's `dynamic_rows`, or else empty ones if they are small."""
    if rows is None and n <= _MOST_N_WITH_EMPTY_ROWS:
        return np.zeros((n, -(-n // 32)), np.uint32)
    return rows


def padded(code: Tables, empty_rows: bool) -> Padded:
    """With `empty_rows`, a code with no dynamic frozen bits looks like one that has them."""
    m, outer = crc_bits(code.crc), code.outer
    if outer is None:
        places, rows = np.flatnonzero(code.info_mask), np.zeros((1 + m, code.n), bool)
        rows[0, places[: len(places) - m]] = True
        if code.crc:
            rows[1:, places] = code.crc.powers(len(places))[::-1] >> np.c_[:m] & 1
        outer = polar.pack(rows)
    arrays: tuple[Any, ...] = (
        PaddedCRC(np.int32(m), np.uint32(code.crc.poly if code.crc else 0)),
        rows_of(code.dynamic, code.n) if empty_rows else code.dynamic,
        np.pad(outer, ((0, 1 + limits.MAX_CRC_BITS - len(outer)), (0, 0))),
        code.matching,
        code.hint,
        np.int32(code.systematic),
        np.int32(code.blocks),
    )
    return Padded(code.info_mask, *arrays)


def by_copies(code: Tables) -> Matching:
    """Without the order of sending, which normal LLRs do not need."""
    if code.matching:
        return code.matching._replace(sent=None)
    return Matching(None, np.ones(code.n, np.float32), np.zeros(code.n, np.float32))


def on_air(code: Tables, interleaves: bool) -> OnAir:
    sent = code.matching.sent if code.matching else np.arange(code.n, dtype=np.int32)
    sent = sent[matching.triangular(len(sent))] if interleaves else sent
    sent = np.pad(sent, (0, limits.MAX_LENGTH + 1 - len(sent)), constant_values=code.n)
    return OnAir(sent, *by_copies(code)[1:])
