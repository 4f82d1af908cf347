"""What a run of the universal pipeline is. The defaults made the shipped model."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from imp_jax.codes import limits
from imp_jax.learning import fields
from imp_jax.learning.fields import field


@dataclasses.dataclass(frozen=True)
class UniversalConfig:
    """docs/universal.md describes each field."""

    kind: str = field("universal", "universal")
    seed: int = field(0, 0, limits.MAX_SEED)
    lengths: tuple[int, ...] = field((32, 64, 128, 256, 512, 1024), 16, 1024)

    # One entry a round.
    shards: tuple[int, ...] = field((50, 36, 30), 1, 10**5)
    updates: tuple[int, ...] = field((2000, 4000, 14000), 1, 10**8)

    teacher_seconds: float = field(0.8, 1e-3, 1e4)
    batch_size: int = field(8, 1, 65536)
    learning_rate: float = field(5e-3, 0, 1)
    weight_decay: float = field(0.1, 0, 10)
    width: int = field(32, 4, 512)
    layers: int = field(2, 1, 8)
    save_every: int = field(500, 1, 10**8)

    def __post_init__(self) -> None:
        fields.check(self)
        if len({limits.block_length(n) for n in self.lengths}) < len(self.lengths):
            raise ValueError(f"lengths = {self.lengths}: must not repeat")
        if len(self.shards) != len(self.updates):
            raise ValueError("shards and updates must be equally long: each has one entry a round")

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "UniversalConfig":
        fields.check_names(cls, values, "universal")
        return cls(**values)
