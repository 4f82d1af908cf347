"""A code from one list of numbers, in text or in an array, and the rows that may not be of it."""

import contextlib
import dataclasses
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from imp_jax.codes import limits
from imp_jax.codes.polar import PolarCode
from imp_jax.formats import arrays, layout, numbers, plausibility, tables
from imp_jax.formats.layout import Options
from imp_jax.formats.numbers import Table

_NAMES_A_SIZE = re.compile(r"\b[nkp]\b|length|size|code|bits", re.I)


class Found(NamedTuple):
    code: PolarCode
    how: str  # in words; nothing for our own JSON
    known: Options  # with what the file says itself
    kind: str | None = None  # of the list; None if the file describes its code in full


def from_values(values: list[float], known: Options) -> Found:
    n, info, how, kind = layout.interpret(values, known)
    return Found(PolarCode(n, info), how, known, kind)


def _from_table(table: Table, known: Options, *, wraps: bool = True) -> Found:
    values, learned = tables.flatten(table, known, known.row, wraps=wraps)
    return from_values(values, dataclasses.replace(known, kind=learned.kind))._replace(known=known)


def from_array(array: np.ndarray, known: Options, *, wraps: bool = False) -> Found:
    """With `wraps`, one list may take many rows."""
    if array.dtype.kind in "SU" and array.size == 1:
        return from_text(arrays.text(array), dataclasses.replace(known, title_lines=None))
    if known.kind in layout.PACKED and array.dtype.kind in "iu" and known.row is None:
        return from_values(array.ravel().tolist(), known)
    return _from_table(Table(arrays.to_rows(array, known.row), []), known, wraps=wraps)


def _readings(rows: tables.Rows, known: Options) -> Iterator[PolarCode]:
    for base in (0, 1) if known.base is None else (known.base,):
        with contextlib.suppress(ValueError):
            yield _from_table(Table(rows, []), dataclasses.replace(known, base=base)).code


def _check_ends(table: Table, code: PolarCode, known: Options) -> None:
    """A list of indices whose first or last number may be a header or a count."""
    (first, *rest), count = table.rows, sum(map(len, table.rows)) - 1
    confirm = f"--k={code.k} if it belongs to the list"
    shorter = []
    if rest and len(first) <= 3 and known.title_lines is None:
        line = table.lines[0]
        advice = f"line {line} could be a header: give --title_lines={line}, or {confirm}"
        if first == [0] and code.info[0] == 0 and code.k < code.n:
            raise ValueError(f"the worst bit, 0, would carry information, so {advice}")
        shorter.append((rest, advice))
    values = [x for row in table.rows for x in row]
    for end, number, others in (
        ("first", values[0], values[1:]),
        ("last", values[-1], values[:-1]),
    ):
        if number == count:
            advice = (
                f"the {end} number, {count}, could count the others: delete it, or give {confirm}"
            )
            shorter.append(([others], advice))
    for rows, advice in shorter:
        if any(
            plausibility.plainly_sounder(x.info_mask, code.info_mask)
            for x in _readings(rows, known)
        ):
            raise ValueError(advice)


def _below_column_numbers(table: Table, known: Options, error: ValueError) -> Found:
    """pandas heads its unnamed columns 0, 1, 2. Where the file fails with that row, it is one."""
    rows = table.rows
    numbered = len(rows) > 1 and rows[0] == list(range(len(rows[1])))
    if not numbered or known.title_lines is not None:
        raise error
    with contextlib.suppress(ValueError):
        found = _from_table(Table(rows[1:], []), known)
        # A mask or scores with one row too many could have it anywhere.
        if (len(rows[0]) > 1 or found.kind in ("indices", "order")) and found.code.info[0]:
            return found._replace(how=f"{found.how}, below the header in line {table.lines[0]}")
    hint = f"; if line {table.lines[0]} is a header, give --title_lines={table.lines[0]}"
    raise ValueError(f"{error}{hint * ('--' not in str(error).split(';')[0])}")


def _check_title(text: str, table: Table, code: PolarCode, known: Options) -> None:
    """A title's numbers may be the first row: then both readings are codes that one might use."""
    line, title = table.heading_line, " ".join(table.heading)
    sizes = {code.n, code.k, code.n - code.k} if _NAMES_A_SIZE.search(title) else set()
    # Indices may bear a letter, as in u7.
    labelled = [re.fullmatch(r"[^\W\d]_?([0-9]{1,5})", word) for word in table.heading]
    bits = [float(match[1]) for match in labelled if match]
    if not {*bits, *map(float, filter(numbers.is_number, table.heading))} - sizes:
        return
    try:
        whole = Table([bits, *table.rows], []) if all(labelled) else numbers.parse(text, line - 1)
        other = _from_table(whole, known).code
    except ValueError:
        return
    if other != code and not plausibility.inversions(other.info_mask):
        raise ValueError(
            f"line {line}, {limits.shown(title)}, could be a title or the"
            f" first row: give --title_lines={line} or --title_lines={line - 1}"
        )


def from_text(text: str, known: Options) -> Found:
    table = numbers.parse(text, known.title_lines)
    if not table.rows and (known.k is None or known.k != known.n):
        raise ValueError(
            "the file holds no numbers"
            + " on a line of their own" * bool(table.heading)
            + "; if no bit is frozen, give --n and an equal --k" * (known.marks == "frozen")
        )
    try:
        found = _from_table(table, known)
    except ValueError as error:
        return _below_column_numbers(table, known, error)
    if found.kind == "indices" and known.k is None and known.row is None:
        _check_ends(table, found.code, known)
    if not table.heading:
        return found
    _check_title(text, table, found.code, known)
    return found._replace(how=f"{found.how}, below the title in line {table.heading_line}")
