"""What a training run is. The defaults are the paper's settings for P(64,32,4) at L = 4."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

from imp_jax.codes import limits
from imp_jax.codes.crc import CRC, crc_bits, parse_crc
from imp_jax.learning import fields
from imp_jax.learning.fields import field


class Problem(NamedTuple):
    """One family of codes to train on."""

    n: int
    k: int
    crc: CRC | None
    list_size: int
    snr_min: float
    snr_max: float


_MANY = 1 << 30


@dataclasses.dataclass(frozen=True)
class TrainConfig:
    """docs/training.md describes each field."""

    # The codes.
    n: int = 64
    k: int = 32
    crc: str = "4:0x3"
    list_size: int = 4
    snr_min: float = -3.0
    snr_max: float = 0.5
    snr_points: int = field(0, 0, 64)
    extra_codes: tuple[tuple[Any, ...], ...] = ()

    # The run.
    seed: int = field(0, 0, limits.MAX_SEED)
    iterations: int = field(100_000, 1, 10**7)
    episodes: int = field(1, 0, 4096)
    init_model: str = ""
    edges: str = field("none", "none", "paper", "sparse")
    backend: str = field("auto", "auto", "lax", "native")

    # Rewards.
    reward: str = field("step", "step", "final")
    reward_errors: int = field(100, 1, _MANY)
    reward_frames: int = field(100_000, 1, _MANY)
    shared_noise: bool = False
    sc_screen: bool = False

    # DQN.
    epsilon_start: float = field(0.5, 0, 1)
    epsilon_decay: float = field(0.999, 0, 1)
    discount_start: float = field(0.8, 0, 1)
    discount_episodes: int = field(20, 1, _MANY)
    replay_size: int = field(10_000, 1, 10**7)
    target_episodes: int = field(2, 1, _MANY)
    n_step: int = field(1, 1, 64)
    double_q: bool = False

    # The optimiser, which the paper does not state.
    optimizer: str = field("adam", "adam", "muon")
    learning_rate: float = field(1e-3, 0, 1)
    final_learning_rate: float = field(1e-3, 0, 1)
    updates: int = field(4, 1, 4096)
    batch_size: int = field(32, 1, 65536)
    td_weight: float = field(1.0, 0, 1e6)
    rescale: bool = False
    average: float = field(0.0, 0, 1)

    # Exploring near the frozen boundary, and learning from the best episodes so far.
    boundary: float = field(0.0, 0, 1e4)
    restarts: int = field(0, 0, 4096)
    restart_steps: int = field(2, 1, 64)
    restart_epsilon: float = field(0.6, 0, 1)
    warm_start: bool = False
    margin_weight: float = field(0.0, 0, 1e6)
    margin_batch_size: int = field(8, 1, 65536)
    order_weight: float = field(0.0, 0, 1e6)
    confirm_errors: int = field(1000, 1, _MANY)
    confirm_frames: int = field(4_000_000, 1, _MANY)

    # Validation, which is also when a checkpoint is saved.
    validate_every: int = field(200, 1, _MANY)
    validation_errors: int = field(1000, 1, _MANY)
    validation_frames: int = field(4_000_000, 1, _MANY)

    def __post_init__(self) -> None:
        fields.check(self)
        rows = self.extra_codes
        if not isinstance(rows, list | tuple) or any(
            not isinstance(row, list | tuple) or len(row) != len(Problem._fields) for row in rows
        ):
            raise ValueError(f"extra_codes must be a tuple of ({', '.join(Problem._fields)})")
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
    def problems(self) -> tuple[Problem, ...]:
        first = self.n, self.k, self.crc, self.list_size, self.snr_min, self.snr_max
        return tuple(_problem(*row) for row in (first, *self.extra_codes))

    def scaled(self, count: int, n: int) -> int:
        """Less for an extra code longer than the first, so that each costs about as much."""
        return min(count, max(1, count * self.n // n))

    def episodes_at(self, n: int) -> tuple[int, int]:
        """An iteration's whole episodes and restarts. Longer codes leave it all to restarts."""
        whole = 0 if n > self.n and self.restarts else self.scaled(self.episodes, n)
        return whole, self.scaled(self.restarts, n)

    @property
    def keeps_best(self) -> bool:
        return bool(self.restarts or self.margin_weight or self.order_weight)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "TrainConfig":
        fields.check_names(cls, values, "training")
        return cls(**values)


def _problem(n: Any, k: Any, crc: Any, list_size: Any, snr_min: Any, snr_max: Any) -> Problem:
    crc = parse_crc(crc)
    if limits.dimension(k, n, crc_bits(crc)) == n:
        raise ValueError(f"K = {k}: must be below N to train, or there is no bit to freeze")
    if limits.snr_db(snr_min) > limits.snr_db(snr_max):
        raise ValueError(f"snr_min = {snr_min}: must not exceed snr_max = {snr_max}")
    return Problem(n, k, crc, limits.list_size(list_size), float(snr_min), float(snr_max))
