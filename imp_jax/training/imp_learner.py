"""What the learners of the paper's network share: compiling an agent over all devices."""

import abc
import dataclasses
import functools
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from imp_jax.decoding.api import choose_backend
from imp_jax.networks.algorithm import Params
from imp_jax.simulation import sharding
from imp_jax.simulation.batched import SetSimulator
from imp_jax.training import optimizer
from imp_jax.training.config import IMPConfig
from imp_jax.training.learner import Learner, Metrics, Row


class IMPLearner(Learner):
    """An agent has pure `init(params, grids)`, `step(state, grids)` and `validate` alike."""

    def __init__(
        self, config: IMPConfig, start: Params | None, platform: str = "", mesh: Mesh | None = None
    ) -> None:
        self.config = config
        self.steps = config.iterations
        self.report_every = config.validate_every
        if start is None:
            key = jax.random.key(np.uint32(config.seed))
            start = optimizer.fresh_params(config.network(), key, config.rescale)
        self._mesh = sharding.all_devices() if mesh is None else mesh
        self._start, self._grids = self.adopt((start, self.grids()))
        # These fields reach the programs only through their arguments, so runs can share them.
        common = dataclasses.replace(config, seed=0, snr_min=0.0, snr_max=0.0, init_model="")
        platform = platform or self._mesh.devices.flat[0].platform
        native = choose_backend(config.backend, platform=platform) == "native"
        self._init, self._step, self._validate = _compiled(
            self.agent, common, self._mesh, platform, native
        )

    @staticmethod
    @abc.abstractmethod
    def agent(config: Any, simulators: tuple[SetSimulator, ...]) -> Any:
        """The agent, given a simulator for each problem."""

    @abc.abstractmethod
    def grids(self) -> Any:
        """The agent's fixed arrays."""

    @abc.abstractmethod
    def episodes(self) -> int:
        """Of one iteration."""

    def template(self) -> Any:
        return jax.eval_shape(self._init, self._start, self._grids)

    def init(self) -> Any:
        return self._init(self._start, self._grids)

    def adopt(self, state: Any) -> Any:
        return sharding.replicated(state, self._mesh)

    def step(self, state: Any, done: int) -> tuple[Any, Metrics]:
        return self._step(state, self._grids)

    def report(self, state: Any, done: int, means: Row) -> tuple[Any, Row]:
        state, metrics = self._validate(state, self._grids)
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
def _compiled(make: Any, config: IMPConfig, mesh: Mesh, platform: str, native: bool) -> list[Any]:
    simulators = tuple(
        SetSimulator(p.crc, p.list_size, platform, native, config.sc_screen)
        for p in config.problems
    )
    agent = make(config, simulators)
    return [sharding.on_mesh(f, mesh) for f in (agent.init, agent.step, agent.validate)]
