"""The one rule for every file that a user asks us to write.

An input or a write-protected file is refused before the work. Any other content that would be
lost is kept under another name, and a warning gives that name.
"""

import contextlib
import filecmp
import os
import pathlib
import shutil
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator

import filelock

from imp_jax.formats import files


def _same(a: files.Path, b: files.Path) -> bool:
    try:
        return files.resolved(a).samefile(files.resolved(b))
    except OSError:
        return files.resolved(a) == files.resolved(b)


def with_companions(path: files.Path) -> list[files.Path]:
    """All the files that are written for this name. An .alist holds just one of the matrices."""
    name = pathlib.Path(path)
    endings = (".generator.alist", ".vectors.json") if name.suffix.lower() == ".alist" else ()
    return [path, *map(name.with_suffix, endings)]


def check(*paths: files.Path | None, inputs: Iterable[files.Path | None] = ()) -> None:
    """Refuses an output that cannot be written, or that is an input. None is a flag not given."""
    given = [x for path in paths if path is not None for x in with_companions(path)]
    inputs = list(inputs)
    for i, path in enumerate(given):
        files.check_writable(path)
        if any(_same(path, source) for source in inputs if source):
            raise ValueError(f"{path}: an output must differ from every input: choose another name")
        if any(_same(path, other) for other in given[:i]):
            raise ValueError(f"{path}: the outputs must differ from each other")


def _remove(marker: pathlib.Path) -> None:
    with contextlib.suppress(OSError):  # Windows keeps an open file.
        marker.unlink()


@contextlib.contextmanager
def locked(target: pathlib.Path, purpose: str, timeout: float) -> Iterator[None]:
    # A hash, as the target's own name may be as long as names can be.
    marker = target.with_name(f".{zlib.crc32(os.fsencode(target.name)):08x}.{purpose}.lock")
    with contextlib.ExitStack() as held:
        try:
            held.enter_context(filelock.FileLock(marker, timeout, fallback_to_soft=False))
        except filelock.Timeout:
            raise ValueError(
                f"{target} is in use by a run that is still going: wait, or choose another name"
            ) from None
        except (OSError, NotImplementedError):
            pass  # A file system without locks. `write` still keeps what it finds.
        else:
            held.callback(_remove, marker)
        yield


def claim(path: files.Path | None) -> contextlib.AbstractContextManager[None]:
    """Holds a file that grows during a run. A second run on it is refused."""
    return locked(files.resolved(path), "run", 0) if path else contextlib.nullcontext()


def _keep(target: pathlib.Path) -> pathlib.Path:
    aside = files.unused_name(target.with_stem(f"{target.stem}.old"))
    try:
        os.link(target, aside)
    except OSError:  # A file system without hard links.
        shutil.copy2(target, aside)
    return aside


def write(
    path: files.Path, data: bytes, *, carried_over: Callable[[], bool] = lambda: False
) -> None:
    """Writes atomically. What `a.json` held stays as `a.old.json`, or `a.old-2.json` and so on.

    `carried_over` tells whether the data has all that the file holds, so that no copy is needed.
    """
    files.check_writable(path)
    target, aside = files.resolved(path), None
    with files.staged(target, data) as partial, locked(target, "write", 600):
        if target.exists() and filecmp.cmp(partial, target, shallow=False):
            return
        if target.exists() and target.stat().st_size and not carried_over():
            aside = _keep(target)
        os.replace(partial, target)
    if aside:
        beside = os.path.join(os.path.dirname(path), aside.name)
        name = beside if files.resolved(beside) == aside else aside
        warnings.warn(f"what {os.fspath(path)} held is kept as {name}", stacklevel=3)
