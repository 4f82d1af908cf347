"""The folder of a training run: its config, checkpoints, metrics and best model."""

import contextlib
import csv
import dataclasses
import importlib.metadata
import io
import os
import pathlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import tensorboardX

from imp_jax.formats import files
from imp_jax.training import catalog, checkpoints, models, presets
from imp_jax.training.config import Config
from imp_jax.training.learner import Row
from imp_jax.training.models import Model

FORMAT = 1
_CONFIG = "config.json"
_OUTPUTS = (catalog.RECORD, "checkpoints", "metrics.csv", "lessons")


class Progress(NamedTuple):
    """What a checkpoint holds."""

    state: Any
    done: int
    history: list[Row]


def config_to_resume(folder: pathlib.Path, config: Config) -> Config:
    """The folder's own config if this one asks for the same run, and otherwise an error."""
    if not (folder / _CONFIG).exists():
        return config
    values = presets.read_config(folder / _CONFIG)
    with files.naming(folder / _CONFIG):
        stored = presets.as_config(values)
    if "kind" not in values:
        config = presets.as_first_release_meant(config, stored)
    if stored.kind != config.kind:
        raise ValueError(f"{folder} holds a run of another kind of model: use another workdir")
    for name, value in dataclasses.asdict(config).items():
        if getattr(stored, name) != value:
            raise ValueError(
                f"{folder} holds a run with {name} = {getattr(stored, name)!r}, not {value!r}:"
                " use another workdir"
            )
    return stored


@contextlib.contextmanager
def claim(folder: pathlib.Path, config: Config) -> Iterator[None]:
    """Holds the folder for one run of this config. Another run's folder is refused untouched."""
    path = folder / _CONFIG
    files.check_writable(path)
    folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder):
        if path.exists():
            config_to_resume(folder, config)
        elif taken := [name for name in _OUTPUTS if (folder / name).exists()]:
            raise ValueError(f"{folder} holds {taken[0]} but no config.json: use another workdir")
        else:
            document = {"format": presets.FORMAT, **dataclasses.asdict(config)}
            files.write_atomically(path, files.json_bytes(document))
        yield


@contextlib.contextmanager
def _locked(folder: pathlib.Path) -> Iterator[None]:
    if os.name != "posix":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ValueError(f"{folder} is in use by a run that is still going") from None
        except OSError:
            pass  # Some cluster file systems have no locks.
        yield
    finally:
        os.close(handle)


def restore(folder: pathlib.Path, template: Any) -> Progress | None:
    if not (found := checkpoints.restore(folder / "checkpoints", template)):
        return None
    done, state, notes = found
    for row in notes["history"]:
        if "learner_seconds" in row:  # The first release's name, for the universal model.
            row["seconds"] = row.pop("learner_seconds")
    return Progress(state, done, notes["history"])


def save(folder: pathlib.Path, at: Progress) -> None:
    checkpoints.save(folder / "checkpoints", at.done, at.state, {"history": at.history})


def _write_metrics(folder: pathlib.Path, history: list[Row]) -> None:
    table = io.StringIO()
    writer = csv.DictWriter(table, ["format", *history[-1]], lineterminator="\n")
    writer.writeheader()
    writer.writerows(
        {"format": FORMAT, **{k: f"{v:.8g}" for k, v in row.items()}} for row in history
    )
    files.write_atomically(folder / "metrics.csv", table.getvalue().encode())


def platform() -> dict[str, Any]:
    installed = next(iter(importlib.metadata.distributions(name="imp-jax")), None)
    return {
        "devices": f"{jax.device_count()} x {jax.devices()[0].device_kind}",
        "versions": {"imp-jax": installed and installed.version, "jax": jax.__version__},
    }


def publish(folder: pathlib.Path, model: Model, history: list[Row]) -> None:
    """Rewrites the model and the metrics. They derive from a checkpoint, so a kill loses none."""
    _write_metrics(folder, history)
    models.save_model(folder, model)


class Board(tensorboardX.SummaryWriter):
    def __init__(self, folder: pathlib.Path, first_step: int) -> None:
        super().__init__(str(folder / "tensorboard"), purge_step=first_step)

    def add_row(self, row: Row, step: int) -> None:
        for name, value in row.items():
            self.add_scalar(name, value, step)
        self.flush()
