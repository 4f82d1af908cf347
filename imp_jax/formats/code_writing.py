"""What each format of code files can hold, and the bytes of a code in it."""

import pathlib
from collections.abc import Collection

import numpy as np

from imp_jax.codes.polar import PolarCode
from imp_jax.formats import arrays, files, layout, specification, text_formats, variables
from imp_jax.formats.layout import Layout
from imp_jax.links.catalog import CHANNELS

ENDINGS = (".json", ".pc", ".mpec", ".hex", ".npy", ".npz", ".mat", ".txt", ".csv")
_FIXED = {".pc": Layout("order", None, 0, "best_first"), ".hex": Layout("hex", "information")}
_LINK_FIELDS = {
    "sent": "rate matching",
    "systematic": "systematic encoding",
    "interleaver": "an interleaved CRC",
    "crc_mask": "a CRC mask",
    "two_blocks": "two blocks",
}


def ending(path: files.Path) -> str:
    return pathlib.Path(path).suffix.lower()


def resolved(suffix: str, given: Layout) -> Layout:
    """The layout with the format's defaults filled in."""
    kind = given.kind
    if suffix not in ENDINGS:
        raise ValueError(
            f"the ending must be one of {', '.join(ENDINGS)}; the kind matrices has others too"
        )
    if suffix in (".json", ".mpec", *_FIXED):
        reversal = given.bit_reversed
        if given != Layout(bit_reversed=reversal) or (reversal and suffix not in _FIXED):
            raise ValueError(f"{suffix} files have a fixed layout, which options cannot change")
        return _FIXED.get(suffix, given).otherwise(bit_reversed=reversal)
    if kind == "scores":
        raise ValueError("a code has no scores to write; the kind order is nearest")
    if kind in layout.PACKED:
        raise ValueError("packed words are only read; the kind hex is nearest")
    if kind in ("hex", "sionna_order") and suffix not in (".txt", ".csv"):
        raise ValueError(f"the kind {kind} is text, so needs the ending .txt or .csv")
    return given.otherwise(
        kind="mask" if suffix in (".npz", ".mat") else "indices",
        marks="information",
        base=int(suffix == ".mat"),
        order="worst_first" if kind == "sionna_order" else "best_first",
    )


def check_holds(suffix: str, fields: Collection[str], crc_as_constraints: bool) -> None:
    """Refuses a code that uses one of these fields of `PolarCode`, if the format would lose it."""
    if crc_as_constraints and suffix != ".mpec":
        raise ValueError("--crc_as_constraints is for .mpec files")
    if suffix == ".json":
        return
    for field, name in _LINK_FIELDS.items():
        if field in fields and (field, suffix) != ("sent", ".mpec"):
            raise ValueError(f"{suffix} files cannot hold {name}: use .json")
    if "reject_above" in fields:
        raise ValueError(
            f"{suffix} files cannot hold the threshold by which this code detects errors: use"
            " .json, design it with no limits of detection, or drop it with"
            " convert --out_reject_above=none"
        )
    if "dynamic" in fields and suffix != ".mpec":
        raise ValueError(f"{suffix} files cannot hold dynamic frozen bits: use .json or .mpec")
    if "crc" in fields and suffix == ".mpec" and not crc_as_constraints:
        raise ValueError(
            ".mpec files cannot hold a CRC: use .json, or give --crc_as_constraints for the same"
            " codewords with no detection of errors"
        )


def _needs_its_order(code: PolarCode) -> bool:
    """Whether it has an interleaver of its own, or was made for a link on which order matters."""
    if not code.pattern or list(code.pattern.sent) == sorted(code.pattern.sent):
        return False
    link = str(code.provenance.get("channel", "awgn"))
    return code.pattern.interleaved or not (link in CHANNELS or link.startswith("awgn:qpsk"))


def to_bytes(code: PolarCode, suffix: str, how: Layout, crc_as_constraints: bool) -> bytes:
    used = [
        *code.link_fields,
        *(name for name in ("crc", "dynamic", "reject_above") if getattr(code, name)),
    ]
    if suffix == ".mpec" and code.sent and not len(set(code.sent)) == len(code.sent) < code.n:
        raise ValueError(
            ".mpec files cannot hold rate matching that repeats or only reorders bits: use .json"
        )
    if suffix == ".mpec" and _needs_its_order(code):
        raise ValueError(
            ".mpec files cannot hold the order of sending that its link may need: use .json"
        )
    check_holds(suffix, used, crc_as_constraints)
    if suffix == ".json":
        return text_formats.json_bytes(code)
    if suffix == ".mpec":
        return specification.to_bytes(code)
    values = layout.express(code, how)
    if suffix == ".pc":
        return text_formats.pc_bytes(values)
    if how.kind == "hex":
        return text_formats.hex_bytes(values)
    if suffix == ".npy":
        return arrays.npy_bytes(np.array(values, np.int64))
    if suffix in (".npz", ".mat"):
        stored = variables.of_code(code, np.array(values, np.int64), how, matlab=suffix == ".mat")
        return arrays.npz_bytes(stored) if suffix == ".npz" else arrays.mat_bytes(stored)
    ranked = how.kind == "sionna_order"
    return "".join(f"{i};{x}\n" if ranked else f"{x}\n" for i, x in enumerate(values)).encode()
