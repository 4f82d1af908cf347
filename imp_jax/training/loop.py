"""The training loop: the clock, the files and the progress bar around any learner."""

import contextlib
import functools
import pathlib
import signal
import statistics
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import jax
import numpy as np
import tqdm

from imp_jax.decoding.callbacks import interruptible
from imp_jax.models import catalog, models
from imp_jax.models.configs.base import Config
from imp_jax.models.models import Model
from imp_jax.simulation import sets, sharding
from imp_jax.training import presets, workdirs
from imp_jax.training.dqn.general.learner import GeneralLearner
from imp_jax.training.dqn.learner import DQNLearner
from imp_jax.training.imitation.learner import ImitationLearner
from imp_jax.training.imp_learner import IMPLearner
from imp_jax.training.learner import REWARDS, Learner, Row
from imp_jax.training.supervised.learner import SupervisedLearner
from imp_jax.training.workdirs import Progress

_LEARNERS: dict[str, Callable[..., Learner]] = {
    "dqn": DQNLearner,
    "dqn_general": GeneralLearner,
    "imitation": ImitationLearner,
    "universal": SupervisedLearner,
    "designer": SupervisedLearner,
}


class _Run:
    def __init__(self, config: Config, start: Model | None) -> None:
        self.config, self.learned_by = config, config.learned_by
        if start and start.learned_by != config.learned_by:
            self.learned_by = f"{start.learned_by}, then {config.learned_by}"
        self.learner = _LEARNERS[config.kind](config, start and start.params)
        self.at = Progress(state=None, done=0, seconds=0.0, history=[], unreported=[])

    def advance(
        self, steps: Iterable[int], since: float, reports: bool = True
    ) -> Iterator[Row | None]:
        """Yields whenever the host has waited for the device: a row of metrics if one is due."""
        learner, (state, _, earlier, history, metrics) = self.learner, self.at
        state = learner.init() if state is None else state

        def clock() -> float:
            return earlier + time.monotonic() - since - learner.data_seconds

        waiting = []
        for done in steps:
            state, new = learner.step(state, done - 1)
            waiting.append(new)
            due = done % learner.report_every == 0 or done == learner.steps
            if not due and done % learner.steps_ahead:
                continue
            seen = [{name: float(x) for name, x in one.items()} for one in jax.device_get(waiting)]
            if not all(np.isfinite(x.get(name, 0)) for x in seen for name in REWARDS):
                raise ValueError(
                    f"at step {done} the environment paid a reward that is not finite,"
                    " or a negative one to the loss poisson with actions = 1"
                )
            if not all(np.isfinite(x[name]) for x in seen for name in x if name.endswith("loss")):
                raise ValueError(f"the loss is not finite at step {done}: lower learning_rate")
            metrics, waiting, row = [*metrics, *seen], [], None
            if reports and due:
                means = {x: statistics.fmean(step[x] for step in metrics) for x in metrics[0]}
                state, found = learner.report(state, done, means)
                row = {name: float(x) for name, x in found.items()}
                row["seconds"] = clock()
                history, metrics = [*history, row], []
            self.at = Progress(state, done, row["seconds"] if row else clock(), history, metrics)
            yield row

    @property
    def steps_left(self) -> range:
        return range(self.at.done + 1, self.learner.steps + 1)

    def model(self, name: str, command: str = "") -> Model:
        params = jax.device_get(self.learner.params(self.at.state))
        record = {"command": command, "learned_by": self.learned_by}
        record |= self.learner.record(self.at.state, self.at.history[-1]) | workdirs.platform()
        return Model(name, self.config.module(), params, self.config, record)


class _Sigterm(contextlib.AbstractContextManager):
    """Notes the signal with which a scheduler ends a job, unless the caller handles it."""

    def __init__(self) -> None:
        self._received = self._listening = False

    def anywhere(self) -> bool:
        """Whether any process has had it. Until the first call, the signal kills at once."""
        free = signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
        if free and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, lambda *_: setattr(self, "_received", True))
            self._listening = True
        return bool(sharding.from_each_process(self._received).any())

    def __exit__(self, *_: object) -> None:
        if self._listening:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _start(config: Any) -> Model | None:
    if not getattr(config, "init_model", ""):
        return None
    if config.init_model == presets.REQUIRED:
        raise ValueError("fine-tuning needs a model to start from: give it as init_model")
    if catalog.read_record(config.init_model)[1].methods != config.methods:
        inputs = "computed inputs" if config.computed_inputs else "the paper's inputs"
        raise ValueError(f"init_model = {config.init_model!r}: must be a Q-network with {inputs}")
    return models.load_model(config.init_model, network=config.network, graph=config.graph)


@contextlib.contextmanager
def _running() -> Iterator[None]:
    # With 64-bit numbers on, a seed would give other weights, and checkpoints other types.
    with interruptible(), sets.kept_for_now(), jax.enable_x64(False):
        yield


@_running()
def train(config: Config, folder: pathlib.Path, progress: bool, command: str) -> Model:
    """Trains, or resumes. On SIGTERM it saves a checkpoint and exits."""
    if config.kind not in _LEARNERS:
        raise ValueError(f"{config.learned_by} trained that model, and only your own code can")
    started, writer, name = time.monotonic(), workdirs.writer(folder), folder.resolve().name
    config = workdirs.config_to_resume(folder, config, writer)
    writes = jax.process_index() == writer
    start, pause = _start(config), 1 if sys.stderr.isatty() else 4
    bar = functools.partial(tqdm.tqdm, mininterval=pause, disable=not (progress and writes))
    with contextlib.ExitStack() as stack:
        if writes:
            stack.enter_context(workdirs.claim(folder, config))
            command = command or workdirs.recorded_command(folder)
        run = _Run(config, start)
        if found := workdirs.restore(folder, run.learner.template(), writer):
            run.at = found._replace(state=run.learner.adopt(found.state))
            if writes and not found.unreported:
                workdirs.publish(folder, run.model(name, command), found.history)
        if run.steps_left:
            run.learner.prepare(folder, bar)
        board = stack.enter_context(workdirs.Board(folder, run.at.done + 1)) if writes else None
        steps = stack.enter_context(
            bar(run.steps_left, "training", run.learner.steps, initial=run.at.done)
        )
        sigterm = stack.enter_context(_Sigterm())
        for row in run.advance(steps, started):
            stopping = sigterm.anywhere() and bool(run.steps_left)
            if row or stopping:
                if writes:
                    workdirs.save(folder, run.at)
                workdirs.mark_begun(folder)
            if row and board:
                workdirs.publish(folder, run.model(name, command), run.at.history)
                board.add_row(row, run.at.done)
                steps.set_postfix_str(run.learner.status(row), refresh=False)
            if stopping:
                sigterm.anywhere()  # No process leaves before the checkpoint is whole.
                warnings.warn(f"SIGTERM: saved step {run.at.done}, to resume from", stacklevel=3)
                raise SystemExit(128 + signal.SIGTERM)
    return run.model(name, command)


@_running()
def fine_tune(
    model: Model, config: Config, seconds: float | None, progress: Callable[[float, str], None]
) -> tuple[Model, int]:
    """The model after more training in memory (section IV-B), and the episodes that it played.

    It stops at the first iteration that ends after `seconds`.
    """
    started, run = time.monotonic(), _Run(config, model)
    learner = run.learner
    assert isinstance(learner, IMPLearner)
    for _ in run.advance(run.steps_left, started, learner.chooses_by_validation):
        episodes = run.at.done * learner.episodes()
        progress(run.at.done / learner.steps, f"{episodes} episodes")
        if seconds is not None and run.at.seconds > seconds:
            break
    params, record = jax.device_get(learner.params(run.at.state)), {"learned_by": run.learned_by}
    return Model(model.name, model.network, params, model.config, model.training | record), episodes
