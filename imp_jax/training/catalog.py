"""Model folders and what their records say. It imports no JAX, so listing them is quick."""

import math
import pathlib
from collections.abc import Mapping
from typing import Any

from imp_jax.codes.crc import CRC, crc_bits
from imp_jax.formats import files
from imp_jax.training.config import Config, IMPConfig
from imp_jax.training.presets import as_config

FORMAT = 1
UNIVERSAL, DESIGNER = "universal", "designer"
RECORD = "model.json"
_SHIPPED = pathlib.Path(__file__).parents[1] / "pretrained"


def shipped_names() -> list[str]:
    return sorted(path.parent.name for path in _SHIPPED.glob(f"*/{RECORD}"))


def folder_of(name_or_dir: files.Path) -> pathlib.Path:
    """A shipped model's name wins over a folder of the same name, which `./NAME` selects."""
    files.refuse_url(name_or_dir)
    if name_or_dir in shipped_names():
        return _SHIPPED / name_or_dir
    if (pathlib.Path(name_or_dir) / RECORD).is_file():
        return pathlib.Path(name_or_dir)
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
        return record, as_config(record["config"])


def learned_by(config: Config, training: Mapping[str, Any]) -> str:
    """The run's record also knows how the model that it started from had learned."""
    return str(training.get("learned_by", config.learned_by))


def distance(
    config: IMPConfig, n: int, k: int, crc: CRC | None, list_size: int, snr_db: float
) -> float:
    """How far a request lies from what a model was trained on: 0 inside, and mostly N and K."""
    return min(
        4 * abs(math.log2(n / p.n))
        + 40 * abs(k / n - p.k / p.n)
        + 0.25 * abs(math.log2(list_size / p.list_size))
        + 0.05 * (abs(crc_bits(crc) - crc_bits(p.crc)) + (crc != p.crc))
        + 0.2 * max(p.snr_min - snr_db, snr_db - p.snr_max, 0)
        for p in config.problems
    )


def nearest(n: int, k: int, crc: CRC | None, list_size: int, snr_db: float) -> str:
    """The shipped model of the paper's kind for a request. Of two, the more specialised."""
    stored = {name: read_record(name)[1] for name in shipped_names()}
    configs = {name: config for name, config in stored.items() if isinstance(config, IMPConfig)}

    def rank(name: str) -> tuple[float, int, float]:
        config = configs[name]
        far = distance(config, n, k, crc, list_size, snr_db)
        # Off the trained N and K, a model that has seen several is the safer one.
        exact = any((p.n, p.k) == (n, k) for p in config.problems)
        penalty = 0 if exact or len(config.problems) > 1 else 1000
        # Models of deep Q-learning are chosen by name, so that a request keeps its code.
        width, by_dqn = config.snr_max - config.snr_min, config.kind == "dqn"
        return far + penalty + 1e6 * by_dqn, len(config.problems), width

    return min(configs, key=rank)
