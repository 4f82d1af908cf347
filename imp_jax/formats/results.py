"""Result tables: CSV with one row a simulated point, and all that is needed to repeat it."""

import csv
import dataclasses
import hashlib
import io
import math
import typing
from collections.abc import Iterable
from typing import Any

from imp_jax.codes import limits
from imp_jax.codes.crc import crc_bits, parse_crc
from imp_jax.codes.polar import PolarCode
from imp_jax.formats import files

FORMAT = 2
# The estimators of rows that are computed, not simulated, and their names.
BOUNDS = {"normal_approximation": "normal approximation", "metaconverse": "meta-converse"}
# A spreadsheet would take a cell that starts so for a formula; a leading quote keeps it text.
_NEEDS_QUOTE = tuple("=+-@\t\r\n'")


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

    @property
    def payload(self) -> tuple[int, int]:
        """The message bits and the length."""
        return self.message_bits or self.k - crc_bits(parse_crc(self.crc)), self.length or self.n


_FIELDS = dataclasses.fields(Result)
# Format 1 ended with its number, which stays in that column.
_FIRST = sum(field.default is dataclasses.MISSING for field in _FIELDS)


def code_id(code: PolarCode) -> str:
    """Equal for equal codes, whatever their labels."""
    text = repr((code.n, code.info, str(code.crc), code.dynamic, *code.link_fields.items()))
    # The letter stops a spreadsheet from reading digits as a number.
    return "c" + hashlib.sha256(text.encode()).hexdigest()[:12]


def gain_text(gain: Any, low: Any, high: Any) -> str:
    return f"{gain:+.2f} [{low:+.2f}, {high:+.2f}]"


def write_results(path: files.Path, results: Iterable[Result]) -> None:
    table = io.StringIO()
    writer = csv.writer(table)
    names = [field.name for field in _FIELDS]
    writer.writerow([*names[:_FIRST], "format", *names[_FIRST:]])
    for result in results:
        label, *rest = dataclasses.astuple(result)
        cells = ["'" * label.lstrip(" ").startswith(_NEEDS_QUOTE) + label]
        cells += [f"{x:.10g}" if isinstance(x, float) else x for x in rest]
        writer.writerow([*cells[:_FIRST], FORMAT, *cells[_FIRST:]])
    files.write_atomically(path, table.getvalue().encode(errors="replace"))


def _cell(field: dataclasses.Field, row: dict[str, str]) -> Any:
    text, kind = row.get(field.name), float if field.type is Any else field.type
    if text == "" and (field.default is None or (field.type is Any and row["format"] != "1")):
        return None
    try:
        value = (typing.get_args(kind) or (kind,))[0](row[field.name][:])
    except (KeyError, TypeError, ValueError):
        value = math.nan
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"the column {field.name} holds {limits.shown(text)}")
    return value


def _result(row: dict[str, str]) -> Result:
    version = row.get("format") or ""
    files.versioned({"format": int(version) if version.isdecimal() else version}, FORMAT)
    fields = _FIELDS[:_FIRST] if int(version) == 1 else _FIELDS
    values = {field.name: _cell(field, row) for field in fields}
    return Result(**values | {"code": values["code"].removeprefix("'")})


def read_results(path: files.Path) -> list[Result]:
    with files.naming(path):
        text = files.decode_text(files.read_bytes(path))
        try:
            reader = csv.DictReader(io.StringIO(text))
            if "code_id" not in (reader.fieldnames or ()):
                raise ValueError("not a result table of imp-jax")
            return [_result(row) for row in reader]
        except csv.Error as error:
            raise ValueError(f"not valid CSV: {error}") from None
