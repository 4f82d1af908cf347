"""Starting points for configs."""

from typing import Any

from imp_jax.codes import limits
from imp_jax.learning.config import TrainConfig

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
PRESETS: dict[str, dict[str, Any]] = {"paper": {}, "fast": _FAST, "fine_tune": _FINE_TUNE}


def preset(name: str, **fields: Any) -> TrainConfig:
    return TrainConfig.from_dict(PRESETS[limits.one_of("preset", name, PRESETS)] | fields)
