"""A vector as MATLAB, Octave or R prints it, with its entries numbered."""

import re

Lines = list[tuple[int, str]]

_COLUMNS = re.compile(r"\s*Columns? (\d+)(?: (?:through|and) (\d+))?:?\s*", re.I)
# MATLAB's `1.0e+03 *` and `1×64 uint16 row vector`, pandas' `dtype: int64`, and an empty prompt.
_REMARK = re.compile(
    r"\s*(\d\.0+e[+-]\d+ \*|\d+[x×]\d+ [a-z]\w+[a-z ]*|(\w+: \w+, )*dtype: \w+|>+)\s*"
)
_PLACE = re.compile(r"\s*\[(\d+)\]\s(.*)")


def _check_place(line: int, place: int, before: int) -> None:
    if place != before + 1:
        raise ValueError(f"line {line} goes on at entry {place}, but {before} stand above it")


def _joined_blocks(lines: Lines, starts: list[int]) -> Lines:
    """The blocks of a matrix go side by side."""
    blocks, width = [lines[a + 1 : b] for a, b in zip(starts, [*starts[1:], None], strict=True)], 0
    height = len(blocks[0])
    for start, block in zip(starts, blocks, strict=True):
        line, (first, last) = lines[start][0], _COLUMNS.findall(lines[start][1])[0]
        _check_place(line, int(first), width)
        width = int(last or first)
        if [len(text.split()) for _, text in block] != [width - int(first) + 1] * height:
            raise ValueError(f"the rows below line {line} do not fill the columns that it names")
    rows = zip(*blocks, strict=True)
    return lines[: starts[0]] + [(row[0][0], " ".join(text for _, text in row)) for row in rows]


def _joined_lines(lines: Lines) -> Lines:
    """R begins each line with the place of its first entry."""
    start = next(i for i, (_, text) in enumerate(lines) if _PLACE.fullmatch(text))
    entries: list[str] = []
    for line, text in lines[start:]:
        if not (place := _PLACE.fullmatch(text)):
            raise ValueError(f"line {line} does not begin with the place of its first entry")
        _check_place(line, int(place[1]), len(entries))
        entries += place[2].split()
    return [*lines[:start], (lines[start][0], " ".join(entries))]


def without_numbering(lines: Lines) -> Lines:
    lines = [x for x in lines if not _REMARK.fullmatch(x[1])]
    printed = [x for x in lines if not x[1].lstrip().startswith(">")]
    if starts := [i for i, (_, text) in enumerate(printed) if _COLUMNS.fullmatch(text)]:
        return _joined_blocks(printed, starts)
    places = (_PLACE.fullmatch(text) for _, text in printed)
    return _joined_lines(printed) if next((x[1] for x in places if x), "") == "1" else lines
