"""One row of a result table: its fields, its line of CSV, and how its cells are read back."""

import csv
import dataclasses
import io
import math
import re
import typing
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from imp_jax import __version__
from imp_jax.codes import limits
from imp_jax.codes.crc import crc_bits, parse_crc
from imp_jax.formats import files
from imp_jax.links.modulated import FADINGS
from imp_jax.results import rounding, spreadsheets

FORMAT = 3
# The estimators of rows that are computed, not simulated, and their names.
BOUNDS = {"normal_approximation": "normal approximation", "metaconverse": "meta-converse"}
# A spreadsheet would take a cell that starts so for a formula; a leading quote keeps it text.
_NEEDS_QUOTE = tuple("=+-@\t\r\n'")
# The releases that recorded no version both called themselves this.
_UNRECORDED = "0.1.0"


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
    # These came with format 3. With a threshold, `errors` and `fer` count rejected frames too.
    reject_above: float | None = None
    rejected: float | None = None
    rejected_low: float | None = None
    rejected_high: float | None = None
    undetected_estimate: float | None = None
    undetected_estimate_low: float | None = None
    undetected_estimate_high: float | None = None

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
COLUMNS = [*_NAMES[:_FIRST], "format", *_NAMES[_FIRST:]]
# The columns of each format, which begin with those of the one before.
WIDTHS = {1: _FIRST + 1, 2: COLUMNS.index("version") + 1, 3: len(COLUMNS)}
_KINDS: dict[str, Any] = {
    x.name: float if x.type is Any else (*typing.get_args(x.type), x.type)[0] for x in _FIELDS
}


def as_line(row: Result, columns: Sequence[str] = COLUMNS, format: int = FORMAT) -> bytes:
    return labelled_line(
        row.code, (format if x == "format" else getattr(row, x) for x in columns[1:])
    )


def labelled_line(label: str, cells: Iterable[Any]) -> bytes:
    """A line of CSV whose first cell is a user's text, and stays text in a spreadsheet."""
    label = "'" * label.lstrip(" ").startswith(_NEEDS_QUOTE) + label
    # A spreadsheet may split at any delimiter, and so begin a cell inside the label.
    bare = not {*label} & {*spreadsheets.DELIMITERS} and not label.startswith(" ")
    line = io.StringIO()
    csv.writer(line, quoting=csv.QUOTE_MINIMAL if bare else csv.QUOTE_ALL).writerow([label])
    line.seek(line.tell() - 2)
    csv.writer(line).writerow(["", *(f"{x:.10g}" if isinstance(x, float) else x for x in cells)])
    return line.getvalue().encode(errors="replace")


def _word(name: str, cell: str) -> str:
    word = unicodedata.normalize("NFKC", cell).strip().lower()
    # A bound has no code, CRC or metric.
    optional = name in ("crc", "code_id", "metric")
    if not re.fullmatch(r"\w[\w:.+-]*", word) and (word or not optional):
        raise ValueError(f"the column {name} holds {limits.shown(cell)}")
    return word


def _check(row: Result) -> None:
    """Refuses a row that has lost a cell."""
    needed = ["snr_db", "ebn0_db"] * (row.channel.partition(":")[0] in FADINGS)
    needed += ["snr_low", "snr_high"] * bool(row.target_fer)
    if row.estimator not in BOUNDS:
        needed += ["runs"] * (row.estimator == "tempered")
        # A row that has lost its threshold would pass for one of plain decoding.
        needed += ["reject_above"] * (row.rejected is not None)
        needed += ["visits"] * (row.decoder == "sequential")
    for rate in rounding.RATES:
        needed += [f"{rate}_low", f"{rate}_high"] * (getattr(row, rate) is not None)
    for name in needed:
        if getattr(row, name) is None:
            raise ValueError(f"the column {name} holds no number")
    if row.reject_above == 0:
        raise ValueError("the column reject_above is rounded to 0")


def from_cells(cells: dict[str, str]) -> Result:
    marks = spreadsheets.decimal_marks(cells.get(x, "") for x in ("ebn0_db", "fer", "fer_high"))
    format = int(spreadsheets.number("format", cells.get("format", ""), marks, whole=True))
    files.versioned({"format": format}, FORMAT)
    values: dict[str, Any] = {"version": cells.get("version", "").strip() or _UNRECORDED}
    shown = {}
    for field in (x for x in _FIELDS[: WIDTHS[format] - 1] if x.name != "version"):
        name, kind, cell = field.name, _KINDS[field.name], cells.get(field.name, "")
        if (field.default is None or field.type is Any) and spreadsheets.is_blank(cell):
            values[name] = None
        elif name not in cells:
            raise ValueError(f"the column {name} is missing")
        elif kind is not str:
            # Only counts reach a thousand, though a spreadsheet may take 1.234567 for a million.
            most = math.inf if kind is int or name == "visits" else 1000
            shown[name] = spreadsheets.number(name, cell, marks, whole=kind is int, below=most)
            values[name] = kind(shown[name])
        else:
            values[name] = cell.removeprefix("'") if name == "code" else _word(name, cell)
    _check(row := Result(**values))
    if row.estimator in BOUNDS:  # Every run computes these anew.
        return row
    derived = rounding.restored_rates(row, shown)
    return dataclasses.replace(row, **derived) if derived else row
