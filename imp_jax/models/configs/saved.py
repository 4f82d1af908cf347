"""The config of weights that a user's own algorithm trained. It imports no JAX."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from imp_jax.codes import limits
from imp_jax.models.configs.base import INPUTS, CodeAtSnrs, IMPConfig, field


@dataclasses.dataclass(frozen=True)
class SavedConfig(IMPConfig):
    """It says how to run the network. What training met is the user's to know."""

    kind: str = field("saved", "saved")
    algorithm: str = ""
    inputs: str = field("paper", *INPUTS)
    # At which the network takes the shapes of its weights.
    n: int = field(16, 2, limits.MAX_N)

    def __post_init__(self) -> None:
        super().__post_init__()
        limits.block_length(self.n)
        if not self.algorithm.strip() or not self.algorithm.isprintable():
            shown = limits.shown(self.algorithm)
            raise ValueError(f"learned_by = {shown}: must name the algorithm, in one line")

    @property
    def computed_inputs(self) -> bool:
        return self.inputs == "computed"

    @property
    def learned_by(self) -> str:
        return self.algorithm

    @property
    def longest(self) -> int:
        return self.n

    def covers(self, code: CodeAtSnrs) -> bool:
        return True

    def trained_on(self) -> list[str]:
        return ["codes that its record does not list"]

    def effort(self, record: Mapping[str, Any]) -> str:
        return ""
