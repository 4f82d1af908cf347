"""Reading and writing whole files: bounded on the way in, atomic on the way out."""

import codecs
import contextlib
import itertools
import json
import os
import pathlib
import re
import secrets
import stat
from collections.abc import Iterator
from typing import Any

from imp_jax.codes import limits

Path = str | os.PathLike[str]
MAX_BYTES = 32 << 20


def refuse_url(path: Path) -> None:
    """It would name a local folder such as `gs:`. One letter is a drive of Windows."""
    # pathlib folds the two slashes into one.
    if scheme := re.match(r"([a-zA-Z][\w+.-]+):[/\\]", os.fspath(path)):
        raise ValueError(f"{scheme[1]}:// is a URL: give a local path, such as a mounted bucket's")


def read_bytes(path: Path) -> bytes:
    refuse_url(path)
    with open(os.path.expanduser(path), "rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"the file is larger than the limit of {MAX_BYTES >> 20} MiB")
    return data


def decode_text(data: bytes) -> str:
    """Text as editors and spreadsheets save it, with plain newlines."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise ValueError(f"the file is not valid {encoding.upper()} text") from None
        # Digits are the same in every code page; only a title or a label could differ.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise ValueError("the file is not text")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def parse_json(text: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for key, value in pairs:
            if key in result:
                raise ValueError(f"the JSON key {limits.shown(key)} repeats")
            result[key] = value
        return result

    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise ValueError(f"not valid JSON: {error}") from None
    except RecursionError:
        raise ValueError("the JSON is nested too deeply") from None


def versioned(document: Any, newest: int) -> dict[str, Any]:
    """A JSON object whose `format` this release can read."""
    if not isinstance(document, dict) or "format" not in document:
        raise ValueError('expected a JSON object with a "format" key')
    if isinstance(document["format"], int) and document["format"] > newest:
        raise ValueError(f"format {document['format']} is from a later imp-jax: upgrade to read it")
    limits.integer("format", document["format"], 1, newest)
    return document


def read_versioned(path: Path, newest: int) -> dict[str, Any]:
    return versioned(parse_json(decode_text(read_bytes(path))), newest)


def json_bytes(document: dict[str, Any]) -> bytes:
    """One top-level key a line, so that a list of indices stays readable."""
    lines = [
        f"  {json.dumps(key)}: {json.dumps(value, default=limits.plain)}"
        for key, value in document.items()
    ]
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Puts the file's name in front of any complaint about it."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def resolved(path: Path) -> pathlib.Path:
    """The file that a path leads to. A shell leaves the `~` of `--out=~/a.json` to us."""
    return pathlib.Path(os.path.realpath(os.path.expanduser(path)))


def check_writable(path: Path) -> None:
    """Fails now, rather than after a long computation. Missing folders are made on writing."""
    with naming(path):
        refuse_url(path)
        target = resolved(path)
        if os.path.basename(path) in ("", ".", "..") or target.is_dir():
            raise ValueError("names a folder: add the name of a file")
        if os.path.lexists(target):
            if not target.is_file():
                raise ValueError("exists and is not a regular file")
            # The mode counts too, as root has access to any file.
            if not os.access(target, os.W_OK) or not target.stat().st_mode & 0o222:
                raise ValueError("is write-protected: choose another name")
        folder = next(parent for parent in target.parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise ValueError(f"cannot be written, as {folder} is not a writable folder")


def _inherit_access(file: pathlib.Path, source: pathlib.Path) -> None:
    old = source.stat()
    # Only root may give a file away, and some file systems have no owners or modes.
    for owner in ((-1, old.st_gid), (old.st_uid, -1)):
        with contextlib.suppress(OSError, AttributeError):
            os.chown(file, *owner)
    with contextlib.suppress(OSError):
        file.chmod(stat.S_IMODE(old.st_mode))


@contextlib.contextmanager
def staged(target: pathlib.Path, data: bytes) -> Iterator[pathlib.Path]:
    """A hidden file beside the target, with its owner and mode, that holds the data on disk."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with open(partial, "xb") as file:
            if target.exists():
                _inherit_access(partial, target)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        yield partial
    finally:
        partial.unlink(missing_ok=True)


def write_atomically(path: Path, data: bytes) -> None:
    """A reader sees the old file or the new one, never a part.

    This is for the files of our own folders. A file that a user names goes through `outputs`.
    """
    check_writable(path)
    with staged(target := resolved(path), data) as partial:
        os.replace(partial, target)


def unused_name(path: pathlib.Path) -> pathlib.Path:
    """`path`, or else name-2.ext, name-3.ext and so on."""
    others = (path.with_stem(f"{path.stem}-{i}") for i in itertools.count(2))
    return next(p for p in itertools.chain([path], others) if not os.path.lexists(p))
