"""The arrays beside a frozen set, which may hold the rest of its code."""

import contextlib
import dataclasses
import re

import numpy as np

from imp_jax.codes import limits
from imp_jax.codes.polar import PolarCode
from imp_jax.formats import arrays, numbers
from imp_jax.formats.layout import Options

_OF_A_CODE = re.compile(
    r"dyn|constr(?!uct)|cons$|precod|pre_?trans|parity|conv(?!er)|poly|punct|shorten|interleav"
    r"|rate_?match|systematic|^sent$|two_blocks|crc_mask",
    re.I,
)
_MOST_ENTRIES = 1 << 22


def is_ignored(name: str, known: Options) -> bool:
    return any(f"{name}.".startswith(f"{ignored}.") for ignored in known.ignore)


def is_set(array: np.ndarray) -> bool:
    """Whether a variable says more than that something is off."""
    if array.dtype.kind in "SU" and array.size == 1:
        return arrays.text(array).lower() not in ("", "0", "none", "no", "off", "false")
    return array.size > 1 or (array.size == 1 and (array.dtype.kind == "V" or bool(array.item())))


def _is_matrix(table: np.ndarray, n: int) -> bool:
    return table.ndim == 2 and table.shape[1] == n and bool(np.isin(table, (0, 1)).all())


def _equations(rows: list[list[int]], code: PolarCode, base: int) -> dict[int, list[int]]:
    """Each row's largest bit, with the others. Numbers below `base` pad a row."""
    found: dict[int, list[int]] = {}
    info = set(code.info)
    for row in filter(None, ([i - base for i in row if i >= base] for row in rows)):
        *sources, bit = sorted(row)
        if bit >= code.n or bit in info:
            raise ValueError(f"bit {bit + base} has a constraint, but is not frozen")
        if bit in found:
            raise ValueError(f"bit {bit + base} has two constraints")
        found[bit] = sources
    return found


def _readings(code: PolarCode, table: np.ndarray, base: int | None) -> list[PolarCode]:
    if _is_matrix(table, code.n):
        rows, bases = [np.flatnonzero(row).tolist() for row in table], [0]
    else:
        rows = list(map(numbers.whole, arrays.to_rows(table)))
        bases = [0, 1] if base is None else [base]
    readings, errors = [], []
    for first in bases:
        try:
            readings.append(dataclasses.replace(code, dynamic=_equations(rows, code, first)))  # type: ignore[arg-type]
        except ValueError as error:
            errors.append(error)
    if not readings:
        raise ValueError(f"the dynamic frozen bits cannot be read: {errors[0]}")
    return readings


def with_constraints(code: PolarCode, table: np.ndarray, base: int | None) -> PolarCode:
    """Each row of the table lists bits of u that sum to 0, by their indices or as a mask."""
    first, *others = _readings(code, table, base)
    if any(other != first for other in others):
        raise ValueError("the constraints could count from 0 or from 1: give --base=0 or --base=1")
    return first


def _fits(table: np.ndarray, code: PolarCode) -> bool:
    """Whether the numbers would serve this very set as its constraints or its precoder."""
    if table.dtype.kind not in "biuf" or not 1 < table.size <= _MOST_ENTRIES:
        return False
    if table.ndim > 1 and len(table) > code.n:
        return False
    info = set(code.info)
    if _is_matrix(table, code.n) and len(table) > 1:
        leading = table.argmax(axis=1).tolist()
        if info <= set(leading) and len(set(leading)) == len(table) < table.sum():
            return True
    with contextlib.suppress(ValueError):
        for reading in _readings(code, table, None):
            sources = {i for _, row in reading.dynamic for i in row}
            # One row is easily something else, such as a list of SNRs.
            if sources & info and (table.squeeze().ndim > 1 or sources <= info):
                return True
    return False


def check(others: dict[str, np.ndarray], code: PolarCode, known: Options) -> None:
    """Refuses to leave out what seems to be a part of the code."""
    names = [
        limits.printable(name)
        for name, x in others.items()
        if not is_ignored(name, known) and is_set(x)
        if (_OF_A_CODE.search(name) and not re.search("crc(?!_mask)", name, re.I)) or _fits(x, code)
    ]
    if names:
        listed = ",".join(names[:10])
        raise ValueError(
            f"{listed} may be a part of the code, and would be left unread: give"
            f" --dynamic={names[0]} if it lists dynamic frozen bits, or else --ignore={listed}"
        )
