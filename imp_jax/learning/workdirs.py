"""The folder of a training run: its config, checkpoints, metrics and best model."""

import contextlib
import csv
import dataclasses
import io
import os
import pathlib
from collections.abc import Iterator
from typing import Any

import jax
import tensorboardX

from imp_jax import __version__
from imp_jax.io import catalog, checkpoints, files, models
from imp_jax.learning.config import TrainConfig
from imp_jax.learning.dqn import TrainState

FORMAT = 1
History = list[dict[str, float]]
_OUTPUTS = (catalog.RECORD, "checkpoints", "metrics.csv", "lessons")


@contextlib.contextmanager
def claim(folder: pathlib.Path, config: catalog.Config) -> Iterator[None]:
    """Holds the folder for one run of this config. Another run's folder is refused untouched."""
    path = folder / "config.json"
    files.check_writable(path)
    folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder):
        if path.exists():
            _check_same(path, config)
        elif taken := [name for name in _OUTPUTS if (folder / name).exists()]:
            raise ValueError(f"{folder} holds {taken[0]} but no config.json: use another workdir")
        else:
            document = {"format": FORMAT, **dataclasses.asdict(config)}
            files.write_atomically(path, files.json_bytes(document))
        yield


def _check_same(path: pathlib.Path, config: catalog.Config) -> None:
    with files.naming(path):
        values = files.versioned(
            files.parse_json(files.decode_text(files.read_bytes(path))), FORMAT
        )
        del values["format"]
        stored = catalog.as_config(values)
    if type(stored) is not type(config):
        raise ValueError(f"{path.parent} holds a run of another kind of model: use another workdir")
    for name, value in dataclasses.asdict(config).items():
        if getattr(stored, name) != value:
            raise ValueError(
                f"{path.parent} holds a run with {name} = {getattr(stored, name)!r}, not {value!r}:"
                " use another workdir"
            )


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


def restore(folder: pathlib.Path, template: Any) -> tuple[TrainState, History] | None:
    found = checkpoints.restore(folder / "checkpoints", template)
    return found and (found[0], found[1]["history"])


def save(folder: pathlib.Path, state: TrainState, history: History) -> None:
    checkpoints.save(folder / "checkpoints", int(state.iteration), state, {"history": history})


def write_metrics(folder: pathlib.Path, history: History) -> None:
    table = io.StringIO()
    writer = csv.DictWriter(table, ["format", *history[-1]], lineterminator="\n")
    writer.writeheader()
    writer.writerows(
        {"format": FORMAT, **{k: f"{v:.8g}" for k, v in row.items()}} for row in history
    )
    files.write_atomically(folder / "metrics.csv", table.getvalue().encode())


def platform() -> dict[str, Any]:
    return {
        "devices": f"{jax.device_count()} x {jax.devices()[0].device_kind}",
        "versions": {"imp-jax": __version__, "jax": jax.__version__},
    }


def publish(
    folder: pathlib.Path, config: TrainConfig, state: TrainState, history: History, command: str
) -> None:
    """Rewrites the model and the metrics. They derive from a checkpoint, so a kill loses none."""
    write_metrics(folder, history)
    training = {
        "command": command,
        "iterations": int(state.iteration),
        "episodes": int(history[-1]["episodes"]),
        "seconds": round(history[-1]["seconds"], 1),
        "best_iteration": int(state.best_iteration),
        "validation_fer_ratio": round(history[-1]["best_fer_ratio"], 4),
        **platform(),
    }
    models.save_model(folder, state.best_params, config, training)


def board(folder: pathlib.Path, first_iteration: int) -> tensorboardX.SummaryWriter:
    return tensorboardX.SummaryWriter(str(folder / "tensorboard"), purge_step=first_iteration)
