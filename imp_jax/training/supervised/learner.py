"""Training the universal model: the teacher labels states, and the network learns from them."""

import itertools
import pathlib
import time
from typing import Any

import jax
import numpy as np

from imp_jax.decoding.backends.native import binding
from imp_jax.models.configs.supervised import UniversalConfig
from imp_jax.networks.q_network import Params
from imp_jax.training.learner import Bar, Learner, Metrics, Row
from imp_jax.training.supervised import examples, shards, update
from imp_jax.training.supervised.examples import Example
from imp_jax.training.supervised.update import State


class SupervisedLearner(Learner):
    def __init__(self, config: UniversalConfig, start: None) -> None:
        if not binding.available():
            raise ValueError(f"the universal model's teacher cannot run, as {binding.MISSING}")
        if jax.process_count() > 1:
            raise ValueError("the universal model trains in one process: do not join other hosts")
        self.config, self.steps, self.report_every = config, config.updates, config.save_every
        self._examples: dict[int, list[Example]] = {n: [] for n in config.lengths}
        self._shards, self._cases, self._teacher_seconds = 0, 0, 0.0
        self._waiting: dict[int, tuple[list[tuple[int, list[Example]]], float]] = {}

    def template(self) -> State:
        return jax.eval_shape(self.init)

    def init(self) -> State:
        return update.init(self.config)

    def _load(self, shard: int, params: Params = None) -> None:
        started = time.monotonic()
        found, seconds = shards.read_or_make(self._lessons, self.config, shard, params)
        cases = [(x.request.n, list(examples.of_trajectory(x))) for x in found]
        self._waiting[shard] = cases, seconds
        self.data_seconds += time.monotonic() - started

    def prepare(self, folder: pathlib.Path, bar: Bar) -> None:
        self._lessons, first = folder / "lessons", self.config.shards_by(0)
        made = next(i for i in itertools.count(first) if not (self._lessons / f"{i}.npz").exists())
        for shard in bar(range(made), "teaching"):
            self._load(shard)

    def step(self, state: State, done: int) -> tuple[State, Metrics]:
        for shard in range(self._shards, self.config.shards_by(done)):
            if shard not in self._waiting:
                self._load(shard, state.params)
            cases, seconds = self._waiting.pop(shard)
            for n, found in cases:
                self._examples[n] += found
            self._cases += len(cases)
            self._teacher_seconds += seconds  # Whichever process made the shard.
            self._shards += 1
        config, rng = self.config, np.random.default_rng([self.config.seed, done])
        # Fewer states of longer codes, which cost more and hold more bits to learn from.
        batches = [
            examples.batch(rng, each, max(1, round(config.batch_size * (128 / n) ** 0.6)))
            for n, each in self._examples.items()
            if each
        ]
        state, loss = update.update(config, state, batches)
        return state, {"loss": loss}

    def report(self, state: State, done: int, means: Row) -> tuple[State, Row]:
        counts = {"cases": self._cases, "states": sum(map(len, self._examples.values()))}
        return state, {"updates": done, **counts, **means, "teacher_seconds": self._teacher_seconds}

    def params(self, state: State) -> Params:
        return state.params

    def record(self, state: State, row: Row) -> dict[str, Any]:
        counts = {name: int(row[name]) for name in ("cases", "states", "updates")}
        return counts | {"seconds": round(row["teacher_seconds"] + row["seconds"], 1)}
