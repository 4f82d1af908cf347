"""Whole numbers out of text as people save it, and out of tables."""

import re

import numpy as np

from imp_jax.codes import limits
from imp_jax.formats.layout import Layout

_MOST_NUMBERS = 1 << 22
_NUMBER = re.compile(r"[+-]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?|nan|inf)", re.I)
_WORDS = {"true": "1", "false": "0"}
_SEPARATORS = re.compile(r"""[\s,;|()\[\]{}"'\ufeff\u200b]+""")
# A spreadsheet's #N/A or #REF! is a lost value, not a comment.
_COMMENT = re.compile(r"(#(?!N/A|[A-Z/0]{3,6}[!?])|%|//|^\s{0,8}```).*")
_LOST = re.compile(r"#.*|n/?a|null|none", re.I)
# What Python wraps around numbers when it prints them.
_WRAPPERS = re.compile(r"\b(?:np\.|numpy\.)?(?:array|u?int\d+|float\d+)(?=\()|\bdtype=[\w.]+")
_LABEL = re.compile(r"^\s{0,80}[^\W\d][\w .-]{0,80}[:=]")


def tokens(line: str) -> list[str]:
    # A comma is a decimal mark where an exponent follows it or another separator is in use.
    line = re.sub(r"(?<![\d.+-])(\d),(\d{2,}e[+-]\d)", r"\1.\2", line, flags=re.I)
    if re.search(r"[;\t]", line.strip().rstrip(";")) and not re.search(r"[\[(]|, ", line):
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)
    return [_WORDS.get(word.lower(), word) for word in _SEPARATORS.split(line) if word]


def is_number(word: str) -> bool:
    return len(word) < 64 and _NUMBER.fullmatch(word) is not None


def whole(values: np.ndarray) -> list[int]:
    if values.dtype.kind not in "biuf":
        raise ValueError(f"the array holds {values.dtype}, not real numbers")
    with np.errstate(all="ignore"):
        floats = values.astype(float).ravel()
        fine = (floats == np.round(floats)) & (abs(floats) < 1e15)
    if not fine.all():
        raise ValueError(f"{floats[~fine][0]:g} is not an index or a mask bit")
    return floats.astype(np.int64).tolist()


def lines(text: str) -> list[tuple[int, str]]:
    """Numbered lines, less comments and empty ones."""
    stripped = (_COMMENT.sub("", line).strip() for line in text.split("\n"))
    return [(number, line) for number, line in enumerate(stripped, 1) if _SEPARATORS.sub("", line)]


def _is_heading(words: list[str]) -> bool:
    """Words with a few numbers among them, rather than numbers with a slip in them."""
    shape = "".join(
        "n"
        if is_number(w) or _LOST.fullmatch(w)
        else "?"
        if re.fullmatch(r"\W*\d+\D?\d*", w)
        else "w"
        for w in words
    )
    return "nnn" not in shape and shape.count("w") > (shape[0] == "n")


def parse(text: str) -> tuple[list[list[int]], list[str]]:
    """The rows of numbers, and the words of the heading above them."""
    rows: list[list[int]] = []
    heading: list[str] = []
    if len(text) > 4 * _MOST_NUMBERS:
        raise ValueError(f"the text is longer than the limit of {4 * _MOST_NUMBERS >> 20} MiB")
    for number, line in lines(text):
        line = _WRAPPERS.sub("", line)
        words, after_label = tokens(line), tokens(_LABEL.sub("", line))
        if not rows and (len(after_label) > 1 or "[" in line) and all(map(is_number, after_label)):
            words = after_label
        if len(words) == 1 and re.fullmatch(r"[01]{8,}", words[0]):
            words = list(words[0])
        if all(map(is_number, words)):
            rows += [whole(np.array(words, float))] if words else []
        elif not rows and _is_heading(words):
            heading = words
        else:
            stray = next(word for word in words if not is_number(word))
            raise ValueError(f"line {number}: {limits.shown(stray)} is not a number")
    return rows, heading


def _counts_up(column: list[int]) -> bool:
    return column[0] in (0, 1) and column == list(range(column[0], column[0] + len(column)))


def _from_two_columns(counter: list[int], values: list[int], heading: list[str]) -> list[int]:
    by_bit = bool(heading) and re.search(r"index|pos|bit|channel", heading[0], re.I)
    if by_bit and re.search(r"rank", heading[-1], re.I) and len(set(values)) == len(values):
        # Each bit's rank, rather than each rank's bit.
        return [counter[i] for i in np.argsort(values)]
    return values


def flatten(
    rows: list[list[int]], heading: list[str], layout: Layout, row: int | None, *, wraps: bool
) -> list[int]:
    """One code's numbers from a table. `wraps` says that a long list may run over several rows."""
    if row is not None:
        return rows[limits.integer("row", row, 0, len(rows) - 1)]
    values, widths = [x for r in rows for x in r], {len(r) for r in rows}
    if len(rows) < 2 or widths == {1}:
        return values
    if widths == {2} and (len(rows) > 2 or not wraps):
        first, second = (list(column) for column in zip(*rows, strict=True))
        if _counts_up(first):
            return _from_two_columns(first, second, heading)
        if _counts_up(second):
            return _from_two_columns(second, first, heading[::-1])
    if widths == {1, 2} and len(rows) > 4 and _counts_up([r[0] for r in rows]):
        raise ValueError(f"the row numbered {min(rows, key=len)[0]} has an empty cell")
    width = len(rows[0])
    several_masks = widths == {width} and set(values) <= {0, 1} and not width & (width - 1)
    if not wraps or (several_masks and layout.n != len(values)):
        also = f", or --n={len(values)} if they are one mask" if wraps else ""
        raise ValueError(
            f"{len(rows)} rows of {width}: give --row=0 to {len(rows) - 1} to choose one{also}"
        )
    return values
