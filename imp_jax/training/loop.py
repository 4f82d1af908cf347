"""The training loop: the clock, the files and the progress bar around any learner."""

import contextlib
import functools
import pathlib
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import jax
import numpy as np
import tqdm
from jax.experimental import multihost_utils

from imp_jax.training import models, workdirs
from imp_jax.training.config import Config
from imp_jax.training.dqn.learner import DQNLearner
from imp_jax.training.imitation.learner import ImitationLearner
from imp_jax.training.learner import Learner, Row
from imp_jax.training.models import Model
from imp_jax.training.supervised.learner import SupervisedLearner
from imp_jax.training.workdirs import Progress

_LEARNERS: dict[str, Callable[..., Learner]] = {
    "dqn": DQNLearner,
    "imitation": ImitationLearner,
    "universal": SupervisedLearner,
}


class _Run:
    def __init__(self, config: Config, start: Model | None) -> None:
        self.config, self.learned_by = config, config.learned_by
        if start and start.learned_by != config.learned_by:
            self.learned_by = f"{start.learned_by}, then {config.learned_by}"
        self.learner = _LEARNERS[config.kind](config, start and start.params)
        self.at = Progress(state=None, done=0, history=[])

    def advance(self, steps: Iterable[int], since: float) -> Iterator[Row]:
        """Takes these steps, and yields each row of metrics. The clock has run `since` then."""
        learner, (state, _, history), metrics = self.learner, self.at, []
        since -= history[-1]["seconds"] if history else 0
        state = learner.init() if state is None else state
        for done in steps:
            state, new = learner.step(state, done - 1)
            metrics.append(jax.device_get(new))
            if done % learner.report_every and done < learner.steps:
                continue
            means = {name: np.mean([step[name] for step in metrics]) for name in metrics[0]}
            if not all(np.isfinite(x) for name, x in means.items() if name.endswith("loss")):
                raise ValueError(f"the loss is not finite by step {done}: lower learning_rate")
            state, row = learner.report(state, done, means)
            row = {name: float(x) for name, x in row.items()} | {
                "seconds": time.monotonic() - since
            }
            history, metrics = [*history, row], []
            self.at = Progress(state, done, history)
            yield row

    @property
    def steps_left(self) -> range:
        return range(self.at.done + 1, self.learner.steps + 1)

    def model(self, name: str, command: str = "") -> Model:
        params, record = self.learner.params(self.at.state), {}
        if self.at.history:  # After a resume, only the first process has it.
            record = {"command": command, "learned_by": self.learned_by}
            record |= self.learner.record(self.at.state, self.at.history[-1]) | workdirs.platform()
        return Model(name, self.config.network(), jax.device_get(params), self.config, record)

    def resume(self, folder: pathlib.Path) -> None:
        """Only the first process reads the folder, so hosts need no shared file system."""
        template = self.learner.template()
        found = workdirs.restore(folder, template) if jax.process_index() == 0 else None
        if jax.process_count() > 1 and multihost_utils.broadcast_one_to_all(found is not None):
            blank = jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), template)
            found = found or Progress(blank, 0, [])
            sent, done = multihost_utils.broadcast_one_to_all((found.state, found.done))
            state = jax.tree.map(lambda x, like: np.asarray(x, like.dtype), sent, template)
            found = Progress(state, int(done), found.history)
        if found:
            self.at = found._replace(state=self.learner.adopt(found.state))


def _start(config: Any) -> Model | None:
    if not getattr(config, "init_model", ""):
        return None
    model = models.load_model(config.init_model)
    if model.config.method != config.method:
        raise ValueError(f"init_model = {config.init_model!r}: must be one of the paper's kind")
    return model


def train(config: Config, folder: pathlib.Path, progress: bool, command: str) -> Model:
    """Trains, or resumes. Only the first process writes."""
    started, writes = time.monotonic(), jax.process_index() == 0
    config = workdirs.config_to_resume(folder, config)
    run = _Run(config, _start(config))
    bar = functools.partial(tqdm.tqdm, mininterval=1, disable=not (progress and writes))
    with workdirs.claim(folder, config) if writes else contextlib.nullcontext():
        run.resume(folder)
        if writes and run.at.done:
            workdirs.publish(folder, run.model(folder.name, command), run.at.history)
        if run.steps_left:
            started += run.learner.prepare(folder, bar)
        steps = bar(run.steps_left, "training", run.learner.steps, initial=run.at.done)
        with (
            workdirs.Board(folder, run.at.done + 1) if writes else contextlib.nullcontext() as board
        ):
            for row in run.advance(steps, started):
                steps.set_postfix_str(run.learner.status(row), refresh=False)
                if board:
                    workdirs.save(folder, run.at)
                    workdirs.publish(folder, run.model(folder.name, command), run.at.history)
                    board.add_row(row, run.at.done)
    return run.model(folder.resolve().name, command)


def fine_tune(
    model: Model, config: Config, seconds: float | None, progress: Callable[[float, str], None]
) -> Model:
    """Trains a model further in memory (section IV-B), stopping early after `seconds`."""
    started, run = time.monotonic(), _Run(config, model)
    for row in run.advance(run.steps_left, started):
        progress(run.at.done / run.learner.steps, f"{row['episodes']:.0f} episodes")
        if seconds is not None and row["seconds"] > seconds:
            break
    return run.model(model.name)
