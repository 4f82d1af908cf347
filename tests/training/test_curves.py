"""Learning curves from folders as people keep them."""

import json
import pathlib
import shutil

import pytest

import imp_jax
from tests.helpers import ROOT
from tests.results.test_saved_tables import SAVED, resave

SHIPPED = ROOT / "imp_jax/pretrained"


def run(folder, ratio, preset="paper", **fields):
    (folder := pathlib.Path(folder)).mkdir(parents=True)
    config = {"format": 1, **imp_jax.train_config(preset, **fields)}
    (folder / "config.json").write_text(json.dumps(config))
    (folder / "metrics.csv").write_text(f"format,iteration,fer_ratio\n1,5,{ratio}\n")


def drawn(*folders):
    return [(x.label, x.seeds, round(x.mean, 6)) for x in imp_jax.learning_curves(folders)]


def test_sweeps_whose_runs_have_one_name_are_separate_curves(cli):
    run("dqn/seed_0", 2, "dqn")
    run("paper/seed_0", 3)
    assert drawn("dqn", "paper") == [("dqn", 1, 2), ("paper", 1, 3)]


def test_the_learning_rates_of_a_sweep_stay_apart_beside_another_preset(cli):
    for rate, ratio in (0.1, 2), (0.2, 3):
        for seed in 0, 1:
            run(f"s/learning_rate_{rate}_seed_{seed}", ratio, seed=seed, learning_rate=rate)
    run("other", 4, "dqn")
    assert drawn("s", "other") == [
        ("s, learning_rate=0.1", 2, 2),
        ("s, learning_rate=0.2", 2, 3),
        ("other", 1, 4),
    ]


def test_runs_that_disagree_under_one_config_are_both_drawn_and_a_copy_is_not(cli):
    run("before/run", 2)
    run("after/run", 3)
    shutil.copytree("after", "copy")
    assert drawn("before", "after", "copy") == [("before/run", 1, 2), ("after/run", 1, 3)]


@pytest.mark.parametrize("how", [*(x for x in SAVED if x != "exponents"), "pandas"])
@pytest.mark.parametrize(
    ("model", "metric"), [("paper_p64_k32_l4", "fer_ratio"), ("universal", "loss")]
)
def test_metrics_that_were_saved_again_give_the_same_curve(tmp_path, model, metric, how):
    (folder := tmp_path / model).mkdir()
    for name in "model.json", "metrics.csv":
        shutil.copy(SHIPPED / model / name, folder)
    numbered = {"edit": lambda rows: [[i - 1 if i else "", *row] for i, row in enumerate(rows)]}
    resave(folder / "metrics.csv", **SAVED.get(how, numbered))
    assert imp_jax.learning_curves([folder], metric) == imp_jax.learning_curves([model], metric)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("iteration,fer_ratio\n5,high", "line 2: the column fer_ratio holds 'high'"),
        ("iteration,fer_ratio\n5,2\n5,3", "iteration 5 has two rows that disagree"),
        ("iteration;fer_ratio\n1,000;2", "may mean two numbers"),
        ("step,fer_ratio\n5,2", "no header has the column iteration"),
    ],
)
def test_damaged_metrics_are_named(cli, text, cause):
    run("a", 1)
    pathlib.Path("a/metrics.csv").write_text(text)
    status, _, error = cli("curves a")
    assert (status, cause in error) == (2, True)
