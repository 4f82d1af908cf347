"""Verilog's literals as plain numbers and lists, so that its tables read as any program's do."""

import collections
import re

from imp_jax.codes import limits

LANGUAGE = "systemverilog"
LITERAL = re.compile(
    r"(?<![\w'])(\d{1,5})?[ \t]*'[sS]?([bodhBODH])[ \t]*([0-9a-fA-F][0-9a-fA-F_]*+)\b"
)
_BASES = {"b": 2, "o": 8, "d": 10, "h": 16}
_RANGE = r"\[[^\[\]]{1,80}\]"
# As in `[63:0] mask` and `[4:0] rom [0:31]`.
_DECLARED = re.compile(
    rf"\b(?:(?:local)?param(?:eter)?|wire|reg|logic|bit|int|integer|byte|shortint|(?:in|out)put"
    rf"|(?:un)?signed)\s*+((?:{_RANGE}\s*+){{,4}}+)(\w++(?:\s*+,\s*+\w++(?=\s*+[,;]))*+)\s*+"
    rf"((?:{_RANGE}\s*+){{,4}}+)(?=[=;,)])"
)
_TYPE = re.compile(rf"\btypedef\s++((?:\w++\s*+){{1,2}}(?:{_RANGE}\s*+){{1,4}}+)(\w++)\s*+;")
_REPEATED = re.compile(rf"\{{\s*+(\d{{1,3}})\s*+\{{\s*+({LITERAL.pattern})\s*+\}}\s*+\}}")
_ASSIGNED = re.compile(
    rf"\b(\w++)(\s*+(?:{_RANGE}\s*+)*+)=\s*+('?\{{[^{{}}]*+\}}|{LITERAL.pattern})"
)
_OF_A_MASK = re.compile(r"fro?z|info|mask|profile|pattern", re.I)
_LEAST_ENTRIES, _MOST_REPEATS = 4, 64


def _value(literal: re.Match[str]) -> int:
    digits = literal[3].replace("_", "")
    try:
        # Python limits the decimal digits of one number.
        base, parts = _BASES[literal[2].lower()], re.findall(".{1,1000}", digits)
        value = 0
        for part in parts:
            value = value * base ** len(part) + int(part, base)
    except ValueError:
        raise ValueError(
            f"{limits.shown(literal[0].strip())} has a digit outside its base"
        ) from None
    if literal[1] and value >> int(literal[1]):
        raise ValueError(f"{limits.shown(literal[0].strip())} does not fit its width")
    return value


def _bounds(ranges: str) -> tuple[bool, int | None]:
    """Whether the first range counts down, and its length if it is spelled in numbers."""
    left, _, right = (x.strip() for x in ranges.partition("]")[0].lstrip("[").partition(":"))
    if left.isdecimal() and right.isdecimal():
        return int(left) > int(right), abs(int(left) - int(right)) + 1
    return right.isdecimal(), None


def _listed(values: list[int], descending: bool) -> str:
    return "{" + ", ".join(map(str, values[::-1] if descending else values)) + "}"


def _is_mask(name: str, literal: re.Match[str], uses: int, largest: int, widest: int) -> bool:
    """Rather than a size, a constant, or one entry of a table."""
    if re.search("crc|poly", name, re.I) or _value(literal) < 2:
        return False
    if _OF_A_MASK.search(name) and not re.search("idx|ind|pos|num|len|c(ou)?nt", name, re.I):
        return True
    narrow = int(literal[1] or widest) < max(widest, 8)
    small = literal[2] in "dD" or uses >= _LEAST_ENTRIES or narrow
    return not (small and largest <= limits.MAX_N)


def as_plain_code(code: str) -> str:
    """A vector becomes the list of its bits from index 0, as its declared range places them."""
    code = re.sub(r"(?m)^\s*`define\s+(\w+)\s+(.*)", r"\1 = \2;", code).replace("<=", "=")
    if re.fullmatch(rf"\s*{LITERAL.pattern}[\s;]*", code):
        code = f"mask = {code};"
    types = {name: meaning for meaning, name in _TYPE.findall(code)}
    code = re.sub(r"\w+", lambda word: types.get(word[0], word[0]), _TYPE.sub("", code))
    code = _REPEATED.sub(lambda x: ",".join([x[2]] * int(x[1])), code, count=_MOST_REPEATS)
    names = [(name, x) for x in _DECLARED.finditer(code) for name in re.findall(r"\w+", x[2])]
    ranges = {name: (x[3] + x[1]).strip() for name, x in names}
    unpacked = {name for name, x in names if x[3]}
    widest = max((int(x[1] or 0) for x in LITERAL.finditer(code)), default=0)
    uses, largest = collections.Counter[str](), collections.Counter[str]()
    for match in _ASSIGNED.finditer(code):
        if literal := LITERAL.fullmatch(match[3]):
            uses[match[1]] += 1
            largest[match[1]] = max(largest[match[1]], _value(literal))

    def plain(match: re.Match[str]) -> str:
        name, text, declared = match[1], match[3], ranges.get(match[1], "")
        descending, width = _bounds(declared or "[1:0]")
        items = [x.strip() for x in text.rpartition("{")[2].rstrip("}").split(",")]
        parts = [x for x in map(LITERAL.fullmatch, items) if x]
        whole = not match[2].strip() or (name in unpacked and text.endswith("}"))
        if not whole or not all(LITERAL.fullmatch(x) or x.isdecimal() for x in items):
            return match[0]
        values = [_value(x) if (x := LITERAL.fullmatch(item)) else int(item) for item in items]
        if text.endswith("}"):
            is_order = len(values) >= _LEAST_ENTRIES and max(values) <= len({*values}) == len(
                values
            )
            words = len(parts) == len(items) and all(x[1] for x in parts) and text[0] != "'"
            if name in unpacked or declared.count("[") > 1 or is_order or not words:
                return f"{name} = {_listed(values, descending and bool(declared))}"
        elif not _is_mask(name, parts[0], uses[name], largest[name], widest):
            return match[0]
        sizes = [int(x[1] or (width if declared else 0) or 0) for x in parts]
        bits = "".join(f"{x:0{size}b}" for x, size in zip(values, sizes, strict=True))
        bits = bits.zfill(width or 0) if declared else bits
        if (
            not all(sizes)
            or len(bits) > limits.MAX_N
            or (declared and width not in (None, len(bits)))
        ):
            return f"{name} = unsized({{0, 0}})"
        return f"{name} = {_listed(list(map(int, bits)), descending)}"

    def decimal(literal: re.Match[str]) -> str:
        value = _value(literal)
        return f" {value}" if value < 1 << 64 else " wide"

    return LITERAL.sub(decimal, _ASSIGNED.sub(plain, code)).replace("'{", "{")
