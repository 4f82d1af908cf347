import csv
import dataclasses
import pathlib

import jax
import numpy as np
import pytest
from scipy import stats

import imp_jax
from imp_jax.training import loop, presets
from tests.helpers import finish, needs_kernel, start

pytestmark = needs_kernel
TINY = {"n": 8, "k": 4, "crc": "none", "list_size": 1, "iterations": 4, "validate_every": 2}
TINY |= {"network": "IMP(widths=(4,),mlp_widths=(4,))", "validation_errors": 50, "snr_points": 2}
FLAGS = ["--config=paper", *(f"--config.{name}={x}" for name, x in TINY.items())]


@pytest.mark.xdist_group("sweep")
def test_a_sweep_compiles_once_and_one_command_draws_it(cli, caplog):
    with jax.log_compiles():
        assert not cli(f"train {' '.join(FLAGS)} --workdir=s --seeds=0,1,2 --learning_rates=0,0.1")[
            0
        ]
    assert sum(x.message.startswith("Compiling jit(step)") for x in caplog.records) <= 1
    still, moved = (imp_jax.load_model(f"s/learning_rate_{x}_seed_1") for x in (0.0, 0.1))
    first = still.config.initial_params(jax.random.key(np.uint32(1)))
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=1e-6), still.params, first)
    assert not jax.tree.all(jax.tree.map(np.allclose, moved.params, first))

    status, text, _ = cli("curves s s/learning_rate_0.1_seed_0 --out=c.csv --plot=c.pdf")
    assert (status, text.count("3 seeds")) == (0, 2)
    last = list(csv.DictReader(pathlib.Path("c.csv").read_text().splitlines()))[-1]
    logs = [
        np.log(imp_jax.learning_curves([f"s/learning_rate_0.1_seed_{x}"])[-1].mean)
        for x in range(3)
    ]
    assert (last["label"], last["step"]) == ("learning_rate=0.1", "4")
    expected = np.exp([np.mean(logs), *stats.ttest_1samp(logs, 0).confidence_interval()])
    np.testing.assert_allclose([float(last[x]) for x in ("mean", "low", "high")], expected)
    assert "fer_ratio" in cli("curves s --metric=fer")[2]


@pytest.mark.xdist_group("sweep")
def test_validation_noise_is_the_same_for_every_seed(tmp_path):
    imp_jax.train(imp_jax.train_config("paper", **TINY), tmp_path / "first")
    config = imp_jax.train_config("paper", **TINY, init_model=str(tmp_path / "first"))
    models = imp_jax.sweep(config, tmp_path, seeds=[1, 2], learning_rates=[0.0]).values()
    (ratio,) = {model.training["validation_fer_ratio"] for model in models}
    assert ratio != 1


@pytest.mark.xdist_group("sweep")
def test_a_device_that_runs_ahead_learns_and_reports_the_same():
    def run(ahead):
        own = loop._Run(presets.preset("paper", **TINY | {"validate_every": 2}), None)
        own.learner.steps_ahead = ahead
        waits = len(list(own.advance(own.steps_left, 0.0)))
        return waits, [row | {"seconds": 0} for row in own.at.history]

    (often, rows), (seldom, same) = run(1), run(8)
    assert (often, seldom, rows) == (4, 2, same)


def test_the_training_step_enters_the_compilation_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    steps = []
    for seed in (0, 1):
        finish(start(["train", *FLAGS, f"--config.seed={seed}", f"--workdir={tmp_path}/{seed}"]))
        steps.append(
            {x.name: x.stat().st_mtime_ns for x in tmp_path.glob("imp-jax/jit_step-*cache")}
        )
    assert len(steps[0]) == 1
    assert steps[0] == steps[1]
    assert dataclasses.asdict(imp_jax.load_model(tmp_path / "1").config)["seed"] == 1
