"""Rows of numbers out of text as people save it."""

import csv
import itertools
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from imp_jax.codes import limits
from imp_jax.formats import printouts

_MOST_NUMBERS = 1 << 22
MOST_LINES = 100_000
# 64 characters for each bit of the longest code.
_LONGEST_LINE = 64 * limits.MAX_N
_NUMBER = re.compile(r"[+-]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?|nan|inf)", re.I)
_WORDS = {"true": "1", "false": "0"}
_SEPARATORS = re.compile(r"""[\s,;|()\[\]{}"'\ufeff\u200b]+""")
# A spreadsheet's #N/A or #REF! is a lost value, not a comment.
_COMMENT = re.compile(r"(#(?!N/A|[A-Z/0]{3,6}[!?])|%|//|^\s{0,8}```).*")
# MATLAB's and the shell's marks for a line that goes on.
_CONTINUED = re.compile(r"(\.\.\.|\\)$")
_LOST = re.compile(r"#.*|n/?a|null|none", re.I)
# What Python wraps around numbers when it prints them.
_WRAPPERS = re.compile(
    r"\b(?:np\.|numpy\.)?(?:[aA]rray|tensor|u?int\d+|float\d+)(?=\()|\b(?:dtype|device)=[\w.:'\"]+"
)
# `name:` or `name =`, or a declaration such as `const int Q[16] =`.
_LABEL = re.compile(r"^\s{0,80}[^\W\d][\w .-]{0,80}(?:\[\w{0,20}\]\s{0,8})?[:=]")
# What an East Asian keyboard types for digits, letters and punctuation.
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_QUOTED_CELL = re.compile(r'(?<![^,;\t\n])"(?:[^"]|"")*+"(?![^,;\t\n])')
_NOTE = re.compile(r"[^\W\d_]{2}")


class Table(NamedTuple):
    rows: list[list[float]]
    heading: list[str]  # the words of the last title above the rows
    heading_line: int = 0
    lines: Sequence[int] = ()  # of the rows


def tokens(line: str) -> list[str]:
    # A comma is a decimal mark where an exponent follows it or another separator is in use.
    line = re.sub(r"(?<![\d.+-])(\d),(\d{2,}e[+-]\d)", r"\1.\2", line, flags=re.I)
    if re.search(r"[;\t]", line.strip().rstrip(";")) and not re.search(r"[\[(]|, ", line):
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)
    return [_WORDS.get(word.lower(), word) for word in _SEPARATORS.split(line) if word]


def is_number(word: str) -> bool:
    return len(word) < 64 and _NUMBER.fullmatch(word) is not None


def real(values: np.ndarray) -> list[float]:
    if values.dtype.kind not in "biuf":
        raise ValueError(f"the array holds {values.dtype}, not real numbers")
    with np.errstate(all="ignore"):
        return values.astype(float).ravel().tolist()


def is_whole(value: float) -> bool:
    return abs(value) < 1e15 and value == round(value)


def whole(values: list[float]) -> list[int]:
    if stray := [x for x in values if not is_whole(x)]:
        raise ValueError(f"{stray[0]:g} is not an index or a mask bit")
    return list(map(round, values))


def lines(text: str) -> list[tuple[int, str]]:
    """Numbered lines, less comments and empty ones."""
    text = text.translate(_FULL_WIDTH)
    if max(map(len, text.split("\n"))) > _LONGEST_LINE:
        raise ValueError(f"a line is longer than the limit of {_LONGEST_LINE >> 20} MiB")
    stripped = (_CONTINUED.sub("", _COMMENT.sub("", x).rstrip()) for x in text.split("\n"))
    kept = ((number, line) for number, line in enumerate(stripped, 1) if _SEPARATORS.sub("", line))
    if len(found := list(itertools.islice(kept, MOST_LINES + 1))) > MOST_LINES:
        raise ValueError(f"the text has more than the limit of {MOST_LINES:,} lines")
    return found


def words_below_title(text: str, keywords: Collection[str] = ()) -> list[str]:
    """All words from the first line that starts with a number or a keyword."""
    rows = [tokens(line) for _, line in lines(text)]
    first = next(
        (i for i, row in enumerate(rows) if is_number(row[0]) or row[0].lower() in keywords),
        len(rows),
    )
    return [word for row in rows[first:] for word in row]


def integers(words: list[str]) -> list[int]:
    if stray := [word for word in words if not is_number(word)]:
        raise ValueError(f"{limits.shown(stray[0])} is not a number")
    return whole(list(map(float, words)))


def _without_notes(numbered: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Drops the columns of a table that hold only words. Rows with no number stay as they are."""
    texts = [line for _, line in numbered]
    mark = next((x for x in "\t;|," if 2 * sum(x in line for line in texts) > len(texts)), ",")
    try:
        table = [next(csv.reader([line], delimiter=mark, skipinitialspace=True)) for line in texts]
    except csv.Error:
        return numbered

    def is_note(cell: str) -> bool:
        words = tokens(_WRAPPERS.sub("", _LABEL.sub("", cell)))
        return any(_NOTE.search(x) and not is_number(x) and not _LOST.fullmatch(x) for x in words)

    data = [i for i, row in enumerate(table) if any(is_number(cell.strip()) for cell in row)]
    kinds = {(j, is_note(cell)) for i in data for j, cell in enumerate(table[i]) if cell.strip()}
    notes = {j for j, note in kinds if note and (j, False) not in kinds}
    # In a row or two, a word among the numbers is more likely a slip than a column.
    if not notes or (len(data) < 3 and (notes != {0} or len(data) < len(table) - data[0])):
        return numbered
    for i in data:
        texts[i] = mark.join(cell for j, cell in enumerate(table[i]) if j not in notes)
    return [(number, line) for (number, _), line in zip(numbered, texts, strict=True)]


def _is_heading(line: str) -> bool:
    """Words with a few numbers among them, rather than numbers with a slip in them."""
    if re.search(r"[\[{][^\]}]*\w[^\]}]*$", line[-200:]):  # A list has begun, and goes on below.
        return False
    shape = "".join(
        "n"
        if is_number(w) or _LOST.fullmatch(w)
        else "?"
        if re.fullmatch(r"\W*\d+\D?\d*", w)
        else "w"
        # Among words, a comma between two digits with a space or an end on each side is decimal.
        for w in tokens(re.sub(r"(?<![\d,.])(\d{1,9}),(\d{1,9})(?![\d,.])", r"\1.\2", line))
    )
    return "nnn" not in shape and shape.count("w") > (shape[0] == "n")


def _without_labels(numbered: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Drops pandas' numbers of unnamed columns, after an empty cell, and those of its rows."""
    if len(numbered) < 2 or not re.match(r'("")?[,;\t]', numbered[0][1]):
        return numbered
    header, row = (tokens(line) for _, line in numbered[:2])
    if header != [str(i) for i in range(len(header))] or row[:1] != ["0"]:
        return numbered
    return [(number, re.sub(r"^[^,;\t]*.", "", line)) for number, line in numbered[1:]]


def _mask_bits(words: list[str]) -> list[str] | None:
    """The digits of a mask that is written in runs, perhaps after a name."""
    start = next((i for i, word in enumerate(words) if not _NOTE.search(word)), len(words))
    runs = words[start:]
    if not runs or not all(re.fullmatch(r"[01]{4,}", run) for run in runs):
        return None
    # 1000 and 1011 are indices too, so short runs need a leading 0 to show what they are.
    sure = len(runs[0]) >= 8 or (len(runs) > 1 and any(run[0] == "0" for run in runs))
    return list("".join(runs)) if sure else None


def parse(text: str, title_lines: int | None = None) -> Table:
    """With `title_lines`, that many lines are skipped, and the next holds data."""
    if len(text) > 4 * _MOST_NUMBERS:
        raise ValueError(f"the text is longer than the limit of {4 * _MOST_NUMBERS >> 20} MiB")
    text = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", " "), text)
    table, places = Table([], []), []
    numbered = [(number, line) for number, line in lines(text) if number > (title_lines or 0)]
    for number, line in _without_notes(_without_labels(printouts.without_numbering(numbered))):
        line, first = _WRAPPERS.sub("", line), not table.rows
        if offset := re.search(r"[\])}]\.?'?(?:[+-][0-9]+|\s*\.?[+-]\s*[0-9]+(?=\W*$))", line):
            raise ValueError(f"line {number}: {limits.shown(offset[0])} is not a number")
        words, after_label = tokens(line), tokens(_LABEL.sub("", line))
        listed = len(after_label) > 1 or re.search(r"[\[{]", line)
        if first and listed and all(map(is_number, after_label)):
            words = after_label
        if first or all(map(is_number, words)):
            words = _mask_bits(words) or words
        if first and title_lines is not None:
            words = [word for word in words if is_number(word) or not _NOTE.search(word)]
        if all(map(is_number, words)):
            table.rows.extend([list(map(float, words))] if words else [])
            places += [number] * bool(words)
        elif first and title_lines is None and _is_heading(line):
            table = Table([], words, number)
        else:
            stray = next(word for word in (*after_label, *words) if not is_number(word))
            raise ValueError(f"line {number}: {limits.shown(stray)} is not a number")
    return table._replace(lines=places)
