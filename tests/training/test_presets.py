import re

import jax
import numpy as np
import pytest

from imp_jax import load_model, train_config
from imp_jax.models import catalog
from imp_jax.training import presets
from imp_jax.training.dqn.general.learner import GeneralLearner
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
        ({"double_q": False}, "'double_q' is unknown to the kind dqn"),
        ({"replay_size": 5}, "replay_size = 5"),
    ],
)
def test_bad_configs(fields, cause):
    with pytest.raises(ValueError, match=cause):
        train_config("paper", **fields)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [({"snr_points": 0}, "needs snr_points"), ({"extra_codes": [(128, 64)]}, "extra_codes")],
)
def test_bad_configs_of_imitation(fields, cause):
    with pytest.raises(ValueError, match=cause):
        train_config("fast", **fields)


def test_fine_tuning_from_no_model_is_refused(cli, tmp_path):
    status, _, error = cli("train --config=fine_tune --workdir=run")
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert "needs a model to start from" in error


def test_an_unknown_config_lists_the_known_ones(cli):
    assert "dqn_universal, paper, dqn" in cli("train --config=dqn_genral --workdir=run")[2]


def test_disguises_are_dropped_with_a_word_and_the_agent_stays():
    with pytest.warns(UserWarning, match="goes on without random_theta, v2c_scale"):
        config = presets.preset("paper", v2c_scale=8.0, random_theta=True, mask_noise=0.0)
    assert config.extended
    assert not presets.preset("paper", v2c_scale=1.0).extended
    assert load_model("dqn_p128_k64_l4").training["disguises"]["v2c_scale"] == 8


def test_a_stored_crc_in_decimal_keeps_its_meaning():
    stored = {"crc": "8:31", "extra_codes": [[32, 16, "4:3", 2, 0, 1]], "init_model": "1:2"}
    expected = {"crc": "8:0x1f", "extra_codes": [[32, 16, "4:0x3", 2, 0, 1]], "init_model": "1:2"}
    assert presets.migrated(stored) == expected


def test_labels_name_hindsight():
    labels = {x: load_model(x).learned_by for x in catalog.shipped_names() if "dqn_p" in x}
    for name in ("dqn_p64_k32_l4", "dqn_p128_bp", "dqn_p128_rayleigh"):
        assert labels.pop(name) == "deep Q-learning"
    assert list(labels.values()) == ["deep Q-learning with hindsight"] * 7


@pytest.mark.parametrize("preset", ["paper", "dqn_general", "fast"])
def test_every_field_is_documented(preset):
    manual = (ROOT / "docs/fields.md").read_text()
    assert [name for name in train_config(preset) if f"`{name}`" not in manual] == []


@pytest.mark.parametrize(
    ("platform", "preset"),
    [
        ("cuda", "dqn"),
        ("cuda", "dqn_universal"),
        ("tpu", "dqn_universal"),
        ("tpu", "fine_tune"),
        pytest.param("cpu", "paper", marks=needs_kernel),
    ],
)
def test_the_training_step_lowers_for_accelerators_without_host_calls(platform, preset):
    size = {"n": 16, "k": 8}
    if preset.startswith("dqn_"):
        size = {"lengths": (16,), "crcs": ("4:0x3",), "batch_sizes": (2,), "episodes": 2}
    if preset == "dqn_universal":
        size["list_sizes"] = (16,) if platform == "tpu" else (1, 2)
    # Muon's own products only shape a step, and would spoil the count below.
    config = presets.preset(preset, **size, optimizer="adam")
    kinds = {"dqn": DQNLearner, "dqn_general": GeneralLearner, "imitation": ImitationLearner}
    kind = kinds[config.kind]
    shapes = jax.eval_shape(config.initial_params, jax.random.key(0))
    learner = kind(config, jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), shapes), platform)
    traced = (stage.trace(learner.template(), *learner._fixed) for stage in learner._stages)
    text = "".join(x.lower(lowering_platforms=(platform,)).as_text() for x in traced)
    # The native back end does call the host, which shows that the pattern would notice.
    assert bool(re.search(HOST_CALLS, text)) == (platform == "cpu")
    # Otherwise GPUs and TPUs would round the operands.
    assert text.count("stablehlo.dot_general") == text.count("precision = [HIGHEST, HIGHEST]") > 0
