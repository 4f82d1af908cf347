"""A code among named arrays: of a NumPy archive, a workspace, another tool's JSON or a program."""

import contextlib
import dataclasses
import functools
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from imp_jax import __version__
from imp_jax.codes import limits
from imp_jax.codes.crc import crc_name, parse_crc
from imp_jax.codes.polar import PolarCode
from imp_jax.formats import arrays, files, layout, number_lists, numbers, unread
from imp_jax.formats.layout import Layout, Options
from imp_jax.formats.number_lists import Found
from imp_jax.formats.source_files import Program

Variables = dict[str, np.ndarray]

# Format 2 is bit-reversed, which a reader of format 1 would overlook.
FORMAT = 2
MOST_VARIABLES = 10_000
_NAMES_THE_CRC = re.compile(r"(\w+\.)*crc_?(type|name|poly\w*|degree)?", re.I)
_NAMES_N = re.compile(r"N|(?i:polar_n|(\w*(block|code|codeword|mother)_?)len(gth)?)")
# Variables whose names say what they hold.
_NAMED: dict[str, dict[str, Any]] = {
    "info_mask": {"kind": "mask", "marks": "information"},
    "frozen_mask": {"kind": "mask", "marks": "frozen"},
    "frozen_pos": {"kind": "indices", "marks": "frozen"},
    "info_pos": {"kind": "indices", "marks": "information"},
}
# The other names that we write, which say as much only in our own files.
_OURS = _NAMED | {
    "frozen": _NAMED["frozen_pos"],
    "info": _NAMED["info_pos"],
    "order": {"kind": "order"},
}


def of_code(code: PolarCode, values: np.ndarray, how: Layout, *, matlab: bool) -> Variables:
    """What we store: the list, and all that it takes to read it."""
    side = "info" if how.marks == "information" else "frozen"
    positions = f"{side}_pos" if how.base == 0 and not matlab else side
    name = {"mask": f"{side}_mask", "indices": positions}.get(how.kind or "", "order")
    stored = {
        "format": FORMAT if how.bit_reversed else 1,
        "version": __version__,
        "n": code.n,
        "k": code.k,
        "crc": crc_name(code.crc),
        "bit_reversed": bool(how.bit_reversed),
        **({} if how.kind == "mask" else {"base": how.base}),
        **({"best_first": how.order == "best_first"} if name == "order" else {}),
        name: values,
    }
    return {key: np.asarray(x) for key, x in stored.items()}


def _json_array(value: Any) -> np.ndarray:
    def flat(x: Any) -> list[Any]:
        return [z for y in x for z in (y if isinstance(y, list) else [y])]

    if isinstance(value, dict):  # Bits, each with its sources.
        value = [[int(key), *flat([row])] for key, row in value.items()]
    if not isinstance(value, list):
        return np.asarray([] if value is None else value)
    rows = list(map(flat, value)) if all(isinstance(x, list) for x in value) else [value]
    if all(isinstance(x, int | float) for row in rows for x in row):
        return arrays.from_rows(rows)
    words = all(isinstance(x, str) and numbers.is_number(x) for x in value)
    return np.asarray(" ".join(value)) if words else arrays.UNREAD


def of_json(document: dict[str, Any], prefix: str = "") -> Variables:
    """Nested objects give names such as `code.frozen`."""
    found: Variables = {}
    for key, value in document.items():
        nested = isinstance(value, dict) and not all(re.fullmatch("[0-9]{1,5}", x) for x in value)
        if nested and prefix.count(".") < 8:
            found |= of_json(value, f"{prefix}{key}.")
        else:
            found[prefix + key] = arrays.UNREAD if nested else _json_array(value)
    return found


def _octave_array(block: str) -> np.ndarray:
    kind = re.match(r"# type: (.*)", block)
    body = [line for line in block.split("\n") if line.strip() and not line.startswith("#")]
    if kind and kind[1].endswith("string"):
        return np.asarray(" ".join(body))
    if not kind or not re.fullmatch(r"(bool|(float|u?int\d+) )? ?(scalar|matrix)?", kind[1]):
        return arrays.UNREAD
    rows = [list(map(float, filter(numbers.is_number, line.split()))) for line in body]
    if [*map(len, rows)] != [len(line.split()) for line in body]:
        return arrays.UNREAD
    if "# ndims:" not in block or not rows:
        return arrays.from_rows(rows)
    # The first row is the shape, and the entries run down the columns.
    shape, entries = numbers.whole(rows[0]), [x for row in rows[1:] for x in row]
    return np.reshape(entries, shape, order="F")


def of_octave(text: str) -> Variables:
    """What Octave's `save` writes by default, under any ending. Nothing, for other text."""
    _, *parts = re.split(r"(?m)^# name: (\S+)\n(?=# type: )", text)
    found: Variables = {}
    for name, block in zip(parts[::2], parts[1::2], strict=True):
        if name != "<cell-element>":
            found[name] = _octave_array(block)
    return found


def _number(found: Variables, name: str) -> int | None:
    x = found.get(name, arrays.UNREAD)
    if x.dtype.kind == "U" and x.size == 1 and numbers.is_number(x.item()):
        x = x.astype(float)
    whole = x.size == 1 and x.dtype.kind in "biuf" and numbers.is_whole(x.item())
    return round(x.item()) if whole else None


def _could_be_a_code(array: np.ndarray) -> bool:
    if array.dtype.kind in "SU" and array.size == 1:
        return re.fullmatch(r"[0-9\s,;\[\]]{8,}", arrays.text(array)) is not None
    return array.size > 1 and array.dtype.kind in "biuf"


def _chosen(found: Variables, known: Options, lists: Sequence[str] | None) -> str:
    if known.variable is not None:
        if known.variable not in found:
            limits.one_of("variable", known.variable, [*map(limits.printable, lists or found)])
        return known.variable
    if named := [name for name in _NAMED if name in (lists or found)]:
        return named[0]
    names = [name for name in lists or found if name not in (known.dynamic, *known.ignore)]
    own = [x for x in names if (lists or _could_be_a_code(found[x])) and "crc" not in x.lower()]
    own = [name for name in own if not unread.taps(name, found[name])] or own
    if len(own) == 1:
        return own[0]
    shown = ", ".join(map(limits.printable, (own or names)[:30])) or "no arrays"
    raise ValueError(f"the file holds {shown}: give --variable to choose one")


def _with_crc(found: Variables, known: Options) -> Options:
    """Takes the CRC that the file names, and asks for one that it only hints at."""
    hints = {
        name: x
        for name, x in found.items()
        if "crc" in name.lower() and not unread.is_ignored(name, known)
    }
    for name, x in hints.items():
        if _NAMES_THE_CRC.fullmatch(name) and x.dtype.kind in "SU" and x.size == 1:
            with contextlib.suppress(ValueError):
                return known.stating(crc=crc_name(parse_crc(arrays.text(x))))
    if known.crc is None and (names := [name for name, x in hints.items() if unread.is_set(x)]):
        raise ValueError(
            f"{limits.printable(names[0])} tells of a CRC, but not as its length and polynomial:"
            " give --crc, such as --crc=11:0x621 or --crc=none"
        )
    return known


def _from_ours(found: Variables, name: str, known: Options) -> Found:
    facts = _OURS[name] | {"bit_reversed": bool(_number(found, "bit_reversed"))}
    if facts["kind"] != "mask":
        facts["base"] = _number(found, "base")
    sizes = {size: _number(found, size) for size in "nk"}
    if name == "order":  # An order serves other sizes too.
        facts["order"] = layout.ORDERS[not _number(found, "best_first")]
        known = known.otherwise(**sizes)
    else:
        facts |= sizes
    known = dataclasses.replace(known, row=None, better=None)
    return number_lists.from_array(found[name], known.stating(**facts))._replace(kind=None)


def _lengths(found: Variables, scope: str, size: int) -> tuple[str, list[int]]:
    """The variable that gives N, and what it may mean.

    Other people's K may leave out the CRC, so only N is taken from the file. Their n may be log2 N,
    or the number of entries.
    """
    names = [x for x in found if x.startswith(scope) and _NAMES_N.fullmatch(x[len(scope) :])]
    for name in sorted(names, key=len):
        if layout.is_length(n := _number(found, name) or 0) and n <= limits.MAX_N:
            return name, [n] * (n != size or name == f"{scope}N")
    lower = _number(found, f"{scope}n") or 0
    if "format" in found and "crc" in found:
        sizes = [lower]
    else:
        sizes = [lower, 1 << min(max(lower, 0), 20)] * (lower != size)
    return f"{scope}n", [n for n in sizes if layout.is_length(n) and n <= limits.MAX_N]


def _sized(
    reading: Callable[[Options], Found], found: Variables, known: Options, scope: str, size: int
) -> Found:
    kept = {name: x for name, x in found.items() if not unread.is_ignored(name, known)}
    name, lengths = _lengths(kept, scope, size)
    if known.n or not lengths:
        return reading(known)
    readings, errors = [], []
    for n in lengths:
        try:
            readings.append(reading(dataclasses.replace(known, n=n)))
        except ValueError as error:
            errors.append(error)
    said = f"{limits.printable(name)} = {_number(found, name)}"
    if len(readings) > 1:
        raise ValueError(f"{said} could be N or log2 N: give --n")
    if readings:
        return readings[0]
    with contextlib.suppress(ValueError):
        alone = reading(known).code.n
        errors.append(ValueError(f"the list has N = {alone}, but {said}: give --n"))
    raise errors[-1]


def with_the_rest(
    reading: Callable[[Options], Found],
    others: Variables,
    known: Options,
    scope: str = "",
    size: int = 0,
) -> Found:
    """The one rule for all formats: what stands beside a list is read with it, or named."""
    result = _sized(reading, others, _with_crc(others, known), scope, size)
    code, how, others = result.code, result.how, dict(others)
    if known.dynamic in others:
        code = unread.with_constraints(code, others.pop(str(known.dynamic)), known.base)
        how += f", with dynamic frozen bits from {limits.printable(str(known.dynamic))}"
    ranks = "order" if result.kind in ("order", "scores") else None
    unread.check(others, code, dataclasses.replace(known, kind=ranks, crc=result.known.crc), size)
    return result._replace(code=code, how=how)


def _from_theirs(
    array: np.ndarray, name: str, known: Options, *, matlab: bool, released: bool, wraps: bool
) -> Found:
    # Sionna's positions count from 0, which shows at the end that every code has.
    sionnas = name in ("frozen_pos", "info_pos") and not matlab and array.dtype.kind in "iuf"
    end = 0 if name == "frozen_pos" else (known.n or 0) - 1
    if sionnas and (released or (end in array and not (known.n and known.n in array))):
        known = known.otherwise(base=0)
    return number_lists.from_array(array, known, wraps=wraps)


def read(
    found: Variables, known: Options, *, matlab: bool = False, program: Program | None = None
) -> Found:
    if len(found) > MOST_VARIABLES:
        raise ValueError(f"the file has more than the limit of {MOST_VARIABLES:,} variables")
    if (version := _number(found, "format")) is not None:
        files.versioned({"format": version}, FORMAT)
    written = [name for name in _OURS if name in found]
    ours = {"format", "version", "bit_reversed"} <= found.keys() and len(written) == 1
    if ours and known.variable not in found:
        name = written[0]
    else:
        name = _chosen(found, known, program.lists if program else None)
    if found[name].dtype == arrays.UNREAD.dtype:
        raise ValueError(
            f"{limits.printable(name)} is not a plain array of numbers, or is too large;"
            " expressions are never run, and objects never unpickled"
        )
    others = {other: x for other, x in found.items() if other != name}
    if known.dynamic is not None and not ours:
        limits.one_of("dynamic", known.dynamic, others)
    if ours and name in written:
        reading = functools.partial(_from_ours, found, name)
        others.pop("n", None)
    else:
        known = known.stating(**_NAMED.get(name, {}))
        if program and name in program.bases:
            known = known.stating(base=program.bases[name])
        released = "format" in found and "crc" in found
        reading = functools.partial(
            _from_theirs, found[name], name, matlab=matlab, released=released, wraps=bool(program)
        )
    result = with_the_rest(reading, others, known, name[: name.rfind(".") + 1], found[name].size)
    return result._replace(how=f"{result.how}, in {limits.printable(name)}")
