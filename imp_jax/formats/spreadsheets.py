"""A CSV table of named columns, as spreadsheets, pandas and R save it again in any locale."""

import csv
import decimal
import io
import re
import unicodedata
from collections.abc import Collection, Iterator

DELIMITERS = ",;\t|"
_BLANK = ("", "na", "nan", "n/a", "#n/a", "null", "none", "-")
_NUMBER = {
    mark: re.compile(
        rf"([+-]?)([0-9]*|[1-9][0-9]{{0,2}}(?:[{other}\s'’][0-9]{{2,3}})*[{other}\s'’][0-9]{{3}})"
        rf"(?:[{mark}]([0-9]*))?([eE][+-]?[0-9]{{1,3}})?\s?(%?)"
    )
    for mark, other in (".,", ",.")
}


def _name(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", cell.strip().lower())


def records(text: str, key: str, known: Collection[str]) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row below a header that has the column `key`, with its line. Titles are passed over.

    The delimiter is the one beside that name. Tables that were joined may repeat the header.
    """
    beside = rf'[ "]*([{DELIMITERS}])'
    spelling = key.replace("_", "[_ -]")
    if not (found := re.search(rf'{spelling}{beside}|([{DELIMITERS}])[ "]*{spelling}', text, re.I)):
        raise ValueError(f"no header has the column {key}")
    reader = csv.reader(io.StringIO(text), delimiter=found[1] or found[2], skipinitialspace=True)
    names: list[str] = []
    try:
        for cells in reader:
            own = [*map(_name, cells)] if re.search(spelling, ",".join(cells), re.I) else []
            if key in own and len({*own} & {*known}) > 1:
                names = own
                for name in known:
                    if names.count(name) > 1:
                        raise ValueError(f"line {reader.line_num}: two columns are named {name}")
            elif names:
                yield reader.line_num, dict(zip(names, cells + [""] * len(names), strict=False))
    except csv.Error as error:
        raise ValueError(f"not valid CSV: {error}") from None
    if not names:
        raise ValueError(f"no header has the column {key}")


def is_blank(cell: str) -> bool:
    """Of a cell for a number."""
    return cell.strip().lower() in _BLANK


def readings(cell: str) -> dict[str, decimal.Decimal]:
    """The cell's value under each decimal mark that it allows: 1,000 is one or a thousand."""
    found, text = {}, unicodedata.normalize("NFKC", cell).strip().replace("−", "-")
    for mark, pattern in _NUMBER.items():
        match = pattern.fullmatch(text)
        # Thousands are never separated before an exponent.
        if (
            match
            and (match[2] or match[3])
            and (match[2].isdecimal() or not (match[2] and match[4]))
        ):
            sign, whole, fraction, exponent, percent = match.groups("")
            value = decimal.Decimal(f"{sign}{re.sub(r'[^0-9]', '', whole)}.{fraction}{exponent}")
            found[mark] = value / 100 if percent else value
    return found
