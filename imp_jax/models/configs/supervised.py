"""What a run of the universal pipeline is. The defaults made the shipped model."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from imp_jax.codes import limits
from imp_jax.models.configs.base import Config, Coverage, field

# Of the random cases.
LIST_SIZES = (1, 2, 4, 8, 16, 32)
RATES = (0.09, 0.91)
# The share of a run of the designer in which new lessons come.
_TAUGHT = 0.8


@dataclasses.dataclass(frozen=True)
class UniversalConfig(Config):
    """docs/universal.md describes each field."""

    page = "universal"

    kind: str = field("universal", "universal")
    seed: int = field(0, 0, limits.MAX_SEED)
    lengths: tuple[int, ...] = field((32, 64, 128, 256, 512, 1024), 16, 1024)

    shards: int = field(104, 1, 10**5)
    failures: int = field(280, 30, 10**6)
    least_fer: float = field(2e-4, 1e-7, 0.1)

    updates: int = field(32000, 1, 10**8)
    batch_size: int = field(8, 1, 65536)
    learning_rate: float = field(5e-3, 0, 1)
    weight_decay: float = field(0.15, 0, 10)
    width: int = field(32, 8, 512)
    layers: int = field(2, 1, 8)
    save_every: int = field(500, 1, 10**8)

    def __post_init__(self) -> None:
        super().__post_init__()
        if len({limits.block_length(n) for n in self.lengths}) < len(self.lengths):
            raise ValueError(f"lengths = {self.lengths}: must not repeat")

    @property
    def methods(self) -> tuple[str, ...]:
        return ("universal",)

    @property
    def coverage(self) -> Coverage:
        from imp_jax.networks.savings.features import MAX_CRC_BITS

        return Coverage(self.lengths, RATES, (1, LIST_SIZES[-1]), (0, MAX_CRC_BITS))

    def savings(self, params: Any, request: Any, free: int) -> Any:
        from imp_jax.networks.savings.universal import supervised_savings

        return supervised_savings(self.module(), params, request)

    @property
    def learned_by(self) -> str:
        return "supervision"

    def trained_on(self) -> list[str]:
        return [f"random cases, N={min(self.lengths)} to {max(self.lengths)}"]

    def shards_by(self, updates: int) -> int:
        """How many the network learns from, once it has made so many updates."""
        return self.shards

    def effort(self, record: Mapping[str, Any]) -> str:
        return f"{record['cases']:,} cases"

    def module(self) -> Any:
        from imp_jax.networks.savings.network import UniversalIMP

        return UniversalIMP(self.width, self.layers)


@dataclasses.dataclass(frozen=True)
class DesignerConfig(UniversalConfig):
    """The same pipeline for the network of `design`."""

    kind: str = field("designer", "designer")
    shards: int = field(200, 1, 10**5)
    first_shards: int = field(45, 1, 10**5)
    failures: int = field(400, 30, 10**6)
    updates: int = field(60_000, 1, 10**8)
    width: int = field(48, 8, 512)
    save_every: int = field(500, 1, 10**8)

    @property
    def methods(self) -> tuple[str, ...]:
        return ("design",)

    def shards_by(self, updates: int) -> int:
        """The later ones come at checkpoints, whose weights they begin from."""
        share = min(1, updates // self.save_every * self.save_every / (_TAUGHT * self.updates))
        return min(
            self.shards, self.first_shards + math.ceil(share * (self.shards - self.first_shards))
        )

    def trained_on(self) -> list[str]:
        return [f"{line}, precoded and rate-matched" for line in super().trained_on()]

    def module(self) -> Any:
        from imp_jax.networks.savings.network import DesignerIMP

        return DesignerIMP(self.width, self.layers)
