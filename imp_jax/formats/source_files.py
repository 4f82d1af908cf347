"""The numbers and lists that a program spells out, by name. Nothing is run."""

import collections
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from pygments import lexers, token

from imp_jax.formats import arrays, assignments, numbers, verilog
from imp_jax.formats.assignments import NUMBER

LANGUAGES = {
    **dict.fromkeys((".c", ".h", ".cc", ".cpp", ".cxx", ".hh", ".hpp", ".cu", ".cuh"), "cpp"),
    ".java": "java",
    ".jl": "julia",
    ".m": "octave",
    ".py": "python",
    ".r": "r",
    ".rs": "rust",
    **dict.fromkeys((".v", ".vh", ".sv", ".svh"), verilog.LANGUAGE),
}
MAX_CHARACTERS = 1 << 20

_ITEM = rf"{NUMBER}(?i:[ulf]{{0,3}})(?![\w.+-])|[\s,;]"
_FLAT = rf"[\[{{(](?:{_ITEM})*+[\]}})]"
_LIST = re.compile(rf"[\[{{](?:{_FLAT}|{_ITEM})*+[\]}}]|\((?:{_ITEM})*+\)")
_SIZES = r"(?:\s*\[[^\[\]\n]*\])*+"
# What stands before a list: `"Q":`, `Q[16] = f(`, `Q: list[int] =`, or with no sign `Q{`, `return`.
_NAMES = [
    re.compile(r"""\b(\w++)["']?\s*+:\s*+([\w.]++\()?\s*\Z"""),
    re.compile(
        rf"\b(?!\d|default\b)(\w++){_SIZES}\s*+(?::(?!:)[^=\n]*+)?=(?!=)\s*+([^=;\n]*?)\s*\Z"
    ),
    re.compile(r"\b(return)\s*+([^=;\n]*?)\s*\Z"),
]
_BRACED_NAME = re.compile(rf"\b(\w++){_SIZES}\s*+\(?()\s*\Z")
# Calls that keep a list's numbers as they are.
_KEEPS = re.compile(
    r"(?:(?:\w+(?:\.|::))*(?:(?:as)?array|tensor|list|tuple|(?:frozen)?set|u?int\d*|logical|double"
    r"|single|bool|vector|transpose|c)(?:<[^<>]*>)?\s*\(?\s*|\(\s*|new\s+\w+\s*(?:\[\w*\]\s*)+|vec!|&)*+",
    re.I,
)
# `Q.append(`, `Q += [`, `Q[3] =`, `Q(3) =` and `Q = [Q`.
_CHANGED = re.compile(
    r"(?m)^[ \t]*+(\w++)\s*+(?:\.(?:append|extend|insert|remove|pop|add|push_back)\b|[+|]=\s*+[\[{]"
    r"|[\[(][^\])\n]*+[\])]\s*+[-+^|&]?=(?!=)(?!\s*+\{)|=\s*+\[[^\]\n]*?\b\1\b)"
)
_OPERATOR = re.compile(r"[ \t]*[-+*/\[(.^~!|&%<>=:]")
_TRANSPOSE = re.compile(r"\.?'|\.T\b|\.astype\([^()]*\)|\.tolist\(\)")
_ADDED_BEFORE = re.compile(r"(\d{1,5})\s*\.?\+\s*")
_ADDED = re.compile(r"[ \t]*\.?([+-])\s*(\d{1,5})(?:L|\.0*)?(?![\w.])")
# The end of a call, after any arguments such as a type.
_CLOSED = re.compile(r"\s*\}?\s*(?:,[^()]*)?\)")


class Program(NamedTuple):
    variables: dict[str, np.ndarray]
    lists: list[str]  # the variables that could be a code
    bases: dict[str, int]  # of the lists that show it, as by a + 1


def language_of(text: str, suffix: str) -> str | None:
    """Verilog's sized numbers give it away under any ending."""
    sized = re.search(r"\b\d+'[sS]?[bodh][0-9a-fA-F]", text[:20_000]) and suffix != ".json"
    return LANGUAGES.get(suffix, verilog.LANGUAGE if sized else None)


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
    code = re.sub(
        r"\s+", lambda x: "\n" if "\n" in x[0] else " ", "".join(parts).replace("\\\n", " ")
    )
    if language == verilog.LANGUAGE:
        return verilog.as_plain_code(code)
    code = code.replace("<-", "=") if language == "r" else code
    return re.sub(r"(?m)^[ \t]*+#\s*+define\s++(\w++)[ \t]++(?=\S)", r"\1 = ", code)


def _rows(literal: str, language: str | None) -> list[list[float]]:
    ends = r"[\]});\n]" if language in ("octave", "julia") else r"[\]});]"
    rows = (re.findall(NUMBER, part) for part in re.split(ends, literal))
    return [list(map(assignments.value, row)) for row in rows if row]


def _offset(calls: str, rest: str) -> int | None:
    """The constant that is added to a list. None if the variable holds anything else."""
    added = sum(map(int, _ADDED_BEFORE.findall(calls)))
    if not _KEEPS.fullmatch(calls := _ADDED_BEFORE.sub("", calls)):
        return None
    at, open_calls = 0, calls.count("(")
    while True:
        if step := _ADDED.match(rest, at):
            added += int(step[1] + step[2])
        elif open_calls and (step := _CLOSED.match(rest, at)):
            open_calls -= 1
        elif not (step := _TRANSPOSE.match(rest, at)):
            return None if open_calls or _OPERATOR.match(rest, at) else added
        at = step.end()


def _lists(code: str, language: str | None) -> Iterator[tuple[str, np.ndarray, int | None]]:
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
        name, calls = match[1], match[2] or ""
        is_list = calls.endswith("(") or (language == "r" and re.search(r"\bc$", calls))
        if literal[0][0] == "(" and calls and not (is_list and _offset(calls, ")" * 9) is not None):
            continue  # The arguments of a call, or a shape.
        added = _offset(calls, code[literal.end() : literal.end() + 200])
        if added is None or changed.get(name, 0) >= literal.end():
            yield name, arrays.UNREAD, None
        else:
            # Nobody adds 1 but to count from it, or takes it away but to count from 0.
            moved = arrays.from_rows([[x + added for x in row] for row in rows])
            yield name, moved, {1: 1, -1: 0}.get(added)


def parse(text: str, language: str | None) -> Program:
    """A name that has several lists is numbered from its second: Q, Q-2, Q-3."""
    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"the source is longer than the limit of {MAX_CHARACTERS >> 20} MiB")
    code, uses = _code(text, language), collections.Counter[str]()
    code = "list = " * code.lstrip().startswith(("[", "(")) + code
    found, bases = {}, dict[str, int]()
    for name, array, base in itertools.chain(_lists(code, language), assignments.tables(code)):
        uses[name] += 1
        name += f"-{uses[name]}" * (uses[name] > 1)
        found[name] = array
        bases |= {} if base is None else {name: base}
    if not found and language and re.search(r"=[^=;\[{]*+[\[{]|\bendmodule\b", code):
        raise ValueError("no list in the program holds only numbers, and expressions are never run")
    # A program's own `format` is no version of ours.
    singles = {name: x for name, x in assignments.singles(code).items() if name != "format"}
    return Program(singles | found, [*found], bases)
