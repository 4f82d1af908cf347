"""Orbax checkpoints, one folder an iteration, each sealed with a hash of its files."""

import hashlib
import json
import pathlib
import shutil
import warnings
from typing import Any

import jax
import numpy as np
import orbax.checkpoint as ocp

from imp_jax import __version__
from imp_jax.formats import files

FORMAT = 1
_KEPT = 3
_NOTES, _SEAL = "notes.json", "sha256"


def _checkpointer() -> ocp.Checkpointer:
    # The state is the same on every host, so one alone stores it.
    me = jax.process_index()
    alone = ocp.options.MultiprocessingOptions(primary_host=me, active_processes={me})
    handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone)
    return ocp.Checkpointer(handler, multiprocessing_options=alone)


def _named(state: Any) -> dict[str, Any]:
    leaves = jax.tree.leaves_with_path(state)
    return {jax.tree_util.keystr(path, simple=True, separator="-"): x for path, x in leaves}


def _seal(path: pathlib.Path) -> bytes:
    """Orbax does not notice all damage, and reports what it notices with tracebacks."""
    digest = hashlib.sha256()
    for file in sorted(path.rglob("*")):
        # Hidden files are a file manager's, not ours.
        if file.is_file() and file.name != _SEAL and not file.name.startswith("."):
            digest.update(file.relative_to(path).as_posix().encode() + file.read_bytes())
    return digest.hexdigest().encode()


def _newest_first(folder: pathlib.Path) -> list[pathlib.Path]:
    found = [path for path in folder.glob("*") if path.name.isdecimal()]
    return sorted(found, key=lambda path: -int(path.name))


def newest_step(folder: pathlib.Path) -> int:
    return max((int(path.name) for path in _newest_first(folder)), default=0)


def save(folder: pathlib.Path, iteration: int, state: Any, notes: dict[str, Any]) -> None:
    """Stores a pytree of arrays with some JSON data, and drops all but the last few."""
    partial = folder.resolve() / "partial"
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir(parents=True)
    _checkpointer().save(partial / "state", jax.tree.map(np.asarray, _named(state)))
    (partial / _NOTES).write_bytes(
        files.json_bytes({"format": FORMAT, "version": __version__, **notes})
    )
    (partial / _SEAL).write_bytes(_seal(partial))
    partial.rename(folder / str(iteration))
    for old in _newest_first(folder)[_KEPT:]:
        shutil.rmtree(old)


def restore(folder: pathlib.Path, template: Any) -> tuple[int, Any, dict[str, Any]] | None:
    """The newest intact checkpoint's step, state and notes. Damaged ones are set aside."""
    for path in _newest_first(folder):
        if not (path / _SEAL).is_file() or (path / _SEAL).read_bytes() != _seal(path):
            aside = path.rename(files.unused_name(path.with_suffix(".damaged")))
            message = (
                f"checkpoint {path} is damaged; going back one, and keeping it as {aside.name}"
            )
            warnings.warn(message, stacklevel=2)
            continue
        with files.naming(path):
            notes = files.versioned(json.loads((path / _NOTES).read_bytes()), FORMAT)
            item, wanted = _checkpointer().restore(path.resolve() / "state"), _named(template)
            if jax.tree.map(np.shape, item) != jax.tree.map(np.shape, wanted):
                raise ValueError("the checkpoint does not fit this config")
        state = jax.tree.unflatten(jax.tree.structure(template), [item[k] for k in wanted])
        return int(path.name), state, notes
    return None
