"""One code's numbers out of a table: row numbers, ranks, scores, or a list that wraps."""

import re

import numpy as np

from imp_jax.codes import limits
from imp_jax.formats import plausibility
from imp_jax.formats.layout import Layout, is_length
from imp_jax.formats.numbers import Table

Rows = list[list[float]]


def _counts_up(column: list[float]) -> bool:
    return column[0] in (0, 1) and set(np.diff(column)) <= {1}


def _lists_all(column: list[float]) -> bool:
    return _counts_up(sorted(column))


def _stacked_pairs(rows: Rows) -> Rows:
    """A table whose two columns are printed several times side by side, as one long table."""
    values = [x for row in rows for x in row]
    if len(rows[0]) < 4 or any(len(row) % 2 for row in rows) or len(set(values)) == len(values):
        return rows
    across = [row[j : j + 2] for row in rows for j in range(0, len(row), 2)]
    down = [row[j : j + 2] for j in range(0, len(rows[0]), 2) for row in rows if j < len(row)]
    for pairs in (down, across):
        if len(pairs) == len(across) and any(map(_counts_up, map(list, zip(*pairs, strict=True)))):
            return pairs
    return rows


def _pairs_in_any_order(values: list[float]) -> Rows | None:
    """Ranks and indices in turn, whatever the rows, by rank. The standard has ranks first."""
    if not is_length(len(values)) or len(values) < 16:
        return None
    columns = values[::2], values[1::2]
    if not all(map(_lists_all, columns)):
        return None
    by_first, by_second = (
        sorted(map(list, zip(*x, strict=True))) for x in (columns, columns[::-1])
    )
    swapped = plausibility.is_plainly_better_order(
        *([x[1] for x in p] for p in (by_second, by_first))
    )
    return by_second if swapped else by_first


def _check_whole_rows(rows: Rows) -> None:
    """Where one column numbers the rows, a short row has lost a cell."""
    full = [(i, row) for i, row in enumerate(rows) if len(row) == 2]
    if len(full) < 2 or len(full) == len(rows) or max(map(len, rows)) > 2:
        return
    for column in (0, 1):
        if (first := {row[column] - i for i, row in full}) in ({0}, {1}):
            short = next(i for i, row in enumerate(rows) if len(row) < 2)
            raise ValueError(f"the row numbered {short + first.pop():g} has an empty cell")


def _from_two_columns(
    first: list[float], second: list[float], heading: list[str], layout: Layout
) -> tuple[list[float], Layout] | None:
    slips = [i for i, x in enumerate(first) if not np.isfinite(x)]
    if len(slips) == 1 and all(x - i in (0, 1) for i, x in enumerate(first) if i not in slips):
        raise ValueError(f"row {slips[0] + 1} of the table is numbered {first[slips[0]]:g}")
    if not _counts_up(first) and (_counts_up(second) or not _lists_all(first)):
        first, second, heading = second, first, heading[::-1]
    if not _lists_all(first) or (not _counts_up(first) and _lists_all(second)):
        return None
    values = [second[i] for i in np.argsort(first)]
    if not _counts_up(first):  # Sorted by the other column, so this one holds the bits.
        return values, layout.otherwise(kind=None if set(values) <= {0, 1} else "scores")
    by_bit = bool(heading) and re.search(r"index|pos|bit|channel", heading[0], re.I)
    if by_bit and len(set(values)) == len(values) and layout.kind != "scores":
        # Headings are used both ways round, so the content has the last word.
        named_rank = re.search(r"rank", heading[-1], re.I)
        if plausibility.reads_as_ranks(values, unless_equal=not named_rank):
            return [first[i] for i in np.argsort(values)], layout
    return values, layout


def flatten(
    table: Table, layout: Layout, row: int | None, *, wraps: bool
) -> tuple[list[float], Layout]:
    """The numbers, and what the table adds to `layout`. With `wraps`, a list may take many rows."""
    rows = table.rows
    if row is not None:
        return rows[limits.integer("row", row, 0, len(rows) - 1)], layout
    values = [x for r in rows for x in r]
    # Two columns of which one counts up may also be each bit's rank, which their headings tell.
    numbered = {*map(len, rows)} == {2} and any(map(_counts_up, (values[::2], values[1::2])))
    if not numbered and layout.kind in (None, "order") and (pairs := _pairs_in_any_order(values)):
        return [index for _, index in pairs], layout
    if len(rows) < 2 or len(values) == len(rows):
        return values, layout
    _check_whole_rows(rows)
    pairs = _stacked_pairs(rows)
    if {len(r) for r in pairs} == {2} and (len(pairs) > 2 or not wraps):
        first, second = map(list, zip(*pairs, strict=True))
        if found := _from_two_columns(first, second, table.heading, layout):
            return found
    width = len(rows[0])
    same = all(len(r) == width for r in rows)
    several_masks = same and set(values) <= {0, 1} and not width & (width - 1)
    if not wraps or (several_masks and layout.n != len(values)):
        also = f", or --n={len(values)} if they are one mask" if wraps else ""
        raise ValueError(
            f"{len(rows)} rows of {width}: give --row=0 to {len(rows) - 1} to choose one{also}"
        )
    if same and not layout.kind and _lists_all(values) and is_length(len(values)):
        down = [r[j] for j in range(width) for r in rows]
        if plausibility.is_plainly_better_order(down, values):
            raise ValueError(
                "the order seems to run down the columns: save it as one row or column,"
                " or give --kind=order to read it row by row"
            )
    return values, layout
