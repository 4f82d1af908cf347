"""`read_code` and `write_code`: a code in any of the formats of docs/formats.md."""

import dataclasses
import pathlib
import warnings
from typing import Any

import numpy as np

from imp_jax.codes import limits
from imp_jax.codes.crc import CRC, crc_name, parse_crc
from imp_jax.codes.polar import PolarCode
from imp_jax.formats import arrays, files, layout, numbers, plausibility, text_formats
from imp_jax.formats.layout import Layout

_WRITTEN = (".json", ".pc", ".mpec", ".hex", ".npy", ".npz", ".mat", ".txt", ".csv")
# Variables whose names say what they hold. Sionna's two are 0-based.
_NAMED: dict[str, dict[str, Any]] = {
    "info_mask": {"kind": "mask", "marks": "information"},
    "frozen_mask": {"kind": "mask", "marks": "frozen"},
    "frozen_pos": {"kind": "indices", "marks": "frozen"},
    "info_pos": {"kind": "indices", "marks": "information"},
}
_SCALARS = ("format", "n", "k", "crc")


def _from_array(array: np.ndarray, known: Layout, row: int | None) -> PolarCode:
    if array.squeeze().ndim > 2:
        raise ValueError(f"the array has shape {array.shape}: expected a vector, or one code a row")
    table = np.atleast_2d(array.squeeze()) if array.size else np.zeros((0, 0))
    values = numbers.flatten([numbers.whole(r) for r in table], [], known, row, wraps=False)
    return PolarCode(*layout.interpret(values, known))


def _from_variables(
    found: dict[str, np.ndarray],
    known: Layout,
    variable: str | None,
    row: int | None,
    zero_based: bool,
) -> PolarCode:
    scalars = {
        name.lower(): x.item()
        for name, x in found.items()
        if name.lower() in _SCALARS and x.size == 1
    }
    sizes = {name: numbers.whole(np.array(x))[0] for name, x in scalars.items() if name != "crc"}
    files.versioned({"format": sizes.get("format", 1)}, text_formats.FORMAT)
    names = [name for name in found if name.lower() not in scalars]
    if variable is None:
        usable = [name for name in _NAMED if name in names][:1] or names
        if len(usable) != 1:
            raise ValueError(f"the file holds {limits.shown(names)}: give --variable to choose one")
        variable = usable[0]
    named = _NAMED.get(limits.one_of("variable", variable, names), {})
    # Other people's K may leave out the CRC, so only N is taken from the file.
    known = known.otherwise(n=sizes.get("n"), base=0 if named and zero_based else None)
    code = _from_array(found[variable], dataclasses.replace(known, **named), row)
    return (
        dataclasses.replace(code, crc=scalars["crc"])
        if isinstance(scalars.get("crc"), str)
        else code
    )


def _from_text(text: str, suffix: str, known: Layout, row: int | None) -> PolarCode:
    if text.lstrip()[:1] == "{" and (suffix == ".json" or '":' in text):
        return text_formats.read_json(files.parse_json(text))
    if suffix == ".json" and text.lstrip()[:1] != "[":
        return text_formats.read_json(files.parse_json(text))
    if suffix == ".mpec":
        return text_formats.read_mpec(text)
    if suffix == ".pc" or text_formats.looks_like_pc(text):
        n, values = text_formats.read_pc(text)
        known = dataclasses.replace(known, n=n, kind="order").otherwise(order="best_first", base=0)
    elif suffix == ".hex" or known.kind == "hex" or text_formats.looks_like_hex(text):
        values = text_formats.read_hex(text)
        known = dataclasses.replace(known, kind="mask").otherwise(marks="information")
    else:
        values = numbers.flatten(*numbers.parse(text), known, row, wraps=True)
        if known.kind == "sionna_order":
            known = known.otherwise(order="worst_first", base=0)
    return PolarCode(*layout.interpret(values, known))


def _parse(
    data: bytes, suffix: str, known: Layout, variable: str | None, row: int | None
) -> PolarCode:
    if suffix == ".npy" or data.startswith(b"\x93NUMPY"):
        return _from_array(arrays.read_npy(data), known, row)
    if suffix == ".npz" or data.startswith(b"PK\x03\x04"):
        return _from_variables(arrays.read_npz(data), known, variable, row, zero_based=True)
    if suffix == ".mat":
        return _from_variables(arrays.read_mat(data), known, variable, row, zero_based=False)
    return _from_text(files.decode_text(data), suffix, known, row)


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
) -> PolarCode:
    """Reads a code. What the file leaves open must be given; an error names the option.

    Args:
      path: the file. Its ending or its content selects the format.
      n: the block length.
      k: the number of non-frozen bits, the CRC's included.
      crc: the CRC, in place of any in the file. "none" removes it.
      kind: "indices", "mask", "order", "sionna_order" or "hex".
      marks: "information" or "frozen": what indices, or the ones of a mask, stand for.
      base: 0 or 1, the first index.
      order: "best_first" or "worst_first".
      bit_reversed: whether the file's positions are bit-reversed.
      variable: the array to read from a .npz or .mat file.
      row: the row to read, from 0, where a table holds one code a row.
    """
    file, known = pathlib.Path(path), Layout(kind, marks, base, order, n, k)
    with files.naming(path):
        code = _parse(files.read_bytes(file), file.suffix.lower(), known, variable, row)
        for name, given, found in (("N", n, code.n), ("K", k, code.k)):
            if given not in (None, found):
                raise ValueError(f"{name} = {given}, but the file's code has {name} = {found}")
        if bit_reversed:
            code = _reversed(code)
        check = code.crc if crc is None else parse_crc(crc)
        code = dataclasses.replace(code, crc=check, label=code.label or file.stem)
    if (bit_reversed or not code.provenance) and (sign := plausibility.misreading(code)):
        warnings.warn(f"{file}: {sign}", stacklevel=2)
    return code


def _reversed(code: PolarCode) -> PolarCode:
    if code.dynamic:
        raise ValueError("bit_reversed cannot apply to dynamic frozen bits, whose order matters")
    return dataclasses.replace(code, info=layout.bit_reversal(code.n)[list(code.info)].tolist())


def output_layout(
    path: files.Path,
    *,
    kind: str | None = None,
    marks: str | None = None,
    base: int | None = None,
    order: str | None = None,
    bit_reversed: bool = False,
) -> Layout:
    """How `write_code` would lay a file out. It fails where writing would, so call it early."""
    suffix, given = pathlib.Path(path).suffix.lower(), Layout(kind, marks, base, order)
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
    known = {"format": text_formats.FORMAT, "n": code.n, "crc": crc_name(code.crc), name: values}
    return {key: np.asarray(x) for key, x in known.items()}


def _contents(code: PolarCode, suffix: str, how: Layout, bit_reversed: bool) -> bytes:
    if suffix == ".json":
        return text_formats.json_bytes(code)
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
    """
    how = output_layout(
        path, kind=kind, marks=marks, base=base, order=order, bit_reversed=bit_reversed
    )
    with files.naming(path):
        data = _contents(code, pathlib.Path(path).suffix.lower(), how, bit_reversed)
    files.write_atomically(path, data)
