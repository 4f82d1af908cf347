"""Training examples: a state's inputs, and what freezing each measured bit saves."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax
import numpy as np

from imp_jax.networks.savings import designer_features as designer
from imp_jax.networks.savings import features as universal
from imp_jax.networks.savings.features import Inputs
from imp_jax.training.supervised import teacher
from imp_jax.training.supervised.teacher import Trajectory

_inputs = {module: jax.jit(module.inputs) for module in (designer, universal)}


class Example(NamedTuple):
    """A batch rides on the axis after the bits'."""

    inputs: Inputs
    at: np.ndarray  # [bits, *batch]
    measured: np.ndarray  # [bits, *batch], false where `at` is only filled up
    share: np.ndarray  # [bits, *batch], of the FER
    log_fer: np.ndarray  # [*batch]


def of_trajectory(trajectory: Trajectory) -> Iterator[Example]:
    """Only the designer's cases have a pattern, if a plain one."""
    features = designer if trajectory.request.pattern else universal
    context = jax.device_put(features.context(trajectory.request))
    size = teacher.most_measured(trajectory.request.n)
    for state in trajectory.states:
        inputs = jax.device_get(_inputs[features](state.mask, context))
        bits = np.flatnonzero(~np.isnan(state.saved))
        at = np.resize(bits, size)
        yield Example(
            # All examples stay in memory.
            inputs._replace(bits=inputs.bits.astype(np.float16)),
            at,
            np.arange(size) < len(bits),
            (state.saved[at].astype(float).clip(0) / state.errors).astype(np.float32),
            np.array(np.log(state.errors / state.frames), np.float32),
        )


def batch(rng: np.random.Generator, examples: Sequence[Example], size: int) -> Example:
    return stacked([examples[i] for i in rng.integers(len(examples), size=size)])


def stacked(chosen: Sequence[Example]) -> Example:
    """The examples must be of one N."""
    axes = Example(Inputs(1, 0, 1, 0, 1), 1, 1, 1, 0)  # type: ignore[arg-type]
    return jax.tree.map(lambda axis, *each: np.stack(each, axis), axes, *chosen)
