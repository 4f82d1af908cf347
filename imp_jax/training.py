"""`train` and `train_config`: the paper's DQN and the universal pipeline behind one function."""

import dataclasses
import pathlib
from typing import Any

import ml_collections

from imp_jax.codes import limits
from imp_jax.io import catalog, files
from imp_jax.io.models import Model
from imp_jax.learning import presets, run
from imp_jax.universal import pipeline
from imp_jax.universal.config import UniversalConfig


def train_config(preset_name: str = "fast", /, **fields: Any) -> ml_collections.ConfigDict:
    """A config for `train`, from "paper", "fast", "fine_tune" or "universal", with changes."""
    known = presets.PRESETS | {"universal": {"kind": "universal"}}
    config = catalog.as_config(known[limits.one_of("preset", preset_name, known)] | fields)
    # Unchecked types, so that 0 is as good as 0.0. `train` checks every field by name.
    return ml_collections.ConfigDict(dataclasses.asdict(config), type_safe=False)


def train(config: Any, workdir: files.Path, *, progress: bool = False, command: str = "") -> Model:
    """Trains a model, or resumes. Deep Q-learning returns its best model by validation FER.

    Args:
      config: a ConfigDict or mapping from `train_config`.
      workdir: the run's folder. One that holds a run with another config is refused.
      progress: whether to show a progress bar.
      command: the command line, for the model's record.
    """
    config, folder = catalog.as_config(config), pathlib.Path(workdir)
    if isinstance(config, UniversalConfig):
        return pipeline.train(config, folder, progress, command)
    return run.train(config, folder, progress, command)
