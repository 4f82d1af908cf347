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

_MOST_SIZES = 4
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
    try:
        found = _from_table(Table(rows[1:], []), known)
    except ValueError as other:
        if not _asks(other):
            raise error from None
    else:
        # A mask or scores with one row too many could have it anywhere.
        if (len(rows[0]) > 1 or found.kind in ("indices", "order")) and found.code.info[0]:
            return found._replace(how=f"{found.how}, below the header in line {table.lines[0]}")
    hint = f"; if line {table.lines[0]} is a header, give --title_lines={table.lines[0]}"
    raise ValueError(f"{error}{hint * (not _asks(error))}")


def _below_sizes(table: Table, known: Options, whole: Found | ValueError) -> Found | None:
    """The reading below a header of a few bare numbers, such as N and K, if it is the only one.

    `whole` is what the table gives with those numbers.
    """
    numbered = 2 in map(len, table.rows[1:3]) and {0, 1} & {*table.rows[0]}
    if numbered or known.title_lines is not None:
        return None
    for height in range(1, min(len(table.rows), _MOST_SIZES + 1)):
        head, rest = [x for row in table.rows[:height] for x in row], table.rows[height:]
        if len(head) > _MOST_SIZES or {*head} <= {0, 1} or not np.isfinite(head).all():
            continue
        try:
            found = _with_n_of(head, Table(rest, table.heading), known)
        except ValueError as error:
            # An option would make a code of the rest, and none of the whole.
            if len(table.rows[0]) > 1 and _asks(error) and not _asks(whole) and _length_in(head):
                raise
            continue
        if _is_header(head, found, sum(map(len, rest)), known, whole):
            line = table.lines[height - 1]
            return found._replace(how=f"{found.how}, below the header in line {line}")
    return None


def _asks(outcome: Found | ValueError) -> bool:
    """Whether all that it lacks is an option."""
    return not isinstance(outcome, ValueError) or "--" in str(outcome).split(";")[0]


def _length_in(head: list[float]) -> int | None:
    whole = (round(x) for x in head if numbers.is_whole(x) and x <= limits.MAX_N)
    return max(filter(layout.is_length, whole), default=None)


def _with_n_of(head: list[float], rest: Table, known: Options) -> Found:
    try:
        return _from_table(rest, known)
    except ValueError:
        return _from_table(rest, known.otherwise(n=_length_in(head)))


def _is_header(
    head: list[float], found: Found, count: int, known: Options, whole: Found | ValueError
) -> bool:
    code, said = found.code, _length_in(head) or 0
    if isinstance(whole, Found):
        sounder = plausibility.plainly_sounder(code.info_mask, whole.code.info_mask)
        return sounder and code.n in head and len(head) > 1
    sized = bool({code.n, count} & {*head})
    if found.kind == "order" and not (sized or known.n) and code.k < said < code.n:
        raise ValueError(f"the order has N = {code.n}, but its header says {said}: give --n")
    if found.kind == "indices":
        # Without its first numbers, a list that is merely too long lacks the best or the worst bit.
        has_ends = code.info[0] > 0 and code.info[-1] == code.n - 1
        return has_ends and (code.n in head or head == [count])
    # An order or a mask shows by its entries that it is whole.
    return sized or found.kind != "scores"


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
            + "; if no bit is frozen, give --n and an equal --k"
            * (known.marks == "frozen" and not table.heading)
        )
    try:
        found = _from_table(table, known)
    except ValueError as error:
        return _below_sizes(table, known, error) or _below_column_numbers(table, known, error)
    if found.kind == "indices" and known.k is None and known.row is None:
        if below := _below_sizes(table, known, found):
            return below
        _check_ends(table, found.code, known)
    if not table.heading:
        return found
    _check_title(text, table, found.code, known)
    return found._replace(how=f"{found.how}, below the title in line {table.heading_line}")
