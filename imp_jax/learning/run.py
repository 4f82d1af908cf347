"""The training loop: the clock, the files and the progress bar around the pure core."""

import contextlib
import dataclasses
import pathlib
import time
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
import tqdm
from jax.experimental import multihost_utils
from jax.sharding import NamedSharding, PartitionSpec

from imp_jax.io import models
from imp_jax.io.models import Model
from imp_jax.learning import dqn, optimizer, workdirs
from imp_jax.learning.config import TrainConfig
from imp_jax.learning.dqn import TrainState
from imp_jax.model.algorithm import Params
from imp_jax.model.network import IMP
from imp_jax.simulation import device


def _replicated(tree: Any) -> Any:
    """On every device, in the layout that the steps return, so that they compile once."""
    sharding = NamedSharding(device.all_devices(), PartitionSpec())
    return jax.tree.map(
        lambda x: jax.make_array_from_process_local_data(sharding, np.asarray(x)), tree
    )


def _first_params(config: TrainConfig) -> Params:
    if config.init_model:
        model = models.load_model(config.init_model)
        if not isinstance(model.config, TrainConfig):
            raise ValueError(f"init_model = {config.init_model!r}: must be one of the paper's kind")
        return model.params
    return jax.jit(optimizer.fresh_params, static_argnums=(0, 2))(
        IMP(), jax.random.key(np.uint32(config.seed)), config.rescale
    )


class Run:
    """A run's compiled functions and its current state."""

    def __init__(self, config: TrainConfig, params: Params) -> None:
        self.config = config
        self._learner = dqn.compile_learner(config, device.all_devices(), jax.default_backend())
        self._params, self._grids = _replicated((params, dqn.make_grids(config)))
        self.state: TrainState | None = None

    def template(self) -> TrainState:
        return jax.eval_shape(self._learner.init, self._params, self._grids)

    def iterate(self) -> Iterator[dict[str, float] | None]:
        """Yields after each iteration: metrics when it ended in a validation, or else None."""
        config, steps = self.config, []
        if self.state is None:
            # The starting network competes too, so fine-tuning cannot validate worse than it.
            first = self._learner.init(self._params, self._grids)
            self.state = self._learner.validate(first, self._grids)[0]
        for iteration in range(int(self.state.iteration) + 1, config.iterations + 1):
            self.state, metrics = self._learner.step(self.state, self._grids)
            steps.append(jax.device_get(metrics))
            if iteration % config.validate_every and iteration < config.iterations:
                yield None
                continue
            self.state, metrics = self._learner.validate(self.state, self._grids)
            means = {name: np.mean([step[name] for step in steps]) for name in steps[0]}
            if not np.isfinite(means["td_loss"]):
                raise ValueError(
                    f"the loss is not finite by iteration {iteration}: lower learning_rate"
                )
            steps.clear()
            episodes = iteration * sum(sum(config.episodes_at(p.n)) for p in config.problems)
            row = {"iteration": iteration, "episodes": episodes, **jax.device_get(metrics), **means}
            yield {name: float(value) for name, value in row.items()}


def _resume(run: Run, folder: pathlib.Path) -> workdirs.History:
    """Only the first process reads the folder, so hosts need no shared file system."""
    template = run.template()
    found = workdirs.restore(folder, template) if jax.process_index() == 0 else None
    state, history = found or (None, [])
    if jax.process_count() > 1 and multihost_utils.broadcast_one_to_all(found is not None):
        blank = jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), template)
        sent = multihost_utils.broadcast_one_to_all(state or blank)
        state = jax.tree.map(lambda x, like: np.asarray(x, like.dtype), sent, template)
    run.state = state and _replicated(state)
    return history


def train(config: TrainConfig, folder: pathlib.Path, progress: bool, command: str) -> Model:
    """Trains by deep Q-learning, or resumes, and returns the best model by validation FER."""
    started = time.monotonic()
    run, writes = Run(config, _first_params(config)), jax.process_index() == 0
    with contextlib.ExitStack() as stack:
        if writes:
            stack.enter_context(workdirs.claim(folder, config))
        history = _resume(run, folder)
        done = int(run.state.iteration) if run.state else 0
        started -= history[-1]["seconds"] if history else 0
        if writes:
            board = stack.enter_context(workdirs.board(folder, done + 1))
            if run.state:
                workdirs.publish(folder, config, run.state, history, command)
        bar = tqdm.tqdm(
            run.iterate(),
            "training",
            config.iterations,
            initial=done,
            mininterval=1,
            disable=not (progress and writes),
        )
        for row in filter(None, bar):
            assert run.state is not None
            history.append({**row, "seconds": time.monotonic() - started})
            bar.set_postfix_str(
                f"validation FER {row['best_fer_ratio']:.3f} of the classical code's", False
            )
            if writes:
                workdirs.save(folder, run.state, history)
                workdirs.publish(folder, config, run.state, history, command)
                for name, value in history[-1].items():
                    board.add_scalar(name, value, int(row["iteration"]))
                board.flush()
    if writes:
        return models.load_model(folder.resolve())
    assert run.state is not None
    return Model(folder.name, IMP(), jax.device_get(run.state.best_params), config, {})


def fine_tune(
    model: Model, config: TrainConfig, seconds: float | None, progress: Callable[[float, str], None]
) -> Model:
    """Trains a model further in memory (section IV-B), stopping early after `seconds`."""
    started, run, episodes = time.monotonic(), Run(config, model.params), 0.0
    for row in filter(None, run.iterate()):
        episodes = row["episodes"]
        progress(row["iteration"] / config.iterations, f"{episodes:.0f} episodes")
        if seconds is not None and time.monotonic() - started > seconds:
            break
    assert run.state is not None
    params = jax.device_get(run.state.best_params)
    return dataclasses.replace(
        model, params=params, config=config, training={"episodes": int(episodes)}
    )
