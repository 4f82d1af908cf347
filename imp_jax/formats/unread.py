"""The variables beside a list, which may hold the rest of its code. None is ever dropped."""

import contextlib
import dataclasses
import re

import numpy as np

from imp_jax.codes import limits
from imp_jax.codes.crc import parse_crc
from imp_jax.codes.polar import PolarCode
from imp_jax.formats import arrays, numbers
from imp_jax.formats.layout import Options, is_length

_OF_A_CODE = re.compile(
    r"dyn|constr(?!uct)|cons$|precod|pre_?trans|parity|conv(?!er)|poly|punct|shorten|interleav"
    r"|rate_?match|systematic|^sent$|two_blocks|crc_mask|^repeated|rnti|reject_above|n_?pc$|pc_(bit|pos|ind)",
    re.I,
)
_SENT_LENGTH = re.compile(
    r"e|g|(n|num)_?(sent|tx|coded)\w*|(sent|tx|target|output|coded)_?(len|bits)\w*", re.I
)
# These may be N as well.
_LENGTH = re.compile(r"N|M|(?i:(\w*(block|code|codeword|frame)_?)?len(gth)?)")
_OF_TAPS = re.compile(r"[gc]|gen(erator)?(_\w+)?|\w*(taps?|poly\w*|conv(?!er)\w*)", re.I)
_MOST_TAPS, _LEAST_PROFILE = 120, 16
_UNSPELLED = "TAPS"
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


def taps(name: str, x: np.ndarray) -> str | None:
    """A polynomial as --polynomial spells it: coefficients under any name, or a number."""
    named = bool(_OF_TAPS.fullmatch(name))
    if x.dtype.kind in "SU" and x.size == 1:
        digits = re.sub(r"^0b|[ ,]", "", arrays.text(x))
        if not re.fullmatch(r"1[01]+1", digits):
            return digits if named and re.fullmatch(r"(0o)?[1-7][0-7]*", digits) else None
    elif x.dtype.kind not in "biuf" or x.size > _MOST_TAPS or x.squeeze().ndim > 1:
        return None
    elif x.size == 1:
        # A number has lost its base, and only its user knows that.
        return _UNSPELLED if named and x.item() > 2 and x.item() % 2 == 1 else None
    else:
        digits = "".join(f"{value:g}" for value in numbers.real(x))
    # Taps end with a 1 on both sides, which no code's mask does.
    is_taps = re.fullmatch(r"1[01]*1" if named else r"1[01]+1", digits) and x.size in (
        1,
        len(digits),
    )
    if is_taps:
        return ",".join(digits)
    # Under such a name they may also be padded, or be the exponents.
    few = named and 1 < x.size < _LEAST_PROFILE and all(map(numbers.is_whole, numbers.real(x)))
    return _UNSPELLED if few else None


def _other_length(name: str, x: np.ndarray, code: PolarCode, known: Options, size: int) -> bool:
    if x.size != 1 or x.dtype.kind not in "iuf" or not numbers.is_whole(length := x.item()):
        return False
    if length == code.n or length <= code.k:
        return False
    if _LENGTH.fullmatch(name):
        # The number of entries, an N that --n has replaced, or the order of a modulation.
        return length != size and not (is_length(round(length)) and (known.n or name == "M"))
    return bool(_SENT_LENGTH.fullmatch(name))


def _advice(name: str, x: np.ndarray, code: PolarCode, known: Options, size: int) -> str | None:
    """What to do about a variable that seems to be a part of the code. Nothing if it is none."""
    own = name.rpartition(".")[2]
    if re.search("crc(?!_mask)", name, re.I):
        return None
    if found := taps(own, x):
        crc = parse_crc(known.crc)
        if known.polynomial or (crc and found == ",".join(f"{1 << crc.bits | crc.poly:b}")):
            return None
        also = ", or --crc if it is the CRC's polynomial" * ("," in found and not crc)
        return f"--polynomial={found} if it holds a PAC code's taps{also}, or else "
    if _other_length(own, x, code, known, size):
        return f"the code of {x.item():g} bits as our .json or as .mpec, or for its mother code "
    is_table = x.size > 1 or x.dtype.kind == "V"
    # An order serves many codes, so the tables beside it are those of a whole standard.
    if is_table and known.kind == "order":
        return None
    if _fits(x, code):
        return f"--dynamic={limits.printable(name)} if it lists dynamic frozen bits, or else "
    if not _OF_A_CODE.search(name):
        return None
    if x.size > 1 and re.search("dyn|cons|parity", name, re.I):
        return f"--dynamic={limits.printable(name)} if it lists dynamic frozen bits, or else "
    return "the whole code as our .json, or to do without it "


def check(others: dict[str, np.ndarray], code: PolarCode, known: Options, size: int) -> None:
    """Refuses to leave out what seems to be a part of the code, whose list has `size` entries."""
    advice = {
        limits.printable(name): found
        for name, x in others.items()
        if not is_ignored(name, known) and is_set(x)
        if (found := _advice(name, x, code, known, size))
    }
    if advice:
        first, *_ = names = [*advice][:10]
        raise ValueError(
            f"{','.join(names)} may be a part of the code, and would be left unread: give"
            f" {advice[first]}--ignore={','.join([*known.ignore, *names])}"
        )
