"""`read_code` and `write_code`: a code in any of the formats of docs/formats.md."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

from imp_jax.codes.crc import CRC, crc_name, parse_crc
from imp_jax.codes.polar import PolarCode
from imp_jax.formats import code_reading, code_writing, files, outputs
from imp_jax.formats.layout import Layout, Options

MATRICES, _MATRIX_ENDINGS = "matrices", (".npz", ".mat", ".alist", ".h")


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
    bit_reversed: bool | None = None,
    variable: str | None = None,
    row: int | None = None,
    better: str | None = None,
    title_lines: int | None = None,
    dynamic: str | None = None,
    polynomial: str | None = None,
    ignore: Sequence[str] = (),
    explain: Callable[[str], None] | None = None,
) -> PolarCode:
    """Reads a code. What the file leaves open must be given; an error names the option.

    An option never changes what the file says itself: one that contradicts it is refused.

    Args:
      path: the file. Its ending or its content selects the format.
      n: the block length.
      k: the number of non-frozen bits, the CRC's included.
      crc: the CRC of a file that names none.
      kind: "indices", "mask", "order", "sionna_order", "hex", "scores" (one for each bit), or
        "packed_lsb" or "packed_msb" for a mask in words, by the end of a word that comes first.
      marks: "information" or "frozen": what indices, or the ones of a mask, stand for.
      base: 0 or 1, the first index.
      order: "best_first" or "worst_first".
      bit_reversed: whether the file's positions are bit-reversed. If it is not given they are
        taken as natural, and a code that would be plainly better reversed is refused.
      variable: the array to read from a .npz, .mat, JSON or source file.
      row: the row to read, from 0, where a table holds one code a row.
      better: "higher" or "lower": which scores mark the better bits.
      title_lines: the lines of a text file that stand above its numbers.
      dynamic: the array whose rows each list bits that sum to 0.
      polynomial: the taps of a PAC code whose rate profile the file holds, such as "133".
      ignore: variables or JSON keys that are no part of the code.
      explain: called with one line on how the file was read, unless it is our own JSON.
    """
    return read_codes(
        [path],
        n=n,
        k=k,
        crc=crc,
        kind=kind,
        marks=marks,
        base=base,
        order=order,
        bit_reversed=bit_reversed,
        variable=variable,
        row=row,
        better=better,
        title_lines=title_lines,
        dynamic=dynamic,
        polynomial=polynomial,
        ignore=ignore,
        explain=explain,
    )[0]


def read_codes(
    paths: Sequence[files.Path],
    *,
    same_length: bool = False,
    crc: CRC | str | None = None,
    ignore: Sequence[str] = (),
    explain: Callable[[str], None] | None = None,
    **options: Any,
) -> list[PolarCode]:
    """Reads files with one set of `read_code`'s options. Each takes those that it leaves open.

    With `same_length`, the first file's N holds for the others.
    """
    given = Options(
        crc=None if crc is None else crc_name(parse_crc(crc)),
        ignore=(ignore,) if isinstance(ignore, str) else tuple(ignore),
        **options,
    )
    return code_reading.read(paths, given, explain, same_length=same_length)


def output_layout(
    path: files.Path,
    *,
    uses: Collection[str] = (),
    crc_as_constraints: bool = False,
    **options: Any,
) -> Layout:
    """How `write_code` would lay a file out. It fails where writing would, so call it early.

    `uses` names the fields of `PolarCode` that the code is known to need, such as "crc" or "sent".
    """
    suffix, as_matrices = code_writing.ending(path), options.get("kind") == MATRICES
    given = Layout(**options | ({"kind": None} if as_matrices else {}))
    files.check_writable(path)
    with files.naming(path):
        if as_matrices:
            others = (
                crc_as_constraints,
                given.bit_reversed,
                given.marks,
                given.order,
                given.base is not None,
            )
            if suffix not in _MATRIX_ENDINGS or any(others):
                endings = ", ".join(_MATRIX_ENDINGS)
                raise ValueError(f"the kind matrices needs one of {endings}, and no other option")
            return given
        how = code_writing.resolved(suffix, given)
        code_writing.check_holds(suffix, uses, crc_as_constraints)
    return how


def write_code(
    code: PolarCode,
    path: files.Path,
    *,
    kind: str | None = None,
    marks: str | None = None,
    base: int | None = None,
    order: str | None = None,
    bit_reversed: bool = False,
    crc_as_constraints: bool = False,
) -> None:
    """Writes a code atomically, in the format of the path's ending. The options are `read_code`'s.

    Only .json keeps everything. By default, .txt, .csv and .npy list 0-based information indices.
    A .mpec file takes a CRC only with `crc_as_constraints`, and then detects no errors.
    The kind "matrices" writes any code's generator and parity checks, to .npz, .mat, .alist or .h.
    Other content that the path held is kept as NAME.old.EXT.
    """
    how = output_layout(
        path, kind=kind, marks=marks, base=base, order=order, bit_reversed=bit_reversed
    )
    with files.naming(path):
        if kind == MATRICES:
            from imp_jax.formats import matrices  # It needs JAX.

            written = matrices.to_files(code, path)
        else:
            suffix = code_writing.ending(path)
            written = {path: code_writing.to_bytes(code, suffix, how, crc_as_constraints)}
    outputs.check(path)
    for name, data in written.items():
        outputs.write(name, data)
