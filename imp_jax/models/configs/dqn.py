"""The settings of deep Q-learning. The defaults are the preset `paper`."""

import dataclasses

from imp_jax.models.configs.base import MANY, OneCodeConfig, field

WITH_HINDSIGHT = " with hindsight"
# A change of any of these selects the extended agent.
_EXTENDED = ("agent", "actions", "loss", "temperature", "held_bits", "hindsight")


@dataclasses.dataclass(frozen=True)
class DQNConfig(OneCodeConfig):
    """docs/fields.md describes each field."""

    kind: str = field("dqn", "dqn")
    episodes: int = field(1, 1, 4096)
    batch_size: int = field(4, 1, 65536)
    learning_rate: float = field(3e-4, 0, 1)
    final_learning_rate: float = field(0.0, 0, 1)
    validate_every: int = field(1000, 1, MANY)
    discount: float = field(1.0, 0, 1)
    weight_decay: float = field(0.0, 0, 10)

    # For the extended agent: several actions a state, and other exploration.
    agent: str = field("auto", "auto", "extended")
    actions: int = field(1, 1, 256)
    loss: str = field("huber", "huber", "poisson")
    temperature: float = field(0.0, 0, 100)
    held_bits: float = field(0.0, 0, 1e4)
    hindsight: float = field(0.0, 0, 100)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.actions > self.problems[0].k + 1:
            raise ValueError(
                f"actions = {self.actions}: the last step has only K + 1 to choose from"
            )
        if self.replay_size < (new := self.episodes * self.steps):
            raise ValueError(
                f"replay_size = {self.replay_size}: must hold one iteration's {new} transitions"
            )

    @property
    def extended(self) -> bool:
        return any(getattr(self, name) != getattr(DQNConfig, name) for name in _EXTENDED)

    @property
    def steps(self) -> int:
        """Of one episode."""
        (problem,) = self.problems
        return problem.n - problem.k

    @property
    def learned_by(self) -> str:
        return "deep Q-learning" + WITH_HINDSIGHT * bool(self.hindsight)
