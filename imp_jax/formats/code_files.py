"""`read_code` and `write_code`: a code in any of the formats of docs/formats.md."""

import dataclasses
import pathlib
import re
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from imp_jax.codes import limits
from imp_jax.codes.crc import CRC, crc_name, parse_crc
from imp_jax.codes.polar import PolarCode, bit_reversal
from imp_jax.formats import (
    arrays,
    files,
    layout,
    numbers,
    outputs,
    plausibility,
    tables,
    text_formats,
)
from imp_jax.formats.layout import Layout

_WRITTEN = (".json", ".pc", ".mpec", ".hex", ".npy", ".npz", ".mat", ".txt", ".csv")
# Variables whose names say what they hold. Sionna's two are 0-based.
_NAMED: dict[str, dict[str, Any]] = {
    "info_mask": {"kind": "mask", "marks": "information"},
    "frozen_mask": {"kind": "mask", "marks": "frozen"},
    "frozen_pos": {"kind": "indices", "marks": "frozen"},
    "info_pos": {"kind": "indices", "marks": "information"},
}
_NAMES_A_SIZE = re.compile(r"\b[nkp]\b|length|size|code|bits", re.I)
_ARRAY_FORMAT = 1
_LINK_FIELDS = {
    "sent": "rate matching",
    "systematic": "systematic encoding",
    "interleaver": "an interleaved CRC",
    "crc_mask": "a CRC mask",
    "two_blocks": "two blocks",
}
_SCALARS = ("format", "n", "k", "crc")


class _Where(NamedTuple):
    """Which part of a file holds the code."""

    variable: str | None
    row: int | None
    title_lines: int | None


# The code, and how it was read: nothing for our own JSON.
_Read = tuple[PolarCode, str]


def _from_numbers(values: list[float], known: Layout) -> _Read:
    n, info, how = layout.interpret(values, known)
    return PolarCode(n, info), how


def _from_array(array: np.ndarray, known: Layout, row: int | None) -> _Read:
    if array.squeeze().ndim > 2:
        raise ValueError(f"the array has shape {array.shape}: expected a vector, or one code a row")
    rows = np.atleast_2d(array.squeeze()) if array.size else np.zeros((0, 0))
    table = numbers.Table([numbers.real(r) for r in rows], [])
    return _from_numbers(*tables.flatten(table, known, row, wraps=False))


def _from_variables(
    found: dict[str, np.ndarray], known: Layout, where: _Where, zero_based: bool
) -> _Read:
    variable = where.variable
    scalars = {
        name.lower(): x.item()
        for name, x in found.items()
        if name.lower() in _SCALARS and x.size == 1
    }
    sizes = {
        name: numbers.whole(numbers.real(np.array(x)))[0]
        for name, x in scalars.items()
        if name != "crc"
    }
    files.versioned({"format": sizes.get("format", 1)}, _ARRAY_FORMAT)
    names = [name for name in found if name.lower() not in scalars]
    if variable is None:
        usable = [name for name in _NAMED if name in names][:1] or names
        if len(usable) != 1:
            raise ValueError(f"the file holds {limits.shown(names)}: give --variable to choose one")
        variable = usable[0]
    named = _NAMED.get(limits.one_of("variable", variable, names), {})
    # Other people's K may leave out the CRC, so only N is taken from the file.
    known = known.otherwise(n=sizes.get("n"), base=0 if named and zero_based else None)
    code, how = _from_array(found[variable], dataclasses.replace(known, **named), where.row)
    if isinstance(scalars.get("crc"), str):
        code = dataclasses.replace(code, crc=scalars["crc"])
    return code, f"{how}, in {limits.printable(variable)}"


def _from_table(text: str, known: Layout, where: _Where) -> _Read:
    def read(table: numbers.Table) -> _Read:
        return _from_numbers(*tables.flatten(table, known, where.row, wraps=True))

    table = numbers.parse(text, where.title_lines)
    code, how = read(table)
    if not table.heading:
        return code, how
    # A title's numbers may be the first row: then both readings are codes that one might use.
    line, title = table.heading_line, " ".join(table.heading)
    sizes = {code.n, code.k, code.n - code.k} if _NAMES_A_SIZE.search(title) else set()
    if {float(word) for word in table.heading if numbers.is_number(word)} - sizes:
        try:
            other = read(numbers.parse(text, line - 1))[0]
        except ValueError:
            other = code
        if other != code and not plausibility.inversions(other.info_mask):
            raise ValueError(
                f"line {line}, {limits.shown(title)}, could be a title or the"
                f" first row: give --title_lines={line} or --title_lines={line - 1}"
            )
    return code, f"{how}, below the title in line {line}"


def _from_text(text: str, suffix: str, known: Layout, where: _Where) -> _Read:
    start = text.lstrip()[:1]
    if (suffix == ".json" and start != "[") or (start == "{" and '":' in text):
        return text_formats.read_json(files.parse_json(text)), ""
    if suffix == ".mpec" or (not known.kind and text_formats.looks_like_specification(text)):
        return text_formats.read_specification(text), "Trifonov's specification"
    if suffix == ".pc" or text_formats.looks_like_pc(text):
        n, values = text_formats.read_pc(text)
        known = dataclasses.replace(known, n=min(n, known.n or n), kind="order")
        code, how = _from_numbers(values, known.otherwise(order="best_first", base=0))
        if len(values) != n:
            raise ValueError(f"the file says N = {n}, but holds {len(values)} indices")
        return code, how
    if suffix == ".hex" or known.kind == "hex" or text_formats.looks_like_hex(text):
        known = dataclasses.replace(known, kind="mask").otherwise(marks="information")
        return _from_numbers(text_formats.read_hex(text), known)
    if known.kind == "sionna_order":
        known = known.otherwise(order="worst_first", base=0)
    return _from_table(text, known, where)


def _parse(data: bytes, suffix: str, known: Layout, where: _Where) -> _Read:
    if suffix == ".npy" or data.startswith(b"\x93NUMPY"):
        return _from_array(arrays.read_npy(data), known, where.row)
    if suffix == ".npz" or data.startswith(b"PK\x03\x04"):
        return _from_variables(arrays.read_npz(data), known, where, zero_based=True)
    if suffix == ".mat":
        return _from_variables(arrays.read_mat(data), known, where, zero_based=False)
    return _from_text(files.decode_text(data), suffix, known, where)


def read_code(
    path: files.Path,
    *,
    n: int | None = None,
    k: int | None = None,
    crc: CRC | str | None = None,
    kind: str | None = None,
    marks: str | None = None,
    base: int | None = None,
    order: str | None = None,
    bit_reversed: bool = False,
    variable: str | None = None,
    row: int | None = None,
    better: str | None = None,
    title_lines: int | None = None,
    explain: Callable[[str], None] | None = None,
) -> PolarCode:
    """Reads a code. What the file leaves open must be given; an error names the option.

    Args:
      path: the file. Its ending or its content selects the format.
      n: the block length.
      k: the number of non-frozen bits, the CRC's included.
      crc: the CRC, in place of any in the file. "none" removes it.
      kind: "indices", "mask", "order", "sionna_order", "hex" or "scores" (one for each bit).
      marks: "information" or "frozen": what indices, or the ones of a mask, stand for.
      base: 0 or 1, the first index.
      order: "best_first" or "worst_first".
      bit_reversed: whether the file's positions are bit-reversed.
      variable: the array to read from a .npz or .mat file.
      row: the row to read, from 0, where a table holds one code a row.
      better: "higher" or "lower": which scores mark the better bits.
      title_lines: the lines of a text file that stand above its numbers.
      explain: called with one line on how the file was read, unless it is our own JSON.
    """
    file, known = pathlib.Path(path), Layout(kind, marks, base, order, n, k, better)
    if title_lines is not None:
        limits.integer("title_lines", title_lines, 0, files.MAX_BYTES)
    where = _Where(variable, row, title_lines)
    with files.naming(path):
        code, how = _parse(files.read_bytes(path), file.suffix.lower(), known, where)
        for name, given, found in (("N", n, code.n), ("K", k, code.k)):
            if given not in (None, found):
                raise ValueError(f"{name} = {given}, but the file's code has {name} = {found}")
        if bit_reversed:
            code = _reversed(code)
        check = code.crc if crc is None else parse_crc(crc)
        code = dataclasses.replace(code, crc=check, label=code.label or file.stem)
    if explain and how:
        extras = ", bit-reversed" * bit_reversed + f"; CRC {crc_name(code.crc)}"
        explain(f"read {code} from {limits.printable(str(path))} as {how}{extras}")
    if (bit_reversed or not code.provenance) and (sign := plausibility.misreading(code)):
        warnings.warn(f"{file}: {sign}", stacklevel=2)
    return code


def _reversed(code: PolarCode) -> PolarCode:
    if code.dynamic:
        raise ValueError("bit_reversed cannot apply to dynamic frozen bits, whose order matters")
    for field in code.link_fields:
        raise ValueError(f"bit_reversed cannot apply to a code with {_LINK_FIELDS[field]}")
    return dataclasses.replace(code, info=bit_reversal(code.n)[list(code.info)].tolist())


def output_layout(path: files.Path, *, bit_reversed: bool = False, **options: Any) -> Layout:
    """How `write_code` would lay a file out. It fails where writing would, so call it early."""
    suffix, given = pathlib.Path(path).suffix.lower(), Layout(**options)
    kind = given.kind
    if suffix not in _WRITTEN:
        raise ValueError(f"{path}: the ending must be one of {', '.join(_WRITTEN)}")
    files.check_writable(path)
    fixed = {".pc": Layout("order", None, 0, "best_first"), ".hex": Layout("hex", "information")}
    if suffix in (".json", ".mpec", *fixed):
        if given != Layout() or (bit_reversed and suffix not in fixed):
            raise ValueError(
                f"{path}: {suffix} files have a fixed layout, which options cannot change"
            )
        return fixed.get(suffix, given)
    if kind == "scores":
        raise ValueError(f"{path}: a code has no scores to write; the kind order is nearest")
    if kind in ("hex", "sionna_order") and suffix not in (".txt", ".csv"):
        raise ValueError(f"{path}: the kind {kind} is text, so needs the ending .txt or .csv")
    return given.otherwise(
        kind="mask" if suffix in (".npz", ".mat") else "indices",
        marks="information",
        base=int(suffix == ".mat"),
        order="worst_first" if kind == "sionna_order" else "best_first",
    )


def _variables(
    code: PolarCode, values: np.ndarray, how: Layout, suffix: str
) -> dict[str, np.ndarray]:
    side = "info" if how.marks == "information" else "frozen"
    zero_based = how.base == 0 and suffix == ".npz"
    name = {"mask": f"{side}_mask", "indices": f"{side}_pos" if zero_based else side}.get(
        how.kind or "", "order"
    )
    known = {"format": _ARRAY_FORMAT, "n": code.n, "crc": crc_name(code.crc), name: values}
    return {key: np.asarray(x) for key, x in known.items()}


def _contents(code: PolarCode, suffix: str, how: Layout, bit_reversed: bool) -> bytes:
    if suffix == ".json":
        return text_formats.json_bytes(code)
    for field in code.link_fields:
        raise ValueError(f"{suffix} files cannot hold {_LINK_FIELDS[field]}: use .json")
    if suffix == ".mpec":
        return text_formats.mpec_bytes(code)
    if code.dynamic:
        raise ValueError(f"{suffix} files cannot hold dynamic frozen bits: use .json or .mpec")
    values = layout.express(code, how, bit_reversed)
    if suffix == ".pc":
        return text_formats.pc_bytes(values)
    if how.kind == "hex":
        return text_formats.hex_bytes(values)
    if suffix == ".npy":
        return arrays.npy_bytes(np.array(values, np.int64))
    if suffix in (".npz", ".mat"):
        pack = arrays.npz_bytes if suffix == ".npz" else arrays.mat_bytes
        return pack(_variables(code, np.array(values, np.int64), how, suffix))
    ranked = how.kind == "sionna_order"
    return "".join(f"{i};{x}\n" if ranked else f"{x}\n" for i, x in enumerate(values)).encode()


def write_code(
    code: PolarCode,
    path: files.Path,
    *,
    kind: str | None = None,
    marks: str | None = None,
    base: int | None = None,
    order: str | None = None,
    bit_reversed: bool = False,
) -> None:
    """Writes a code atomically, in the format of the path's ending. The options are `read_code`'s.

    Only .json keeps everything. By default, .txt, .csv and .npy list 0-based information indices.
    Other content that the path held is kept as NAME.old.EXT.
    """
    how = output_layout(
        path, kind=kind, marks=marks, base=base, order=order, bit_reversed=bit_reversed
    )
    with files.naming(path):
        data = _contents(code, pathlib.Path(path).suffix.lower(), how, bit_reversed)
    outputs.write(path, data)
