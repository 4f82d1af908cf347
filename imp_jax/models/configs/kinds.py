"""A config of any kind from its fields, and from those that an earlier release stored."""

import re
import warnings
from typing import Any

from imp_jax.codes import limits
from imp_jax.models.configs.base import Config
from imp_jax.models.configs.dqn import DQNConfig
from imp_jax.models.configs.general import GeneralConfig
from imp_jax.models.configs.imitation import ImitationConfig
from imp_jax.models.configs.saved import SavedConfig
from imp_jax.models.configs.supervised import DesignerConfig, UniversalConfig

_KINDS = {
    cls.kind: cls
    for cls in (
        DQNConfig,
        GeneralConfig,
        ImitationConfig,
        UniversalConfig,
        DesignerConfig,
        SavedConfig,
    )
}
# Release 0.1.0 could disguise states as those of other codes. These values turned that off.
_DISGUISES = {
    **dict.fromkeys(("snr_stretch", "random_theta", "true_theta", "mask_drop"), 0),
    **dict.fromkeys(("longer_share", "v2c_noise", "mask_noise"), 0),
    "v2c_scale": 1,
}


def as_config(config: Any) -> Config:
    """From a config, a ConfigDict or a mapping."""
    if isinstance(config, Config):
        return config
    values = dict(config.to_dict() if hasattr(config, "to_dict") else config)
    kind = limits.one_of("kind", values.get("kind", "imitation"), _KINDS)
    if kind == "dqn" and (used := disguises(values)):
        warnings.warn(
            f"states are no longer disguised, so training goes on without {', '.join(used)}."
            " For other N and K, use the preset dqn_general",
            stacklevel=3,
        )
    return _KINDS[kind].from_dict(_undisguised(values))


def disguises(values: dict[str, Any]) -> dict[str, Any]:
    """Those that a config of release 0.1.0 turned on."""
    return {name: values[name] for name, off in _DISGUISES.items() if values.get(name, off) != off}


def _undisguised(values: dict[str, Any]) -> dict[str, Any]:
    if values.get("kind") != "dqn":
        return values
    rest = {name: x for name, x in values.items() if name not in _DISGUISES}
    # These only tuned another, and the others chose the agent whose replay a checkpoint holds.
    chose_agent = set(disguises(values)) - {"true_theta", "mask_drop"}
    if chose_agent and not DQNConfig.from_dict(rest).extended:
        rest["agent"] = "extended"
    return rest


def migrated(stored: dict[str, Any]) -> dict[str, Any]:
    """A stored config in today's fields. Release 0.1.0 also read a CRC's digits as decimal."""

    def spelt(x: Any) -> Any:
        if isinstance(x, list):
            return [spelt(item) for item in x]
        found = isinstance(x, str) and re.fullmatch(r"(\d+):([1-9]\d*)", x.strip())
        return f"{found[1]}:{int(found[2]):#x}" if found else x

    return _undisguised({k: x if k == "init_model" else spelt(x) for k, x in stored.items()})


def default_of(name: str) -> Any:
    """Of a field of any kind of config, or None."""
    return next((getattr(cls, name) for cls in _KINDS.values() if name in cls.names()), None)
