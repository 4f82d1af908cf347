"""The settings of learning by imitation. The preset `fast` holds those that work."""

import dataclasses
from typing import Any

from imp_jax.models.configs.base import MANY, CodeAtSnrs, OneCodeConfig, field


@dataclasses.dataclass(frozen=True)
class ImitationConfig(OneCodeConfig):
    """docs/fields.md describes each field. Stored configs rely on these defaults."""

    kind: str = field("imitation", "imitation")
    extra_codes: tuple[tuple[Any, ...], ...] = ()
    episodes: int = field(1, 0, 4096)
    updates: int = field(4, 1, 4096)

    # The TD loss.
    reward: str = field("step", "step", "final")
    n_step: int = field(1, 1, 64)
    double_q: bool = False
    batch_size: int = field(32, 1, 65536)
    td_weight: float = field(1.0, 0, 1e6)

    # Exploring near the frozen boundary, and learning from the best episodes so far.
    boundary: float = field(0.0, 0, 1e4)
    restarts: int = field(0, 0, 4096)
    restart_steps: int = field(2, 1, 64)
    restart_epsilon: float = field(0.6, 0, 1)
    warm_start: bool = False
    margin_weight: float = field(0.0, 0, 1e6)
    margin_batch_size: int = field(8, 1, 65536)
    order_weight: float = field(0.0, 0, 1e6)
    confirm_errors: int = field(1000, 1, MANY)
    confirm_frames: int = field(4_000_000, 1, MANY)

    def __post_init__(self) -> None:
        super().__post_init__()
        rows = self.extra_codes
        if not isinstance(rows, list | tuple) or any(
            not isinstance(row, list | tuple) or len(row) != len(CodeAtSnrs._fields) for row in rows
        ):
            raise ValueError(f"extra_codes must be a tuple of ({', '.join(CodeAtSnrs._fields)})")
        object.__setattr__(self, "extra_codes", tuple(map(tuple, rows)))
        self._check_combinations()

    def _check_combinations(self) -> None:
        if self.episodes + self.restarts == 0:
            raise ValueError("episodes = 0: needs restarts > 0, or there is nothing to learn from")
        on_grid = ("boundary", "restarts", "warm_start", "margin_weight", "order_weight")
        needs = [name for name in on_grid if getattr(self, name)] + ["reward"] * (
            self.reward == "final"
        )
        if needs and not self.snr_points:
            raise ValueError(f"{needs[0]} = {getattr(self, needs[0])}: needs snr_points > 0")
        for problem in self.problems:
            steps = problem.n - problem.k
            whole, restarts = self.episodes_at(problem.n)
            new = whole * steps + restarts * min(self.restart_steps, steps)
            if self.replay_size < new:
                raise ValueError(
                    f"replay_size = {self.replay_size}: must hold one iteration's {new} transitions"
                )

    @property
    def problems(self) -> tuple[CodeAtSnrs, ...]:
        return *super().problems, *(CodeAtSnrs.checked(*row) for row in self.extra_codes)

    def episodes_at(self, n: int) -> tuple[int, int]:
        """An iteration's whole episodes and restarts. Longer codes leave it all to restarts."""
        whole = 0 if n > self.n and self.restarts else self.scaled(self.episodes, n)
        return whole, self.scaled(self.restarts, n)

    @property
    def keeps_best(self) -> bool:
        return bool(self.restarts or self.margin_weight or self.order_weight)

    @property
    def learned_by(self) -> str:
        imitates = self.margin_weight or self.order_weight
        return "imitation" if imitates else "deep Q-learning"
