"""Orbax checkpoints, one folder an iteration, each with a hash of its own content."""

import hashlib
import json
import pathlib
import shutil
import warnings
from typing import Any

import jax
import numpy as np
import orbax.checkpoint as ocp

from imp_jax.io import files

FORMAT = 1
_KEPT = 3


def _checkpointer() -> ocp.Checkpointer:
    # The state is the same on every host, so the first one alone stores it.
    alone = ocp.options.MultiprocessingOptions(primary_host=0, active_processes={0})
    handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone)
    return ocp.Checkpointer(handler, multiprocessing_options=alone)


def _named(state: Any) -> dict[str, Any]:
    leaves = jax.tree.leaves_with_path(state)
    return {jax.tree_util.keystr(path, simple=True, separator="-"): x for path, x in leaves}


def _digest(item: dict[str, np.ndarray]) -> np.ndarray:
    digest = hashlib.sha256()
    for name in sorted(item):
        digest.update(name.encode() + np.asarray(item[name]).tobytes())
    return np.frombuffer(digest.digest(), np.uint8)


def _newest_first(folder: pathlib.Path) -> list[pathlib.Path]:
    found = [path for path in folder.glob("*") if path.name.isdigit()]
    return sorted(found, key=lambda path: -int(path.name))


def save(folder: pathlib.Path, iteration: int, state: Any, notes: dict[str, Any]) -> None:
    """Stores a pytree of arrays with some JSON data, and drops all but the last few."""
    text = json.dumps({"format": FORMAT, **notes}).encode()
    item = {name: np.asarray(x) for name, x in _named(state).items()}
    item["notes"] = np.frombuffer(text, np.uint8)
    folder.mkdir(exist_ok=True)
    for unfinished in folder.glob("*.orbax-checkpoint-tmp*"):
        shutil.rmtree(unfinished)
    _checkpointer().save((folder / str(iteration)).resolve(), {**item, "sha256": _digest(item)})
    for old in _newest_first(folder)[_KEPT:]:
        shutil.rmtree(old)


def _read(path: pathlib.Path) -> dict[str, np.ndarray] | None:
    try:
        item = _checkpointer().restore(path.resolve())
        return item if np.array_equal(item.pop("sha256"), _digest(item)) else None
    except (PermissionError, MemoryError):
        raise
    except Exception:  # Orbax and TensorStore report damage with many types of error.
        return None


def restore(folder: pathlib.Path, template: Any) -> tuple[Any, dict[str, Any]] | None:
    """The newest intact checkpoint, shaped like `template`. Damaged ones are set aside."""
    for path in _newest_first(folder):
        if (item := _read(path)) is None:
            aside = files.unused_name(path.with_suffix(".damaged"))
            warnings.warn(
                f"checkpoint {path} is damaged; going back one, and keeping it as {aside.name}",
                stacklevel=2,
            )
            path.rename(aside)
            continue
        with files.naming(path):
            notes = files.versioned(json.loads(item.pop("notes").tobytes()), FORMAT)
            wanted = _named(template)
            if {k: np.shape(x) for k, x in item.items()} != {k: x.shape for k, x in wanted.items()}:
                raise ValueError("the checkpoint does not fit this config")
        return jax.tree.unflatten(jax.tree.structure(template), [item[k] for k in wanted]), notes
    return None
