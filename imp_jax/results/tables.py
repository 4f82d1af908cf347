"""Result tables: CSV with one row a simulated point, and all that is needed to repeat it."""

import hashlib
import os
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from imp_jax.codes.polar import PolarCode
from imp_jax.formats import files, outputs
from imp_jax.results import spreadsheets
from imp_jax.results.rows import (
    BOUNDS,
    COLUMNS,
    FORMAT,
    WIDTHS,
    Result,
    as_line,
    from_cells,
)

_CODE_ID = re.compile(r"\bc[0-9a-f]{12}\b")


def code_id(code: PolarCode) -> str:
    """Equal for equal codes, whatever their labels."""
    text = repr((code.n, code.info, str(code.crc), code.dynamic, *code.link_fields.items()))
    # The letter stops a spreadsheet from reading digits as a number.
    return "c" + hashlib.sha256(text.encode()).hexdigest()[:12]


def by_label(rows: Iterable[Any], field: str = "code") -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {}
    for row in rows:
        found.setdefault(getattr(row, field), []).append(row)
    return found


def gain_text(gain: Any, low: Any, high: Any) -> str:
    return "" if gain is None else f"{gain:+.2f} [{low:+.2f}, {high:+.2f}]"


def _table(rows: Iterable[Result], columns: Sequence[str] = COLUMNS, format: int = FORMAT) -> bytes:
    header = f"{','.join(columns)}\r\n".encode()
    return header + b"".join(as_line(row, columns, format) for row in rows)


class Stored(NamedTuple):
    rows: list[Result]
    faults: list[str]  # why each of the other results cannot be read
    as_written: bool  # whether the rows are all that the file holds, to the byte


def read_table(path: files.Path) -> Stored:
    """Empty rows, totals and notes are no results, and further columns are passed over."""
    data, rows, faults = files.read_bytes(path), [], []
    for line, cells in spreadsheets.records(files.decode_text(data), ["code_id"], COLUMNS):
        if cells.get("estimator", "").strip() or _CODE_ID.search(" ".join(cells.values())):
            try:
                rows.append(from_cells(cells))
            except ValueError as error:
                faults.append(f"line {line}: {error}")
    width = data.partition(b"\n")[0].count(b",") + 1
    written = _table(rows, COLUMNS[:width], next((x for x in WIDTHS if width <= WIDTHS[x]), FORMAT))
    return Stored(rows, faults, data == written)


def read_results(path: files.Path) -> list[Result]:
    with files.naming(path):
        stored = read_table(path)
        for fault in stored.faults:
            raise ValueError(fault)
        return stored.rows


def _figures(rows: Iterable[Result]) -> list[bytes]:
    """The bounds are computed anew by each run, so their version tells nothing."""
    return [
        as_line(row, COLUMNS[: WIDTHS[2] - 1] if row.estimator in BOUNDS else COLUMNS)
        for row in rows
    ]


def _stored_or_none(path: files.Path) -> Stored | None:
    try:
        return read_table(path)
    except (ValueError, FileNotFoundError):
        return None


def write_results(path: files.Path, results: Iterable[Result]) -> None:
    """A table that holds anything else, such as another row or a user's column, is kept aside."""
    rows = list(results)

    def carried_over() -> bool:
        old = _stored_or_none(path)
        return bool(old and old.as_written and {*_figures(old.rows)} <= {*_figures(rows)})

    outputs.write(path, _table(rows), carried_over=carried_over)


class GrowingTable:
    """Saves a run's rows as they end, each at the cost of one line."""

    def __init__(self, path: files.Path, rows: Iterable[Result]) -> None:
        self._path, self._rows = path, list(rows)
        self._left: tuple[int, ...] | None = None

    def _state(self) -> tuple[int, ...]:
        file = files.resolved(self._path)
        return ((x := file.stat()).st_ino, x.st_size, x.st_mtime_ns) if file.exists() else ()

    def add(self, row: Result) -> None:
        self._rows.append(row)
        # Someone may have saved the table meanwhile, in another form.
        if self._state() != self._left:
            write_results(self._path, self._rows)
        else:
            with open(files.resolved(self._path), "ab") as file:
                file.write(as_line(row))
                file.flush()
                os.fsync(file.fileno())
        self._left = self._state()

    def finish(self, rows: Sequence[Result]) -> None:
        """A table that already holds just these rows stays as its user saved it."""
        old = _stored_or_none(self._path)
        if not old or old.faults or _figures(old.rows) != _figures(rows):
            write_results(self._path, rows)
