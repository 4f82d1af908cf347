"""Result tables: CSV with one row a simulated point, and all that is needed to repeat it."""

import csv
import dataclasses
import hashlib
import io
import math
from collections.abc import Iterable

from imp_jax.codes import limits
from imp_jax.codes.polar import PolarCode
from imp_jax.formats import files

FORMAT = 1
# A spreadsheet would take a cell that starts so for a formula; a leading quote keeps it text.
_NEEDS_QUOTE = tuple("=+-@\t\r\n'")


@dataclasses.dataclass(frozen=True)
class Result:
    code: str
    snr_db: float
    ebn0_db: float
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


def code_id(code: PolarCode) -> str:
    """Equal for equal codes, whatever their labels."""
    text = repr((code.n, code.info, str(code.crc), code.dynamic))
    # The letter stops a spreadsheet from reading digits as a number.
    return "c" + hashlib.sha256(text.encode()).hexdigest()[:12]


def write_results(path: files.Path, results: Iterable[Result]) -> None:
    table = io.StringIO()
    writer = csv.writer(table)
    writer.writerow([*(field.name for field in dataclasses.fields(Result)), "format"])
    for result in results:
        label, *rest = dataclasses.astuple(result)
        cells = [f"{x:.10g}" if isinstance(x, float) else x for x in rest]
        writer.writerow(["'" * label.lstrip(" ").startswith(_NEEDS_QUOTE) + label, *cells, FORMAT])
    files.write_atomically(path, table.getvalue().encode(errors="replace"))


def _result(row: dict[str, str]) -> Result:
    version = row.get("format") or ""
    files.versioned({"format": int(version) if version.isdecimal() else version}, FORMAT)
    values = {}
    for field in dataclasses.fields(Result):
        try:
            values[field.name] = value = field.type(row[field.name][:])  # type: ignore[operator]
        except (KeyError, TypeError, ValueError):
            value = math.nan
        if isinstance(value, float) and not math.isfinite(value):
            raise ValueError(f"the column {field.name} holds {limits.shown(row.get(field.name))}")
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
