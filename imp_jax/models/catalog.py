"""Model folders and what their records say. It imports no JAX, so listing them is quick."""

import pathlib
from collections.abc import Mapping
from typing import Any

from imp_jax.formats import files
from imp_jax.models.configs import kinds
from imp_jax.models.configs.base import Config
from imp_jax.models.configs.dqn import WITH_HINDSIGHT

FORMAT = 1
UNIVERSAL, DESIGNER, GENERAL = "universal", "designer", "dqn_general"
DQN_UNIVERSAL = "dqn_universal"
# The model that each kind of method runs if none is named.
DEFAULTS = {"universal": UNIVERSAL, "imp": DQN_UNIVERSAL, "design": DESIGNER}
RECORD = "model.json"
_SHIPPED = pathlib.Path(__file__).parents[1] / "pretrained"


def shipped_names() -> list[str]:
    return sorted(path.parent.name for path in _SHIPPED.glob(f"*/{RECORD}"))


def folder_of(name_or_dir: files.Path) -> pathlib.Path:
    """A shipped model's name wins over a folder of the same name, which `./NAME` selects."""
    files.refuse_url(name_or_dir)
    if name_or_dir in shipped_names():
        return _SHIPPED / name_or_dir
    if ((folder := pathlib.Path(name_or_dir).expanduser()) / RECORD).is_file():
        return folder
    raise ValueError(
        f"model = {str(name_or_dir)!r}: must be a folder that holds {RECORD},"
        f" or one of {', '.join(shipped_names())}"
    )


def read_record(name_or_dir: files.Path) -> tuple[dict[str, Any], Config]:
    path = folder_of(name_or_dir) / RECORD
    with files.naming(path):
        record = files.read_versioned(path, FORMAT)
        for key, kind in (("config", dict), ("training", dict), ("sha256", str)):
            if not isinstance(record.get(key), kind):
                raise ValueError(f"the key {key!r} is missing or damaged")
        if used := kinds.disguises(record["config"]):
            record["training"]["disguises"] = used
        return record, kinds.as_config(kinds.migrated(record["config"]))


def learned_by(config: Config, training: Mapping[str, Any]) -> str:
    """The run's record also knows how the model that it started from had learned."""
    label = str(training.get("learned_by", config.learned_by))
    # Release 0.1.0 left hindsight out of the label.
    unsaid = config.learned_by.endswith(WITH_HINDSIGHT) and not label.endswith(WITH_HINDSIGHT)
    return label + WITH_HINDSIGHT * unsaid
