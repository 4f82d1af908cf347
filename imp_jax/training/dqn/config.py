"""The settings of deep Q-learning. The defaults are the preset `paper`."""

import dataclasses

from imp_jax.training.config import MANY, IMPConfig, field


@dataclasses.dataclass(frozen=True)
class DQNConfig(IMPConfig):
    """docs/training.md describes each field."""

    kind: str = field("dqn", "dqn")
    episodes: int = field(1, 1, 4096)
    batch_size: int = field(4, 1, 65536)
    learning_rate: float = field(3e-4, 0, 1)
    final_learning_rate: float = field(0.0, 0, 1)
    validate_every: int = field(1000, 1, MANY)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.replay_size < (new := self.episodes * self.steps):
            raise ValueError(
                f"replay_size = {self.replay_size}: must hold one iteration's {new} transitions"
            )

    @property
    def steps(self) -> int:
        """Of one episode."""
        (problem,) = self.problems
        return problem.n - problem.k

    @property
    def learned_by(self) -> str:
        return "deep Q-learning"
