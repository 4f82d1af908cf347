"""`train` and `train_config`: every way to learn behind one function."""

import dataclasses
import pathlib
from collections.abc import Iterable
from typing import Any

import ml_collections

from imp_jax.formats import files
from imp_jax.models.models import Model
from imp_jax.training import loop, presets, sweeps


def train_config(preset_name: str = "fast", /, **fields: Any) -> ml_collections.ConfigDict:
    """A config for `train`: a preset, such as "dqn_universal" or "paper", with changes."""
    # Unchecked types, so that 0 is as good as 0.0. `train` checks every field by name.
    values = dataclasses.asdict(presets.preset(preset_name, **fields))
    return ml_collections.ConfigDict(values, type_safe=False)


def train(config: Any, workdir: files.Path, *, progress: bool = False, command: str = "") -> Model:
    """Trains a model, or resumes.

    Args:
      config: a ConfigDict or mapping from `train_config`.
      workdir: the run's folder. One that holds a run with another config is refused.
      progress: whether to show a progress bar.
      command: the command line, for the model's record. A resumed run keeps its own by default.
    """
    with files.naming(workdir):
        files.refuse_url(workdir)
    folder = pathlib.Path(workdir).expanduser()
    return loop.train(presets.as_config(config), folder, progress, command)


def sweep(
    config: Any,
    workdir: files.Path,
    *,
    seeds: Iterable[int] | None = None,
    learning_rates: Iterable[float] | None = None,
    **options: Any,
) -> dict[str, Model]:
    """`train` for every pair of a seed and a learning rate, in folders under `workdir`.

    The runs go one after another, and share one compiled program.
    """
    with files.naming(workdir):
        files.refuse_url(workdir)
    runs = sweeps.members(presets.as_config(config), seeds, learning_rates)
    return {name: train(x, pathlib.Path(workdir, name), **options) for name, x in runs.items()}
