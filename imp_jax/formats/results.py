"""Result tables: CSV with one row a simulated point, and all that is needed to repeat it."""

import csv
import dataclasses
import hashlib
import io
import math
import os
import re
import typing
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from imp_jax import __version__
from imp_jax.codes import limits
from imp_jax.codes.crc import crc_bits, parse_crc
from imp_jax.codes.polar import PolarCode
from imp_jax.formats import files, outputs, spreadsheets

FORMAT = 2
# The estimators of rows that are computed, not simulated, and their names.
BOUNDS = {"normal_approximation": "normal approximation", "metaconverse": "meta-converse"}
# A spreadsheet would take a cell that starts so for a formula; a leading quote keeps it text.
_NEEDS_QUOTE = tuple("=+-@\t\r\n'")
# The releases that recorded no version both called themselves this.
_UNRECORDED = "0.1.0"
_CODE_ID = re.compile(r"\bc[0-9a-f]{12}\b")
# A spreadsheet saves three digits of a number that it shows with an exponent.
_ROUNDING = 0.011


@dataclasses.dataclass(frozen=True)
class Result:
    code: str
    snr_db: Any  # None where the channel has no SNR
    ebn0_db: Any
    list_size: int
    frames: int
    errors: int
    fer: float
    fer_low: float
    fer_high: float
    n: int
    k: int
    crc: str
    code_id: str
    metric: str
    estimator: str
    seed: int
    min_errors: int
    min_frames: int
    max_frames: int
    # The rest came with format 2. None is an empty cell.
    message_bits: int | None = None
    length: int | None = None
    channel: str = "awgn"
    probability: float | None = None
    ber: float | None = None
    ber_low: float | None = None
    ber_high: float | None = None
    undetected: float | None = None
    undetected_low: float | None = None
    undetected_high: float | None = None
    precision: float | None = None
    runs: int | None = None
    target_fer: float | None = None
    snr_low: float | None = None
    snr_high: float | None = None
    gain_db: float | None = None
    gain_low: float | None = None
    gain_high: float | None = None
    decoder: str = "list"
    visits: float | None = None
    version: str = __version__  # of the release that measured it

    @property
    def outdated(self) -> bool:
        """Whether its interval is from the earlier tempered estimator, which ran low here."""
        return self.estimator == "tempered" and self.version == _UNRECORDED and self.n > 128

    @property
    def payload(self) -> tuple[int, int]:
        """The message bits and the length."""
        return self.message_bits or self.k - crc_bits(parse_crc(self.crc)), self.length or self.n


_FIELDS = dataclasses.fields(Result)
# Format 1 ended with its number, which stays in that column.
_FIRST = sum(field.default is dataclasses.MISSING for field in _FIELDS)
_NAMES = [field.name for field in _FIELDS]
_COLUMNS = [*_NAMES[:_FIRST], "format", *_NAMES[_FIRST:]]
_KINDS = {
    x.name: float if x.type is Any else (*typing.get_args(x.type), x.type)[0] for x in _FIELDS
}


def code_id(code: PolarCode) -> str:
    """Equal for equal codes, whatever their labels."""
    text = repr((code.n, code.info, str(code.crc), code.dynamic, *code.link_fields.items()))
    # The letter stops a spreadsheet from reading digits as a number.
    return "c" + hashlib.sha256(text.encode()).hexdigest()[:12]


def gain_text(gain: Any, low: Any, high: Any) -> str:
    return "" if gain is None else f"{gain:+.2f} [{low:+.2f}, {high:+.2f}]"


def _line(row: Result, columns: Sequence[str] = _COLUMNS, format: int = FORMAT) -> bytes:
    label = "'" * row.code.lstrip(" ").startswith(_NEEDS_QUOTE) + row.code
    # A spreadsheet may split at any delimiter, and so begin a cell inside the label.
    bare = not {*label} & {*spreadsheets.DELIMITERS} and not label.startswith(" ")
    cells = (format if name == "format" else getattr(row, name) for name in columns[1:])
    line = io.StringIO()
    csv.writer(line, quoting=csv.QUOTE_MINIMAL if bare else csv.QUOTE_ALL).writerow([label])
    line.seek(line.tell() - 2)
    csv.writer(line).writerow(["", *(f"{x:.10g}" if isinstance(x, float) else x for x in cells)])
    return line.getvalue().encode(errors="replace")


def _table(
    rows: Iterable[Result], columns: Sequence[str] = _COLUMNS, format: int = FORMAT
) -> bytes:
    header = f"{','.join(columns)}\r\n".encode()
    return header + b"".join(_line(row, columns, format) for row in rows)


def _number(name: str, cell: str, kind: type, rates: str) -> Any:
    """The row's `rates` show its decimal mark. Where that is a point, 1,000 is a thousand."""
    readings = spreadsheets.readings(cell).values()
    # Only counts reach a thousand.
    values = {x for x in readings if (x == int(x) if kind is int else abs(x) < 1000)}
    if len(values) == 2 and (marks := {*rates} & {*".,"}) and not marks & {*cell}:
        values = {max(values)}
    if len(values) != 1:
        why = ", which may mean two numbers: save it with no separators" if values else ""
        raise ValueError(f"the column {name} holds {limits.shown(cell)}{why}")
    return kind(values.pop())


def _word(name: str, cell: str) -> str:
    word = unicodedata.normalize("NFKC", cell).strip().lower()
    # A bound has no code, CRC or metric.
    if not re.fullmatch(r"[\w:]+", word) and (word or name not in ("crc", "code_id", "metric")):
        raise ValueError(f"the column {name} holds {limits.shown(cell)}")
    return word


def _check(row: Result) -> None:
    """Refuses what a spreadsheet's rounding or a slip has turned into another result."""
    needed = ["snr_db", "ebn0_db"] * (row.channel in ("awgn", "rayleigh"))
    needed += ["snr_low", "snr_high"] * bool(row.target_fer)
    if row.estimator not in BOUNDS:
        needed += ["runs"] * (row.estimator == "tempered")
        needed += ["visits"] * (row.decoder == "sequential")
    for rate in ("fer", "ber", "undetected"):
        needed += [f"{rate}_low", f"{rate}_high"] * (getattr(row, rate) is not None)
    for name in needed:
        if getattr(row, name) is None:
            raise ValueError(f"the column {name} holds no number")
    slack = 1 + _ROUNDING
    if not 0 <= row.fer_low <= row.fer * slack <= row.fer_high * slack**2 or row.fer > slack:
        raise ValueError(f"the FER {row.fer:g} lies outside [{row.fer_low:g}, {row.fer_high:g}]")
    if row.estimator in ("plain", "screened") and not row.target_fer:
        if not math.isclose(row.fer * row.frames, row.errors, rel_tol=_ROUNDING):
            raise ValueError(f"the FER {row.fer:g} is not {row.errors} in {row.frames} frames")
    elif row.estimator not in BOUNDS and not row.fer_high:
        raise ValueError("the column fer_high is rounded to 0")


def _result(cells: dict[str, str]) -> Result:
    rates = "".join(cells.get(name, "") for name in ("fer", "fer_low", "fer_high"))
    format = _number("format", cells.get("format", ""), int, rates)
    files.versioned({"format": format}, FORMAT)
    values: dict[str, Any] = {"version": cells.get("version", "").strip() or _UNRECORDED}
    for field in _FIELDS[:_FIRST] if format == 1 else _FIELDS[:-1]:
        name, kind, cell = field.name, _KINDS[field.name], cells.get(field.name, "")
        if (field.default is None or field.type is Any) and spreadsheets.is_blank(cell):
            values[name] = None
        elif name not in cells:
            raise ValueError(f"the column {name} is missing")
        elif kind is not str:
            values[name] = _number(name, cell, kind, rates)
        else:
            values[name] = cell.removeprefix("'") if name == "code" else _word(name, cell)
    _check(row := Result(**values))
    return row


class Stored(NamedTuple):
    rows: list[Result]
    faults: list[str]  # why each of the other results cannot be read
    as_written: bool  # whether the rows are all that the file holds, to the byte


def read_table(path: files.Path) -> Stored:
    """Empty rows, totals and notes are no results, and further columns are passed over."""
    data, rows, faults = files.read_bytes(path), [], []
    for line, cells in spreadsheets.records(files.decode_text(data), "code_id", _COLUMNS):
        if cells.get("estimator", "").strip() or _CODE_ID.search(" ".join(cells.values())):
            try:
                rows.append(_result(cells))
            except ValueError as error:
                faults.append(f"line {line}: {error}")
    width = data.partition(b"\n")[0].count(b",") + 1
    written = _table(rows, _COLUMNS[:width], 1 if width == _FIRST + 1 else FORMAT)
    return Stored(rows, faults, data == written)


def read_results(path: files.Path) -> list[Result]:
    with files.naming(path):
        stored = read_table(path)
        for fault in stored.faults:
            raise ValueError(fault)
        return stored.rows


def _figures(rows: Iterable[Result]) -> list[bytes]:
    """The bounds are computed anew by each run, so their version tells nothing."""
    return [_line(row, _COLUMNS[:-1] if row.estimator in BOUNDS else _COLUMNS) for row in rows]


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
                file.write(_line(row))
                file.flush()
                os.fsync(file.fileno())
        self._left = self._state()

    def finish(self, rows: Sequence[Result]) -> None:
        """A table that already holds just these rows stays as its user saved it."""
        old = _stored_or_none(self._path)
        if not old or old.faults or _figures(old.rows) != _figures(rows):
            write_results(self._path, rows)
