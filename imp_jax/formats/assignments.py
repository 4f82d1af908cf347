"""What a program or a title assigns by name: single values, and tables entry by entry."""

import collections
import re
from collections.abc import Iterator

import numpy as np

from imp_jax.codes import limits
from imp_jax.formats import arrays, unread

NUMBER = r"(?i:[+-]?(?:0x[0-9a-f]++|0b[01]++|(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?)|true|false)"
_POWER = re.compile(r"(?:2\s*(?:\^|\*\*)|1[uUlL]*\s*<<)\s*(\d\d?)")
_VALUE = (
    rf"""None|NULL|nullptr|\[\]|{_POWER.pattern}|{NUMBER}(?i:[ulf]{{0,3}})|"[^"\n]*+"|'[^'\n]*+'"""
)
# `N = 64`, `N: int = 64`, and the key of a dictionary or a field of a struct.
_NAME = (
    r"(?:\b(?P<name>\w++)(?:\s*+:\s*+\w++)?\s*+=(?!=)"
    r"""|(?:^|[{,])\s*+["']?(?P<key>\w++)["']?\s*+:)"""
)
_IN_A_PROGRAM = re.compile(
    rf"(?m){_NAME}[ \t]*+(?:\(?(?P<value>{_VALUE})\)?(?=[ \t]*+(?:[;,)}}]|$))|(?!\w++\s*+=[^=]))"
)
_SEVERAL = re.compile(r"(?m)^\s*+(\w++(?:, *\w++)++)\s*+=\s*+([^,\n]++(?:,[^,\n]++)++)$")
_LOOP = re.compile(r"\bfor\s*+\([^;()]*+;")
# A CRC's own properties count even where an expression gives them.
_OF_A_CRC = re.compile(r"crc_?(len\w*|size|bits|width|poly\w*|degree|type)?$", re.I)
# `N = 64`, `crc: nr11`, `CRC-11`, and at the end of a line `length 108`.
_IN_A_TITLE = re.compile(
    r"""\b((?i:crc)(?=-?\d)|[^\W\d]\w*+)["']?"""
    r"""(?:[ \t]*+[=:][ \t]*+|(?<=(?i:crc))[ -]?(?=\d)|[ ,;\t]++(?=["']?[a-z]*+\d[\w:.-]*+\W*$))"""
    r"""["']?(\w[\w:.-]*+)(?![ ,;\t]++-?\d++\b(?!-))"""
)
_WHOLE = rf"({NUMBER})[uUlL]*+"
_ELEMENT = re.compile(
    rf"\b(\w++)\s*+([\[(])\s*+(\d++)\s*+[\])]\s*+=\s*+{_WHOLE}\s*?(?:[;,]|$)", re.M
)
_STATEMENT = re.compile(rf"(?:(\w++)\s*+=|(return)\b)\s*+{_WHOLE}\s*+;\s*+")
_LABELS = r"(?:(?:\bcase\s++)?(?<![\w.])\d++\s*+[,:]\s*+)++|\bdefault\s*+:?\s*+"
_CASE = re.compile(rf"({_LABELS})(?:begin\b|\{{)?\s*+((?:{_STATEMENT.pattern})*+)")
# `3: 4` in a dictionary, `[3] = 4` in C, and `rank == 3 ? 4 :` in a chain of conditions.
_KEYED = re.compile(
    rf"(?:(\d++)\s*+:|\[(\d++)\]\s*+=|\(?\w++\s*+==\s*+(\d++)\)?\s*+\?)\s*+{_WHOLE}\s*+[,:]?\s*+"
)
_WITH_KEYS = re.compile(
    rf"\b(\w++)(?:\s*+\[[^\[\]\n]*+\])*+\s*+=\s*+\{{?\s*+((?:{_KEYED.pattern})++)"
    rf"(?:\}}|(?:default\s*+:\s*+)?(?P<default>{NUMBER})\s*+[;}}])"
)
_LEAST_ENTRIES = 4


def value(word: str) -> float:
    word = {"true": "1", "false": "0"}.get(word := word.lower(), word)
    whole = re.fullmatch(r"[+-]?(0[xb]\w{1,64}|0|[1-9]\d{0,19})", word)
    return int(word, 0) if whole else float("inf" if re.search("[xb]", word) else word)


def _single(word: str) -> np.ndarray:
    if power := _POWER.fullmatch(word):
        return np.asarray(2.0 ** int(power[1]))
    if number := re.fullmatch(rf"({NUMBER})(?i:[ulf]{{0,3}})", word):
        return np.asarray(float(value(number[1])))
    return np.asarray("none" if word in ("NULL", "nullptr", "[]") else word.strip("\"'"))


def singles(code: str) -> dict[str, np.ndarray]:
    """A name with several values is UNREAD, unless all of them say that something is off."""
    code = _SEVERAL.sub(
        lambda x: "".join(map("{}={};".format, x[1].split(","), x[2].split(","))), code
    )
    words = collections.defaultdict(list)
    for match in _IN_A_PROGRAM.finditer(_LOOP.sub(";", code)):
        if match["name"] or match["value"]:
            words[match["name"] or match["key"]].append(match["value"])
    found = {}
    for name, own in words.items():
        if len({*own}) == 1 and own[0]:
            found[name] = _single(own[0])
        elif any(x and unread.is_set(_single(x)) for x in own) or (
            _OF_A_CRC.search(name) and not any(own)
        ):
            found[name] = arrays.UNREAD
    return found


def in_titles(text: str) -> dict[str, np.ndarray]:
    """From the titles and comments at the top of a list, as in `# N=64, CRC=11`."""
    lines = (x.strip() for x in text[:4000].split("\n"))
    titles = (line for line in lines if not re.match(r"""["'\[({]*[+-]?\d+\b""", line))
    pairs = (pair for line in titles for pair in _IN_A_TITLE.findall(line))
    return {name: _single(word.rstrip(".:")) for name, word in pairs}


def _table(entries: dict[int, float], default: float | None, first: int) -> np.ndarray:
    keys, values = sorted(entries), {*entries.values()}
    if values == {1} and not default:  # The ones of a mask.
        return arrays.from_rows([[key - first for key in keys]])
    size = 1 << keys[-1].bit_length()
    # Only the last bits tell N. The default may stand for the very last.
    if default is not None and {*values, default} == {0, 1} and size <= limits.MAX_N:
        if keys[-1] >= size - len(values):
            return arrays.from_rows([[entries.get(key, default) for key in range(size)]])
    elif keys[0] in (0, 1) and keys[-1] - keys[0] + 1 == len(keys):
        return arrays.from_rows([[entries[key] for key in keys]])
    return arrays.UNREAD


def _entries(code: str) -> Iterator[tuple[str, str, str]]:
    """Each name with a key and its value. The key of a default is empty."""
    for name, _, key, word in _ELEMENT.findall(code):
        yield name, key, word
    for labels, statements, *_ in _CASE.findall(code):
        for assigned, returned, word in _STATEMENT.findall(statements):
            yield from ((assigned or returned, x, word) for x in re.findall(r"\d+", labels) or [""])
    for match in _WITH_KEYS.finditer(code):
        yield from ((match[1], "".join(key), word) for *key, word in _KEYED.findall(match[2]))
        yield from [(match[1], "", match["default"])] * bool(match["default"])


def tables(code: str) -> Iterator[tuple[str, np.ndarray, int | None]]:
    """Those that are given entry by entry, each with its name, and its base if that is known."""
    runs, defaults = collections.defaultdict[str, list[dict[int, float]]](lambda: [{}]), {}
    for name, key, word in _entries(code):
        if not key:
            defaults[name] = value(word)
            continue
        if int(key[:9]) in runs[name][-1]:
            runs[name].append({})
        runs[name][-1][int(key[:9])] = value(word)
    from_1 = {name for name, bracket, *_ in _ELEMENT.findall(code) if bracket == "("}
    for name, own in runs.items():
        for entries in (x for x in own if _LEAST_ENTRIES <= len(x) <= limits.MAX_N):
            values = {*entries.values()}
            # Every branch may also set a flag.
            if len(values) > 1 or max(entries) >= len(entries):
                table = _table(entries, defaults.get(name), name in from_1)
                yield name, table, 0 if values == {1} else None
