"""The folder of a training run: its config, checkpoints, metrics and best model."""

import contextlib
import csv
import dataclasses
import io
import pathlib
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import filelock
import jax
import numpy as np
import tensorboardX

from imp_jax import __version__
from imp_jax.formats import files, outputs
from imp_jax.models import catalog, models
from imp_jax.models.configs.base import Config
from imp_jax.models.models import Model
from imp_jax.simulation import sharding
from imp_jax.training import checkpoints, presets
from imp_jax.training.learner import Row

FORMAT = 1
_CONFIG, _BEGUN = "config.json", ".begun"
_OUTPUTS = (catalog.RECORD, "checkpoints", "metrics.csv", "lessons")


class Progress(NamedTuple):
    """What a checkpoint holds."""

    state: Any
    done: int
    seconds: float
    history: list[Row]
    unreported: list[Row]  # the metrics of the steps since the last row


def writer(folder: pathlib.Path) -> int:
    """The process that reads and writes the folder: the first with the newest checkpoint.

    Hosts need share no disk, and a cluster may number them anew when a job restarts.
    """
    mine = checkpoints.newest_step(folder / "checkpoints"), (folder / _CONFIG).exists()
    steps, has_config, begun = sharding.from_each_process([*mine, (folder / _BEGUN).exists()]).T
    if not steps.any() and begun.any():
        raise _lost(folder)
    return int(np.argmax(2 * steps + has_config))


def _lost(folder: pathlib.Path) -> ValueError:
    return ValueError(
        f"{folder} belongs to a run that has no intact checkpoint on any host:"
        " restore its checkpoints, or use another workdir to start again"
    )


def mark_begun(folder: pathlib.Path) -> None:
    """On every host, so that losing the one with the checkpoints cannot go unnoticed."""
    # Other hosts' disks may be read-only, which costs only this check.
    with contextlib.suppress(OSError, ValueError):
        files.write_atomically(folder / _BEGUN, b"")


def config_to_resume(folder: pathlib.Path, config: Config, source: int) -> Config:
    """This config, unless the folder holds a run of another one."""
    path = folder / _CONFIG
    reads = jax.process_index() == source and path.exists()
    if not (
        values := sharding.json_from_process(source, presets.read_config(path) if reads else {})
    ):
        return config
    return _stored_if_same(folder, config, values)


def _stored_if_same(folder: pathlib.Path, config: Config, values: dict[str, Any]) -> Config:
    with files.naming(folder / _CONFIG):
        stored = presets.as_config(presets.migrated(values))
    advice = f"use another workdir, or resume with --config={folder / _CONFIG}"
    if stored.kind != config.kind:
        raise ValueError(f"{folder} holds a run of another kind of model: {advice}")
    for name, value in dataclasses.asdict(config).items():
        if getattr(stored, name) != value:
            raise ValueError(
                f"{folder} holds a run with {name} = {getattr(stored, name)!r}, not {value!r}:"
                f" {advice}"
            )
    return config


@contextlib.contextmanager
def claim(folder: pathlib.Path, config: Config) -> Iterator[None]:
    """Holds the folder for one run of this config. Another run's folder is refused untouched."""
    path = folder / _CONFIG
    files.check_writable(path)
    if not path.exists() and (taken := [name for name in _OUTPUTS if (folder / name).exists()]):
        raise ValueError(f"{folder} holds {taken[0]} but no config.json: use another workdir")
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as held:
        try:
            held.enter_context(
                filelock.FileLock(folder / ".lock", timeout=0, fallback_to_soft=False)
            )
        except filelock.Timeout:
            raise ValueError(f"{folder} is in use by a run that is still going") from None
        except (OSError, NotImplementedError) as error:
            warnings.warn(f"{folder} cannot be locked ({error}): start no second run", stacklevel=3)
        if path.exists():
            _stored_if_same(folder, config, presets.read_config(path))
        else:
            document = {"format": presets.FORMAT, "version": __version__} | dataclasses.asdict(
                config
            )
            files.write_atomically(path, files.json_bytes(document))
        yield


def restore(folder: pathlib.Path, template: Any, source: int) -> Progress | None:
    """The source's newest intact checkpoint, on every process."""
    state, notes = jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), template), dict[str, Any]()
    if jax.process_index() == source:
        notes = {"lost": (folder / catalog.RECORD).exists() or (folder / _BEGUN).exists()}
        if found := checkpoints.restore(folder / "checkpoints", template):
            state, notes = found[1], found[2] | {"done": found[0]}
    notes = sharding.json_from_process(source, notes)
    if notes.get("lost"):
        raise _lost(folder)
    if "done" not in notes:
        return None
    for row in (history := notes["history"]):
        if "learner_seconds" in row:  # The first release's name, for the universal model.
            row["seconds"] = row.pop("learner_seconds")
    seconds = notes["seconds"] if "seconds" in notes else history[-1]["seconds"]
    state = sharding.from_process(source, state)
    return Progress(state, notes["done"], seconds, history, notes.get("unreported", []))


def save(folder: pathlib.Path, at: Progress) -> None:
    notes = {"seconds": at.seconds, "history": at.history, "unreported": at.unreported}
    checkpoints.save(folder / "checkpoints", at.done, at.state, notes)


def _write_metrics(path: pathlib.Path, history: list[Row]) -> None:
    table, same = io.StringIO(), {"format": FORMAT, "version": __version__}
    writer = csv.DictWriter(table, ["format", *history[-1], "version"], lineterminator="\n")
    writer.writeheader()
    writer.writerows(same | {k: f"{v:.8g}" for k, v in row.items()} for row in history)
    data = table.getvalue().encode()
    outputs.write(path, data, carried_over=lambda: _ours(path.read_bytes(), data))


def _ours(old: bytes, new: bytes) -> bool:
    """Whether the new table holds every cell of the old one. The version may differ."""
    before, after = ([line.split(b",") for line in table.splitlines()] for table in (old, new))
    width = len(after[0]) - 1
    if before[0] not in (after[0], after[0][:width]) or len(before) > len(after):
        return False
    pairs = zip(before, after, strict=False)
    return all(len(row) == len(before[0]) and row[:width] == its[:width] for row, its in pairs)


def platform() -> dict[str, Any]:
    return {
        "devices": f"{jax.device_count()} x {jax.devices()[0].device_kind}",
        "versions": {"imp-jax": __version__, "jax": jax.__version__},
    }


def recorded_command(folder: pathlib.Path) -> str:
    """Empty if there is no record yet, or a damaged one, which the run writes anew."""
    try:
        return str(catalog.read_record(folder.resolve())[0]["training"].get("command", ""))
    except (OSError, ValueError):
        return ""


def publish(folder: pathlib.Path, model: Model, history: list[Row]) -> None:
    """Rewrites the model and the metrics. They derive from a checkpoint, so a kill loses none."""
    _write_metrics(folder / "metrics.csv", history)
    models.write(folder, model)


class Board(tensorboardX.SummaryWriter):
    def __init__(self, folder: pathlib.Path, first_step: int) -> None:
        super().__init__(str(folder / "tensorboard"), purge_step=first_step)

    def add_row(self, row: Row, step: int) -> None:
        for name, value in row.items():
            self.add_scalar(name, value, step)
        self.flush()
