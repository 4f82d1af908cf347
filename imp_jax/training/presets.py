"""Configs from presets, mappings and files. It imports no JAX."""

import dataclasses
from typing import Any

from imp_jax.codes import limits
from imp_jax.codes.crc import crc_name
from imp_jax.formats import files
from imp_jax.models.configs.base import CodeAtSnrs, Config, IMPConfig
from imp_jax.models.configs.dqn import DQNConfig
from imp_jax.models.configs.general import GeneralConfig
from imp_jax.models.configs.kinds import as_config, disguises, migrated
from imp_jax.models.configs.saved import SavedConfig

FORMAT = 1
# The `init_model` of a preset that makes no sense without one.
REQUIRED = "required"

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
    "init_model": REQUIRED,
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
_DQN_UNIVERSAL: dict[str, Any] = {
    "kind": "dqn_general",
    "network": "UniversalIMP(crc_places=True)",
    "inputs": "computed",
    "lengths": (32, 64, 128, 256, 512, 1024),
    "crcs": ("4:0x3",) * 3 + ("nr11",) * 3,
    "batch_sizes": (4, 8, 8, 5, 3, 2),
    "list_sizes": (1, 2, 4, 8, 16, 32, 4, 8, 16, 32),
    "crc_bits": (0, 0, 0, 0, 0, 1, 2, 3, 4, 4, 4, 5, 6, 6, 7, 8, 8, 10, 11, 11, 13, 16, 20, 24),
    "rate_min": 0.07,
    "rate_max": 0.95,
    "target_fer": 3e-3,
    "fer_spread": 1.5,
    "iterations": 4500,
    "states": 4,
    "updates": 20,
    "reward_errors": 280,
    "reward_frames": 500_000,
    "effort_power": 0.4,
    "held_share": 0.1,
    "released_share": 0.5,
    "late_states": 2.0,
    "sum_weight": 0.1,
    "replay_size": 12_000,
    "learning_rate": 5e-3,
    "weight_decay": 0.15,
    "validate_every": 100,
}
PRESETS: dict[str, dict[str, Any]] = {
    "dqn_universal": _DQN_UNIVERSAL,
    "paper": {"kind": "dqn"},
    "dqn": _DQN,
    "dqn_general": {"kind": "dqn_general"},
    "fast": _FAST,
    "fine_tune": _FINE_TUNE,
    "universal": {"kind": "universal"},
    "designer": {"kind": "designer"},
}


def preset(name: str, **fields: Any) -> Config:
    return as_config(PRESETS[limits.one_of("preset", name, PRESETS)] | fields)


def read_config(path: files.Path) -> dict[str, Any]:
    """The fields in a workdir's config.json."""
    with files.naming(path):
        stored = files.read_versioned(path, FORMAT)
        values = {k: x for k, x in stored.items() if k not in ("format", "version")}
        # With its disguises, so that `as_config` can say that they are gone.
        return migrated(values) | disguises(values)


def fine_tuning(config: IMPConfig, code: CodeAtSnrs, **fields: Any) -> Config:
    """Section IV-B: 100 more episodes on one code at `snr_min`, in the way that a model learned.

    Exploration and the discount stay as training ended, and the steps are small.
    """
    n, k, crc, list_size, snr_db, _ = code
    own: dict[str, Any] = {"list_size": list_size, "init_model": "", "edges": config.edges}
    own |= {"network": config.network, "graph": config.graph, "channel": "awgn", "decoder": "list"}
    config.check_named(["environment"], "a config of your own, whose field is ")
    tuning = dict[str, Any](iterations=100, episodes=1, validate_every=20, temperature=0.0)
    if isinstance(config, SavedConfig):
        raise ValueError(f"only your own code can fine-tune what {config.learned_by} trained")
    if isinstance(config, GeneralConfig):
        own |= {"lengths": (n,), "crcs": (crc_name(crc),), "rate_min": k / n, "rate_max": k / n}
        own |= {"target_fer": 0.0, "snr_db": snr_db, "snr_spread": 0.0, "batch_sizes": (4,)}
        own |= {"half_list_from": 0, "fer_spread": 0.0}
        own |= {"list_sizes": (), "crc_bits": (), "more_channels": ()}
        own |= {"reward_frames": max(config.reward_frames, DQNConfig.reward_frames)}
        own |= {"learning_rate": config.learning_rate / 4, "average": min(config.average, 0.98)}
        return dataclasses.replace(config, **tuning | own | fields)
    own |= {"n": n, "k": k, "crc": crc_name(crc), "snr_min": snr_db, "snr_max": snr_db}
    if config.learned_by == "imitation":
        return preset("fine_tune", **own | fields)
    base = config if isinstance(config, DQNConfig) else DQNConfig()
    own |= {
        "epsilon_start": 0.0,
        "discount_start": base.discount,
        "learning_rate": base.learning_rate / 4,
        "actions": min(base.actions, k + 1),
        "replay_size": max(base.replay_size, n),
    }
    return dataclasses.replace(base, **tuning | own | fields)
