"""What the learners of the paper's network share: compiling an agent over all devices."""

import abc
import dataclasses
import functools
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from imp_jax.models.configs.base import IMPConfig
from imp_jax.networks.q_network import Params
from imp_jax.simulation import sharding
from imp_jax.training.learner import Learner, Metrics, Row, in_turn

_STEPS_AHEAD = 8


class IMPLearner(Learner):
    """An agent has pure `init(params, grids)`, `step(state, grids)` and `validate` alike.

    It may list the `stages` of its step, which then compile apart.
    """

    def __init__(
        self, config: IMPConfig, start: Params | None, platform: str = "", mesh: Mesh | None = None
    ) -> None:
        self.config = config
        self.steps = config.iterations
        self.report_every = config.validate_every
        if start is None:
            start = self.fresh_params(jax.random.key(np.uint32(config.seed)))
        self._mesh = sharding.all_devices() if mesh is None else mesh
        rates = np.float32(config.learning_rate), np.float32(config.final_learning_rate)
        self._start, *self._fixed = self.adopt((start, self.grids(), rates))
        platform = platform or self._mesh.devices.flat[0].platform
        self.steps_ahead = 1 if platform == "cpu" else _STEPS_AHEAD
        agent = self.agent(config.for_programs(), platform)
        self._init, self._validate, *self._stages = _compiled(agent, config.q_network(), self._mesh)

    @staticmethod
    @abc.abstractmethod
    def agent(config: Any, platform: str) -> Any:
        """The agent for this kind of device: a frozen dataclass, which has the field `rates`."""

    @abc.abstractmethod
    def fresh_params(self, key: jax.Array) -> Params:
        """The weights of a run that starts from no model."""

    @abc.abstractmethod
    def grids(self) -> Any:
        """The agent's fixed arrays."""

    @abc.abstractmethod
    def episodes(self) -> int:
        """Of one iteration."""

    def template(self) -> Any:
        return jax.eval_shape(self._init, self._start, *self._fixed)

    def init(self) -> Any:
        return self._init(self._start, *self._fixed)

    def adopt(self, state: Any) -> Any:
        return sharding.replicated(state, self._mesh)

    def step(self, state: Any, done: int) -> tuple[Any, Metrics]:
        return in_turn(self._stages, state, *self._fixed)

    def report(self, state: Any, done: int, means: Row) -> tuple[Any, Row]:
        state, metrics = self._validate(state, *self._fixed)
        counts = {"iteration": done, "episodes": done * self.episodes()}
        return state, counts | jax.device_get(metrics) | means

    def record(self, state: Any, row: Row) -> dict[str, Any]:
        return {
            "iterations": int(row["iteration"]),
            "episodes": int(row["episodes"]),
            "seconds": round(row["seconds"], 1),
            "validation_fer_ratio": round(row["fer_ratio"], 4),
        }

    def status(self, row: Row) -> str:
        return f"validation FER {row['fer_ratio']:.3f} of the classical code's"


@functools.lru_cache(maxsize=8)
def _compiled(agent: Any, network: Any, mesh: Mesh) -> list[Any]:
    del network  # It tells apart two classes of one name.

    def program(method: Any) -> Any:
        def run(state: Any, grids: Any, rates: Any) -> Any:
            return method(dataclasses.replace(agent, rates=rates), state, grids)

        run.__name__ = getattr(method, "func", method).__name__
        return sharding.on_mesh(run, mesh, lean=True)

    kind = type(agent)
    return [program(x) for x in (kind.init, kind.validate, *getattr(agent, "stages", [kind.step]))]
