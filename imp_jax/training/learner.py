"""What the training loop asks of a way to learn."""

import abc
import pathlib
from collections.abc import Callable, Iterable
from typing import Any

import jax

from imp_jax.networks.q_network import Params

Metrics = dict[str, jax.Array]
Row = dict[str, float]  # of metrics.csv
# The metrics that are finite if the environment's rewards are.
REWARDS = "return", "mean_target"
Bar = Callable[[range, str], Iterable[int]]


def in_turn(stages: Iterable[Callable[..., Any]], state: Any, *fixed: Any) -> tuple[Any, Metrics]:
    """The state after the stages of a step, and the sums of their metrics."""
    metrics: Metrics = {}
    for stage in stages:
        state, new = stage(state, *fixed)
        metrics |= {name: metrics[name] + x if name in metrics else x for name, x in new.items()}
    return state, metrics


class Learner(abc.ABC):
    """All that changes is in one pytree, the state, so a resumed run ends as an unbroken one."""

    steps: int
    report_every: int
    # The steps that are handed to the device before the host waits for their metrics.
    steps_ahead: int = 1
    # Whether `report` chooses the weights that are the result, and so may not be skipped.
    chooses_by_validation: bool = False
    # Spent by this process on data that holds its own time. The run's clock leaves it out.
    data_seconds: float = 0.0

    @abc.abstractmethod
    def template(self) -> Any:
        """The shapes of the state."""

    @abc.abstractmethod
    def init(self) -> Any:
        """The first state."""

    def adopt(self, state: Any) -> Any:
        """A restored state, as `step` takes it."""
        return state

    def prepare(self, folder: pathlib.Path, bar: Bar) -> None:  # noqa: B027
        """Makes or loads any data that the steps need."""

    @abc.abstractmethod
    def step(self, state: Any, done: int) -> tuple[Any, Metrics]:
        """The next step after `done`. Metrics whose names end in "loss" must stay finite."""

    @abc.abstractmethod
    def report(self, state: Any, done: int, means: Row) -> tuple[Any, Row]:
        """A row of metrics, given the means of those of the steps since the last."""

    @abc.abstractmethod
    def params(self, state: Any) -> Params:
        """The weights that are the run's result."""

    @abc.abstractmethod
    def record(self, state: Any, row: Row) -> dict[str, Any]:
        """What the model's file says of the run, given the last row with its `seconds`."""

    def status(self, row: Row) -> str:
        return ""
