"""A CSV table of named columns, as spreadsheets, pandas and R save it again in any locale."""

import csv
import decimal
import io
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator

from imp_jax.codes import limits

DELIMITERS = ",;\t|"
_MOST_TITLES = 1000
_BLANK = ("", "na", "nan", "n/a", "#n/a", "null", "none", "-")
# Numbers as we write them.
_PLAIN = re.compile(r"-?[0-9]{1,18}(\.[0-9]+)?(e[+-][0-9]{1,3})?")
_NUMBER = {
    mark: re.compile(
        rf"([+-]?)([0-9]*|[1-9][0-9]{{0,2}}(?:[{other}\s'’][0-9]{{2,3}})*[{other}\s'’][0-9]{{3}})"
        rf"(?:[{mark}]([0-9]*))?([eE][+-]?[0-9]{{1,3}})?\s?(%?)"
    )
    for mark, other in (".,", ",.")
}


def column_name(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", cell.strip().lower())


def records(
    text: str, keys: Collection[str], known: Collection[str]
) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row below a header that has one of `keys`, with its line. Titles are passed over.

    The delimiter is the one beside that name. Tables that were joined may repeat the header.
    """
    spelling = "(?:{})".format("|".join(keys).replace("_", "[_ -]"))
    missing = ValueError(f"no header has the column {' or '.join(keys)}")
    beside = rf'{spelling}[ "]*([{DELIMITERS}])|([{DELIMITERS}])[ "]*{spelling}'
    # A title may have the word too, but fewer delimiters than the header.
    marks = (
        (line.count(mark := found[1] or found[2]), mark)
        for line in text.split("\n", _MOST_TITLES)[:_MOST_TITLES]
        if (found := re.search(beside, line, re.I))
    )
    if not (delimiter := max(marks, default=(0, ""))[1]):
        raise missing
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    names: list[str] = []
    try:
        for cells in reader:
            own = [*map(column_name, cells)] if re.search(spelling, ",".join(cells), re.I) else []
            if {*own} & {*keys} and len({*own} & {*known}) > 1:
                names = own
                for name in known:
                    if names.count(name) > 1:
                        raise ValueError(f"line {reader.line_num}: two columns are named {name}")
            elif names:
                yield reader.line_num, dict(zip(names, cells + [""] * len(names), strict=False))
    except csv.Error as error:
        raise ValueError(f"not valid CSV: {error}") from None
    if not names:
        raise missing


def is_blank(cell: str) -> bool:
    """Of a cell for a number."""
    return cell.strip().lower() in _BLANK


def is_summary(row: dict[str, str], key: str) -> bool:
    """A row of totals or notes, which has no digit in the column that numbers the others."""
    return not any(x.isdigit() for x in row[key])


def readings(cell: str) -> dict[str, decimal.Decimal]:
    """The cell's value under each decimal mark that it allows: 1,000 is one or a thousand."""
    found, text = {}, unicodedata.normalize("NFKC", cell).strip().replace("−", "-")
    # An accountant's negative numbers.
    text = re.sub(r"^\(([^-]+)\)$|^([^-]+)-$", r"-\1\2", text)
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
            found[mark] = value.scaleb(-2) if percent else value
    return found


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Those that some of these cells cannot be read without."""
    each = (readings(cell) for cell in cells)
    return {mark for found in each if len(found) == 1 for mark in found}


def number(
    name: str, cell: str, marks: set[str], *, whole: bool = False, below: float = math.inf
) -> decimal.Decimal:
    """With the digits that the cell shows. Its neighbours' `decimal_marks` settle 1,000."""
    if _PLAIN.fullmatch(cell) and marks != {","} and not (whole and "." in cell):
        found = {".": decimal.Decimal(cell)}
    else:
        found = readings(cell)
    found = {mark: x for mark, x in found.items() if abs(x) < below and (x == int(x) or not whole)}
    values = {*found.values()}
    if len(values) == 2 and len(marks) == 1:
        values = {found[mark] for mark in marks}
    if len(values) != 1:
        why = ", which may mean two numbers: save it with no separators" if values else ""
        raise ValueError(f"the column {name} holds {limits.shown(cell)}{why}")
    return values.pop()
