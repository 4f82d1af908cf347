"""Configs from presets, mappings and files. It imports no JAX."""

import dataclasses
from typing import Any

from imp_jax.codes import limits
from imp_jax.formats import files
from imp_jax.training.config import Config, IMPConfig
from imp_jax.training.dqn.config import DQNConfig
from imp_jax.training.imitation.config import ImitationConfig
from imp_jax.training.supervised.config import DesignerConfig, UniversalConfig

FORMAT = 1
_KINDS = {cls.kind: cls for cls in (DQNConfig, ImitationConfig, UniversalConfig, DesignerConfig)}
# The first release had one config for the paper's network, with no `kind`, and its preset `paper`
# was ImitationConfig's defaults. These fields ask for that agent.
IMITATION_ONLY = ImitationConfig.names() - DQNConfig.names()
_DQN_ONLY = DQNConfig.names() - ImitationConfig.names()

_FAST: dict[str, Any] = {
    "snr_points": 8,
    "iterations": 300,
    "reward": "final",
    "reward_frames": 1_000_000,
    "shared_noise": True,
    "sc_screen": True,
    "discount_start": 1.0,
    "epsilon_start": 0.1,
    "replay_size": 4000,
    "target_episodes": 132,
    "optimizer": "muon",
    "learning_rate": 5e-3,
    "final_learning_rate": 0.0,
    "updates": 8,
    "batch_size": 2,
    "td_weight": 0.1,
    "rescale": True,
    "average": 0.9,
    "boundary": 4.5,
    "restarts": 32,
    "restart_steps": 3,
    "warm_start": True,
    "margin_weight": 1.0,
    "margin_batch_size": 6,
    "order_weight": 0.3,
    "confirm_frames": 8_000_000,
    "validate_every": 25,
}
_FINE_TUNE: dict[str, Any] = {
    **_FAST,
    "snr_points": 1,
    "iterations": 60,
    "episodes": 0,
    "learning_rate": 2e-3,
    "updates": 4,
    "margin_batch_size": 4,
    "validate_every": 10,
}
_DQN: dict[str, Any] = {
    "kind": "dqn",
    "snr_points": 28,
    "iterations": 700,
    "episodes": 4,
    "actions": 8,
    "reward_errors": 600,
    "reward_frames": 1_000_000,
    "shared_noise": True,
    "sc_screen": True,
    "epsilon_start": 0.03,
    "temperature": 0.15,
    "discount_start": 0.5,
    "discount": 0.5,
    "replay_size": 4000,
    "loss": "poisson",
    "batch_size": 16,
    "optimizer": "muon",
    "learning_rate": 2e-3,
    "weight_decay": 0.1,
    "rescale": True,
    "average": 0.98,
    "validate_every": 50,
}
# The episodes go on as at the end of training, with small steps and the true inputs.
_DQN_FINE_TUNE: dict[str, Any] = {
    "epsilon_start": 0.0,
    "snr_stretch": 0.0,
    "random_theta": False,
    "longer_share": 0.0,
    "iterations": 100,
    "episodes": 1,
    "validate_every": 20,
}
PRESETS: dict[str, dict[str, Any]] = {
    "paper": {"kind": "dqn"},
    "dqn": _DQN,
    "fast": _FAST,
    "fine_tune": _FINE_TUNE,
    "universal": {"kind": "universal"},
    "designer": {"kind": "designer"},
}


def preset(name: str, **fields: Any) -> Config:
    return as_config(PRESETS[limits.one_of("preset", name, PRESETS)] | fields)


def as_config(config: Any) -> Config:
    """From a config, a ConfigDict or a mapping."""
    if isinstance(config, Config):
        return config
    values = dict(config.to_dict() if hasattr(config, "to_dict") else config)
    kind = limits.one_of("kind", values.get("kind", "imitation"), _KINDS)
    if kind == "dqn" and (foreign := sorted(IMITATION_ONLY & set(values))):
        own = {name: values.pop(name) for name in set(values) & _DQN_ONLY}
        if changed := sorted(name for name, x in own.items() if x != getattr(DQNConfig, name)):
            raise ValueError(f"{foreign[0]} is for imitation, and {changed[0]} for DQN: give one")
        kind = values["kind"] = "imitation"
    return _KINDS[kind].from_dict(values)


def default_of(name: str) -> Any:
    """Of a field of any kind of config, or None."""
    return next((getattr(cls, name) for cls in _KINDS.values() if name in cls.names()), None)


def read_config(path: files.Path) -> dict[str, Any]:
    """The fields in a workdir's config.json."""
    with files.naming(path):
        return {k: x for k, x in files.read_versioned(path, FORMAT).items() if k != "format"}


def as_first_release_meant(config: Config, stored: Config) -> Config:
    """The config that the same command made when the first release stored this one."""
    values = dataclasses.asdict(config)
    if not isinstance(config, IMPConfig) or any(
        values[name] != getattr(DQNConfig, name) for name in _DQN_ONLY & set(values)
    ):
        return config
    for name in DQNConfig.names() & ImitationConfig.names():
        old, new = getattr(ImitationConfig, name), getattr(DQNConfig, name)
        if (getattr(stored, name), values[name]) == (old, new):
            values[name] = old
    return ImitationConfig.from_dict({k: x for k, x in values.items() if k not in _DQN_ONLY})


def fine_tuning(config: IMPConfig, **fields: Any) -> Config:
    """A short run that goes on from a model of this config, in the way that it learned."""
    if config.learned_by == "imitation":
        return preset("fine_tune", edges=config.edges, **fields)
    own = dataclasses.asdict(config) if config.kind == "dqn" else {"edges": config.edges}
    tuning = DQNConfig(**own)
    changes = {
        "discount_start": tuning.discount,
        "learning_rate": tuning.learning_rate / 4,
        "actions": min(tuning.actions, fields["k"] + 1),
        "replay_size": max(tuning.replay_size, fields["n"]),
    }
    return dataclasses.replace(tuning, **_DQN_FINE_TUNE | changes | fields)
