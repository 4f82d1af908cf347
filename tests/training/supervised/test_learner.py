import csv

import jax
import numpy as np
import pytest

from imp_jax import construct, load_model, train, train_config
from imp_jax.training import checkpoints
from imp_jax.training.supervised import shards
from tests.helpers import ROOT, needs_kernel

pytestmark = [needs_kernel, pytest.mark.xdist_group("universal")]
TINY = {
    "lengths": (16,),
    "shards": 2,
    "failures": 60,
    "least_fer": 0.005,
    "updates": 80,
    "batch_size": 2,
    "learning_rate": 0.02,
    "width": 12,
    "layers": 1,
    "save_every": 20,
}
CONFIG = train_config("universal", **TINY)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    train(CONFIG, folder)
    return folder


def test_it_learns_and_its_model_builds_codes(unbroken):
    rows = list(csv.DictReader((unbroken / "metrics.csv").read_text().splitlines()))
    assert [(int(x["updates"]), int(x["cases"])) for x in rows] == [
        (20 * i, 48) for i in (1, 2, 3, 4)
    ]
    assert float(rows[-1]["loss"]) < 0.8 * float(rows[0]["loss"])
    code = construct(16, 5, list_size=4, snr_db=-1, model=unbroken)
    assert (code.label, code.info) == ("universal", (7, 11, 13, 14, 15))


def test_interrupted_in_either_stage_it_ends_with_the_same_weights(unbroken, tmp_path, monkeypatch):
    for module, name in ((shards, "write"), (checkpoints, "save")):
        original = getattr(module, name)

        def then_stop(*arguments, original=original):
            original(*arguments)
            raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            patch.setattr(module, name, then_stop)
            with pytest.raises(KeyboardInterrupt):
                train(CONFIG, tmp_path)
    assert [path.name for path in (tmp_path / "checkpoints").iterdir()] == ["20"]
    (tmp_path / "lessons/1.npz").unlink()
    resumed = train(CONFIG, tmp_path)
    jax.tree.map(np.testing.assert_array_equal, resumed.params, load_model(unbroken).params)


def test_the_command_resumes_and_refuses_another_run(unbroken, cli):
    changes = " ".join(f"--config.{k}={str(v).replace(' ', '')}" for k, v in TINY.items())
    line = f"train --workdir={unbroken} --config="
    assert "48 cases in " in cli(f"{line}universal {changes}")[1]
    assert "lengths = (16,)" in cli(f"{line}universal")[2]
    assert "another kind of model" in cli(f"{line}fast")[2]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"lengths": 32}, "must be a tuple"),
        ({"updates": 0}, "updates = 0"),
        ({"least_fer": 0.5}, "least_fer = 0.5"),
        ({"lengths": (48,)}, "power of two"),
        ({"lengths": (32, 32)}, "must not repeat"),
        ({"n": 64}, "'n' is unknown to the kind universal: docs/universal.md"),
        ({"kind": "other"}, "kind = 'other'"),
    ],
)
def test_bad_configs(fields, cause):
    with pytest.raises(ValueError, match=cause):
        train_config("universal", **fields)


def test_every_field_is_documented():
    manual = (ROOT / "docs/universal.md").read_text()
    assert [name for name in train_config("universal") if f"`{name}`" not in manual] == []
