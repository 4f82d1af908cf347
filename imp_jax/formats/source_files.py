"""The lists of numbers that a program spells out, by name. Nothing is run."""

import collections
import re

import numpy as np
from pygments import lexers, token

from imp_jax.formats import arrays, numbers

LANGUAGES = {
    **dict.fromkeys((".c", ".h", ".cc", ".cpp", ".cxx", ".hh", ".hpp", ".cu", ".cuh"), "cpp"),
    ".java": "java",
    ".jl": "julia",
    ".m": "octave",
    ".py": "python",
    ".rs": "rust",
}
MAX_CHARACTERS = 1 << 20

_NUMBER = r"(?i:[+-]?(?:0x[0-9a-f]++|0b[01]++|(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?)|true|false)"
_ITEM = rf"{_NUMBER}(?i:[ulf]{{0,3}})(?![\w.+-])|[\s,;]"
_FLAT = rf"[\[{{(](?:{_ITEM})*+[\]}})]"
_LIST = re.compile(rf"[\[{{](?:{_FLAT}|{_ITEM})*+[\]}}]|\((?:{_ITEM})*+\)")
_SIZES = r"(?:\s*\[[^\[\]\n]*\])*+"
# What stands before a list: `"Q":`, `Q[16] = f(`, `Q: list[int] =`, or with no sign `Q{`, `return`.
_NAMES = [
    re.compile(r"""\b(\w++)["']?\s*+:\s*+([\w.]++\()?\s*\Z"""),
    re.compile(rf"\b(\w++){_SIZES}\s*+(?::(?!:)[^=\n]*+)?=(?!=)\s*+([^=;\n]*?)\s*\Z"),
    re.compile(r"\b(return)\s*+([^=;\n]*?)\s*\Z"),
]
_BRACED_NAME = re.compile(rf"\b(\w++){_SIZES}\s*+\(?()\s*\Z")
# Calls that keep a list's numbers as they are.
_KEEPS = re.compile(
    r"(?:(?:\w+(?:\.|::))*(?:(?:as)?array|tensor|list|tuple|(?:frozen)?set|u?int\d*|logical|double"
    r"|single|bool|vector)(?:<[^<>]*>)?\s*\(?\s*|new\s+\w+\s*(?:\[\w*\]\s*)+|vec!|&)*+",
    re.I,
)
# `Q.append(`, `Q += [`, `Q[3] =`, `Q(3) =` and `Q = [Q`.
_CHANGED = re.compile(
    r"(?m)^[ \t]*+(\w++)\s*+(?:\.(?:append|extend|insert|remove|pop|add|push_back)\b|[+|]=\s*+[\[{]"
    r"|[\[(][^\])\n]*+[\])]\s*+[-+^|&]?=(?!=)(?!\s*+\{)|=\s*+\[[^\]\n]*?\b\1\b)"
)
_CRC = re.compile(r"""\bcrc\s*+[=:]\s*+["']([^"'\n]*+)["']""", re.I)
_OPERATOR = re.compile(r"(?:\.?'|\.T\b|\.astype\([^()]*\))?+[ \t]*[-+*/\[(.^~!|&%<>=:]")


def _code(text: str, language: str | None) -> str:
    """The program without comments, and with each continued line joined to the next."""
    if language is None:
        return "\n".join(line for _, line in numbers.lines(text))
    if language == "octave":  # MATLAB ignores the rest of a line after the dots.
        text = re.sub(r"(?m)^([^%#\n]*?)\.\.\..*\n", r"\1 ", text)
    # The lexer for C takes quadratic time on a run of empty lines.
    text, parts = "".join(f"{line}\n" for line in text.split("\n") if line.strip()), []
    for kind, word in lexers.get_lexer_by_name(language).get_tokens(text):
        if (
            kind in token.Comment and kind not in token.Comment.Preproc
        ) or kind in token.String.Doc:
            word = "\n" if word.endswith("\n") else " "
        elif kind in token.Number.Oct and (digits := re.match(r"0o?([0-7]+)", word)):
            word = str(int(digits[1][:64], 8))
        parts.append(word)
    return "".join(parts).replace("\\\n", " ")


def _value(word: str) -> float:
    word = {"true": "1", "false": "0"}.get(word := word.lower(), word)
    whole = re.fullmatch(r"[+-]?(0[xb]\w{1,64}|[1-9]\d{0,19})", word)
    return int(word, 0) if whole else float("inf" if re.search("[xb]", word) else word)


def _rows(literal: str, language: str | None) -> list[list[float]]:
    ends = r"[\]});\n]" if language in ("octave", "julia") else r"[\]});]"
    rows = (re.findall(_NUMBER, part) for part in re.split(ends, literal))
    return [list(map(_value, row)) for row in rows if row]


def _is_computed(calls: str, rest: str) -> bool:
    """Whether the variable holds something else than the list, as after `[3, 5] + 1`."""
    if not _KEEPS.fullmatch(calls) or _OPERATOR.match(rest):
        return True
    closed = re.match(rf"(?:[^()]*\)){{{calls.count('(')}}}", rest)
    return not closed or bool(_OPERATOR.match(rest, closed.end()))


def lists(text: str, language: str | None) -> dict[str, np.ndarray]:
    """A name that has several lists is numbered from its second: Q, Q-2, Q-3."""
    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"the source is longer than the limit of {MAX_CHARACTERS >> 20} MiB")
    code, found, uses = _code(text, language), {}, collections.Counter[str]()
    changed = {match[1]: match.start() for match in _CHANGED.finditer(code)}
    for literal in _LIST.finditer(code):
        if sum(map(len, rows := _rows(literal[0], language))) < 2:
            continue
        before = code[max(literal.start() - 200, 0) : literal.start()]
        # A name is on the list's line, or on the one above.
        before = "\n".join(before.split("\n")[-2:])
        patterns = [*_NAMES, *[_BRACED_NAME] * (literal[0][0] == "{")]
        match = next(filter(None, (pattern.search(before) for pattern in patterns)), None)
        if not match:
            continue
        calls = match[2] or ""
        if literal[0][0] == "(" and calls and not (calls[-1] == "(" and _KEEPS.fullmatch(calls)):
            continue  # The arguments of a call, or a shape.
        uses[name := match[1]] += 1
        computed = _is_computed(calls, code[literal.end() : literal.end() + 200])
        computed |= changed.get(name, 0) >= literal.end()
        name += f"-{uses[name]}" * (uses[name] > 1)
        found[name] = arrays.UNREAD if computed else arrays.from_rows(rows)
    if not found and language and re.search(r"=[^=;\[{]*+[\[{]", code):
        raise ValueError("no list in the program holds only numbers, and expressions are never run")
    if found and (crc := _CRC.search(code)):
        found["crc"] = np.asarray(crc[1])
    return found
