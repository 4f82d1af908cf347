import re

import jax
import numpy as np
import pytest

from imp_jax import train_config
from imp_jax.training import presets
from imp_jax.training.dqn.learner import DQNLearner
from imp_jax.training.imitation.learner import ImitationLearner
from tests.helpers import HOST_CALLS, ROOT, needs_kernel


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"sede": 1}, "'sede' is unknown"),
        ({"k": 64}, "below N"),
        ({"snr_min": 1.0}, "snr_max"),
        ({"learning_rate": float("nan")}, "learning_rate = nan"),
        ({"rescale": "yes"}, "rescale"),
        ({"iterations": 1.5}, "iterations = 1.5"),
        ({"restarts": 1}, "needs snr_points"),
        ({"replay_size": 5}, "replay_size = 5"),
        ({"extra_codes": [(128, 64)]}, "extra_codes"),
    ],
)
def test_bad_configs(fields, cause):
    with pytest.raises(ValueError, match=cause):
        train_config("paper", **fields)


@pytest.mark.parametrize("preset", ["paper", "fast"])
def test_every_field_is_documented(preset):
    manual = (ROOT / "docs/training.md").read_text()
    assert [name for name in train_config(preset) if f"`{name}`" not in manual] == []


@pytest.mark.parametrize(
    ("platform", "preset"),
    [("cuda", "dqn"), ("tpu", "fine_tune"), pytest.param("cpu", "paper", marks=needs_kernel)],
)
def test_the_training_step_lowers_for_accelerators_without_host_calls(platform, preset):
    config = presets.preset(preset, n=16, k=8)
    kind = DQNLearner if config.kind == "dqn" else ImitationLearner
    shapes = jax.eval_shape(config.network().initial_params, jax.random.key(0))
    learner = kind(config, jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), shapes), platform)
    traced = learner._step.trace(learner.template(), learner._grids)
    text = traced.lower(lowering_platforms=(platform,)).as_text()
    # The native back end does call the host, which shows that the pattern would notice.
    assert bool(re.search(HOST_CALLS, text)) == (platform == "cpu")
    # Otherwise GPUs and TPUs would round the operands. Muon's own products only shape a step.
    if config.optimizer == "adam":
        assert (
            text.count("stablehlo.dot_general") == text.count("precision = [HIGHEST, HIGHEST]") > 0
        )
