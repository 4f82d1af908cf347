"""Choosing a code file's reader, and the checks on what it finds."""

import dataclasses
import functools
import math
import pathlib
from collections.abc import Callable, Sequence

from imp_jax.codes import convolution, limits
from imp_jax.codes.crc import crc_name
from imp_jax.codes.polar import PolarCode, bit_reversal
from imp_jax.formats import (
    arrays,
    assignments,
    files,
    layout,
    number_lists,
    plausibility,
    source_files,
    specification,
    text_formats,
    variables,
)
from imp_jax.formats.layout import Options
from imp_jax.formats.number_lists import Found


def _in_full(code: PolarCode, how: str, known: Options) -> Found:
    facts = {"n": code.n, "k": code.k, "crc": crc_name(code.crc), "bit_reversed": False}
    return Found(code, how, known.stating(**facts, base=0))


def _from_json(text: str, known: Options) -> Found:
    document = files.parse_json(text)
    if not isinstance(document, dict):
        raise ValueError("expected a JSON object or a list of numbers")
    if text_formats.is_ours(document, known.variable):
        kept = {key: value for key, value in document.items() if key not in known.ignore}
        return _in_full(text_formats.read_json(kept), "", known.stating(marks="information"))
    document.pop("format", None)  # Another tool's is no version of ours.
    return variables.read(variables.of_json(document), known)


def _from_pc(text: str, known: Options) -> Found:
    n, values = text_formats.read_pc(text)
    known = known.stating(kind="order", order="best_first", base=0)
    found = number_lists.from_values(values, dataclasses.replace(known, n=min(n, known.n or n)))
    if round(math.log2(len(values))) != math.log2(n):
        raise ValueError(f"the file says N = {n}, but holds {len(values)} indices")
    return found._replace(known=known)


def _from_hex(text: str, known: Options) -> Found:
    if known.kind != "hex" and text.lower().count("0x") > 1:
        raise ValueError(
            "the words could hold their bits either way round: give --kind=hex if bit 0 is the"
            " top bit of the first, or --kind=packed_lsb if it is the lowest"
        )
    mask = dataclasses.replace(known, kind="mask").otherwise(marks="information")
    found = number_lists.from_values(text_formats.read_hex(text), mask)
    return found._replace(known=known, kind="hex")


def _from_list(text: str, suffix: str, known: Options) -> Found:
    if suffix == ".pc" or text_formats.looks_like_pc(text):
        return _from_pc(text, known)
    if known.kind in layout.PACKED:
        return number_lists.from_values(text_formats.read_words(text, suffix == ".hex"), known)
    if suffix == ".hex" or known.kind == "hex" or text_formats.looks_like_hex(text):
        return _from_hex(text, known)
    if known.kind == "sionna_order":
        known = known.otherwise(order="worst_first", base=0)
    return number_lists.from_text(text, known)


def _from_titled_list(text: str, suffix: str, known: Options) -> Found:
    reading = functools.partial(_from_list, text, suffix)
    try:
        return variables.with_the_rest(reading, assignments.in_titles(text), known)
    except ValueError as error:
        # A program under another ending. Only its user knows that the rest is no part of the list.
        if "is not a number" not in str(error) or len(text) > source_files.MAX_CHARACTERS:
            raise
        program = source_files.parse(text, None)
        if not (names := [x for x in program.lists if program.variables[x].size > 1]):
            raise
        if known.variable is None and [*program.bases] != program.lists:
            listed = ", ".join(map(limits.printable, names[:30]))
            raise ValueError(f"{error}; to read one of {listed}, give --variable") from None
    return variables.read(program.variables, known, program=program)


def _from_text(text: str, suffix: str, known: Options) -> Found:
    start, language = text.lstrip()[:1], source_files.language_of(text, suffix)
    if (suffix == ".json" and start != "[") or (start == "{" and '":' in text and not language):
        return _from_json(text, known)
    if saved := variables.of_octave(text):
        return variables.read(saved, known, matlab=True)
    if language and (program := source_files.parse(text, language)).lists:
        return variables.read(program.variables, known, matlab=suffix == ".m", program=program)
    if suffix == ".mpec" or (not known.kind and specification.looks_like(text)):
        return _in_full(specification.read(text), "Trifonov's specification", known)
    return _from_titled_list(text, suffix, known)


def _parse(data: bytes, suffix: str, known: Options) -> Found:
    if suffix in (".xlsx", ".xls", ".ods"):
        raise ValueError("a spreadsheet's own format is not read: save the sheet as CSV")
    if suffix == ".npz" or data.startswith(b"PK\x03\x04"):
        return variables.read(arrays.read_npz(data, skip_objects=True), known)
    # MATLAB's -ascii and Octave write text under this ending too.
    if suffix == ".mat" and (data.startswith(b"MATLAB") or b"\0" in data[:128]):
        return variables.read(arrays.read_mat(data), known, matlab=True)
    if suffix == ".npy" or data.startswith(b"\x93NUMPY"):
        return number_lists.from_array(arrays.read_npy(data), known)
    return _from_text(files.decode_text(data), suffix, known)


def _completed(found: Found, label: str) -> Found:
    code, known = found.code, found.known
    for name, given, has in (("N", known.n, code.n), ("K", known.k, code.k)):
        if given not in (None, has):
            raise ValueError(f"{name} = {given}, but the file's code has {name} = {has}")
    if known.dynamic is not None and found.kind and not code.dynamic:
        raise ValueError(f"the file holds no dynamic frozen bits in {limits.shown(known.dynamic)}")
    if known.bit_reversed:
        if code.dynamic:
            raise ValueError(
                "bit_reversed cannot apply to dynamic frozen bits, whose order matters"
            )
        code = dataclasses.replace(code, info=bit_reversal(code.n)[list(code.info)].tolist())
    code = dataclasses.replace(code, crc=known.crc, label=code.label or label)  # type: ignore[arg-type]
    return found._replace(code=code)


def _check_sound(found: Found, given: Options, shared: bool) -> None:
    """Refuses a list whose code suggests another reading, unless an option has settled it.

    Options that are `shared` with another list may be meant for that one alone.
    """
    mask, known, kind = found.code.info_mask, found.known, found.kind
    if kind == "indices" and known.marks == "information" and mask.all() and known.k is None:
        raise ValueError(
            f"the file lists all {len(mask)} bits: keep only the bits of one kind, give"
            f" --kind=order if it is an order, or give --k={len(mask)} if no bit is frozen"
        )
    if kind is None or len(mask) < plausibility.LEAST_N:
        return
    confirmed = given.kind is not None and not shared
    alone = "convert each file to .json by itself"
    confirm = alone if shared else f"give --kind={kind} to read it as it is"
    if not confirmed and plausibility.is_flipped(mask):
        option = {"order": "--order", "scores": "--better"}.get(kind, "--marks and --k")
        raise ValueError(
            f"the worst bits would carry information and the best be frozen: correct {option}"
            + ", give --kind=packed_lsb if bit 0 is the lowest" * (kind == "hex")
            + ", put bit 0 first" * (kind == "mask")
            + f", or {confirm}"
        )
    listed = mask[bit_reversal(len(mask))] if known.bit_reversed else mask
    if kind == "indices" and not confirmed and plausibility.is_shifted(listed, known.base):
        raise ValueError(
            "the code would be far sounder with every index moved by one: correct --base and --n,"
            f" remove any header, or {confirm}"
        )
    # With K, a set has no stray numbers. An order or scores may still be in the wrong sequence.
    ranks = kind in ("order", "scores")
    settled = kind == "mask" or known.kind or ((known.order or known.better) if ranks else known.k)
    if not settled and known.title_lines is None and plausibility.is_irregular(mask):
        raise ValueError(
            "many bits would be frozen while surely worse ones carry information: check that the"
            f" file holds one list and nothing else, or give --kind={kind} to read it as it is"
        )
    if known.bit_reversed is None and plausibility.is_better_reversed(mask):
        raise ValueError(
            "the code would be plainly better in the other bit order:"
            " give --bit_reversed, or --nobit_reversed to read it as it is"
        )
    if known.bit_reversed and shared and plausibility.is_better_reversed(mask):
        raise ValueError(f"this code would be plainly better without --bit_reversed: {alone}")


def _check_options(paths: Sequence[files.Path], found: list[Found], given: Options) -> None:
    """An option is for the files that leave it open. If none does, it must agree with them all."""
    for path, one in zip(paths, found, strict=True):
        for name, value in one.known.stated.items():
            asked = getattr(given, name)
            if asked not in (None, value) and all(name in x.known.stated for x in found):
                name = name.upper() if name in "nk" else name
                raise ValueError(
                    f"{path}: {name} = {asked}, but the file says {name} = {value}, which reading"
                    " never changes"
                    + "; `convert --out_crc` writes a copy with another"
                    * (name == "crc")
                )


def _precoded(paths: Sequence[files.Path], found: list[Found], polynomial: str) -> list[Found]:
    """The taps are for the lists among the files, or for a file that is read by itself."""
    profiles = [not x.code.dynamic and bool(x.kind or len(found) == 1) for x in found]
    if not any(profiles):
        raise ValueError(
            f"{paths[0]}: polynomial = {limits.printable(str(polynomial))}, but the file gives its"
            " whole code: taps need a rate profile"
        )

    def precoded(one: Found) -> Found:
        shortened = one.code.pattern.shortened if one.code.pattern else ()
        code = convolution.precoded(one.code, polynomial, shortened)
        how = f"{one.how or 'our JSON'}, with the PAC taps {code.provenance['polynomial']}"
        return one._replace(code=code, how=how)

    return [precoded(x) if own else x for x, own in zip(found, profiles, strict=True)]


def read(
    paths: Sequence[files.Path],
    given: Options,
    explain: Callable[[str], None] | None,
    *,
    same_length: bool = False,
) -> list[PolarCode]:
    found: list[Found] = []
    for path in paths:
        file = pathlib.Path(path)
        known = dataclasses.replace(given, n=found[0].code.n) if found and same_length else given
        with files.naming(path):
            parsed = _parse(files.read_bytes(path), file.suffix.lower(), known)
            found.append(_completed(parsed, file.stem))
            if known.n != found[-1].code.n and same_length and found[1:]:
                raise ValueError(f"N = {known.n}, but the file's code has N = {found[-1].code.n}")
    _check_options(paths, found, given)
    shared = len({path for path, one in zip(paths, found, strict=True) if one.kind}) > 1
    for path, one in zip(paths, found, strict=True):
        with files.naming(path):
            _check_sound(one, given, shared)
    if given.polynomial is not None:
        found = _precoded(paths, found, given.polynomial)
    for path, (code, how, known, _) in zip(paths, found, strict=True):
        if explain and how:
            extras = ", bit-reversed" * bool(known.bit_reversed) + f"; CRC {crc_name(code.crc)}"
            explain(f"read {code} from {limits.printable(str(path))} as {how}{extras}")
    return [one.code for one in found]
