"""NumPy and MATLAB files as named arrays. Nothing is unpickled, and sizes are checked first."""

import io
import math
import pathlib
import subprocess
import sys
import warnings
import zipfile
from typing import Any

import numpy as np

from imp_jax.formats import files, numbers

_NPY_HEADER = 256  # bytes, with room to spare
_MAT_SECONDS = 30
_MAT_TEXT = 116  # bytes of free text at the start of the file
_MAT_OBJECTS = ("cell", "struct", "object", "function", "opaque")
_MOST_ENTRIES = files.MAX_BYTES // 8
# Stands for a variable that is no plain array, so that its name is still seen.
UNREAD = np.zeros((), "V1")


def text(array: np.ndarray) -> str:
    """The one string that an array holds."""
    value = array.item()
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def from_rows(rows: list[list[float]]) -> np.ndarray:
    """NaN pads the short rows. Whole numbers stay exact up to 64 bits."""
    width = max(map(len, rows), default=0)
    if width * len(rows) > _MOST_ENTRIES:
        return UNREAD
    values = [x for row in rows for x in (*row, *[math.nan] * (width - len(row)))]
    if any(isinstance(x, int) and not -(2**63) <= x < 2**64 for x in values):
        return UNREAD
    unsigned = all(isinstance(x, int) and x >= 0 for x in values)
    return np.array(values, np.uint64 if unsigned else None).reshape(len(rows), width)


def to_rows(array: np.ndarray, only: int | None = None) -> list[list[float]]:
    """A vector is one row. The rows of a table lose the NaN that pads them.

    With `only`, the other rows are left empty.
    """
    if array.squeeze().ndim > 2:
        raise ValueError(f"the array has shape {array.shape}: expected a vector, or one code a row")
    table = np.atleast_2d(array.squeeze()) if array.size else ()
    if len(table) > numbers.MOST_LINES:
        raise ValueError(f"the array has more than the limit of {numbers.MOST_LINES:,} rows")
    if array.size // (1 if only is None else max(len(table), 1)) > _MOST_ENTRIES:
        choice = ": give --row to choose a row" * (only is None and len(table) > 1)
        raise ValueError(f"more than the limit of {_MOST_ENTRIES:,} numbers{choice}")
    rows = [numbers.real(row) if only in (None, i) else [] for i, row in enumerate(table)]
    for row in rows if len(rows) > 1 else ():
        while len(row) > 1 and math.isnan(row[-1]):
            row.pop()
    return rows


def read_npy(data: bytes, *, skip_objects: bool = False) -> np.ndarray:
    stream = io.BytesIO(data)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            old = np.lib.format.read_magic(stream) == (1, 0)
            header = (
                np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            )
            shape, fortran, dtype = header(stream)
    except Exception as error:  # The header is a Python literal, which can fail in many ways.
        raise ValueError(f"not a NumPy array file ({type(error).__name__})") from None
    if dtype.hasobject and skip_objects:
        return UNREAD
    if dtype.hasobject:
        raise ValueError("the array holds Python objects, which are never unpickled: save numbers")
    body = stream.read()
    if (
        min(shape, default=0) < 0
        or not dtype.itemsize
        or math.prod(shape) * dtype.itemsize != len(body)
    ):
        raise ValueError(f"the array is cut short or damaged: its header says shape {shape}")
    return np.frombuffer(body, dtype).reshape(shape, order="F" if fortran else "C")


def read_npz(data: bytes, *, skip_objects: bool = False) -> dict[str, np.ndarray]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            small = sum(member.file_size for member in members) <= files.MAX_BYTES
            contents = {m.filename: archive.open(m).read(m.file_size + 1) for m in members if small}
    except Exception as error:  # Each decompressor has errors of its own.
        raise ValueError(f"not an intact .npz archive ({type(error).__name__})") from None
    if not small:
        raise ValueError(
            f"the archive unpacks to more than the limit of {files.MAX_BYTES >> 20} MiB"
        )
    return {
        name.removesuffix(".npy"): read_npy(content, skip_objects=skip_objects)
        for name, content in contents.items()
    }


def npy_bytes(array: np.ndarray) -> bytes:
    stream = io.BytesIO()
    np.save(stream, array, allow_pickle=False)
    return stream.getvalue()


def npz_bytes(arrays: dict[str, np.ndarray]) -> bytes:
    """The same arrays always give the same bytes."""
    stream = io.BytesIO()
    np.savez(stream, **arrays)  # type: ignore[arg-type]
    return stream.getvalue()


def mat_bytes(arrays: dict[str, np.ndarray]) -> bytes:
    import scipy.io

    stream = io.BytesIO()
    # MATLAB multiplies doubles and logicals, and no integers.
    doubles = {name: x if x.dtype.kind in "Ub" else x.astype(float) for name, x in arrays.items()}
    scipy.io.savemat(stream, doubles)
    # In place of SciPy's text, which holds the time: the same arrays always give the same bytes.
    return b"MATLAB 5.0 MAT-file".ljust(_MAT_TEXT) + stream.getvalue()[_MAT_TEXT:]


def read_mat(data: bytes) -> dict[str, np.ndarray]:
    """Runs SciPy's reader in a child process, as a damaged file can crash it."""
    if data.startswith(b"MATLAB 7.3"):
        raise ValueError("MATLAB's -v7.3 files are not read: save with -v7")
    try:
        child = subprocess.run(
            [sys.executable, "-m", __name__],
            cwd=pathlib.Path(__file__).parents[2],
            input=data,
            capture_output=True,
            timeout=_MAT_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise ValueError(f"the MATLAB file could not be read in {_MAT_SECONDS} s") from None
    if child.returncode:
        raise ValueError("not an intact MATLAB file")
    return read_npz(child.stdout)


def _mat_to_npz(data: bytes) -> bytes:
    import scipy.io
    import scipy.sparse

    # SciPy cannot list strings, tables and other objects of a workspace, so each goes by itself.
    version_5 = scipy.io.matlab.matfile_version(io.BytesIO(data))[0] == 1
    parts = scipy.io.matlab.varmats_from_mat(io.BytesIO(data)) if version_5 else None
    found, listed = dict[str, np.ndarray](), []
    for name, part in [("all", io.BytesIO(data))] if parts is None else parts:
        try:
            listed += [(math.prod(x[1]), x[0], x[2], part) for x in scipy.io.whosmat(part) if name]
        except TypeError:
            if name == "None":  # Before SciPy 1.18, such an object's name is its first field.
                name = scipy.io.loadmat(part)[name][0][0].decode(errors="replace")
            found[name] = UNREAD
    # The smallest come first, so that large results in the workspace do not crowd out the code.
    room = _MOST_ENTRIES
    for size, name, kind, part in sorted(listed, key=lambda x: x[0]):
        room -= size + _NPY_HEADER // 8
        if room < 0 or (kind in _MAT_OBJECTS and size):
            found[name] = UNREAD
            continue
        array: Any = scipy.io.loadmat(part, variable_names=[name])[name] if size else np.zeros(0)
        array = array.toarray() if scipy.sparse.issparse(array) else array
        found[name] = UNREAD if array.dtype.kind in "Oc" else array
    return npz_bytes(found)


if __name__ == "__main__":
    sys.stdout.buffer.write(_mat_to_npz(sys.stdin.buffer.read()))
