"""`train` and `train_config`: every way to learn behind one function."""

import dataclasses
import pathlib
from typing import Any

import ml_collections

from imp_jax.formats import files
from imp_jax.training import loop, presets
from imp_jax.training.models import Model


class _Fields(ml_collections.ConfigDict):
    def __getitem__(self, key: str) -> Any:
        # The preset `paper` once had these too, and programs may still read them.
        if key in presets.IMITATION_ONLY and key not in self and self.get("kind") == "dqn":
            return presets.default_of(key)
        return super().__getitem__(key)


def train_config(preset_name: str = "fast", /, **fields: Any) -> ml_collections.ConfigDict:
    """A config for `train`: "paper", "dqn", "fast", "fine_tune" or "universal", with changes."""
    # Unchecked types, so that 0 is as good as 0.0. `train` checks every field by name.
    return _Fields(dataclasses.asdict(presets.preset(preset_name, **fields)), type_safe=False)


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
    return loop.train(presets.as_config(config), pathlib.Path(workdir), progress, command)
