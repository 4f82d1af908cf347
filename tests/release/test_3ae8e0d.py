"""What release 3ae8e0d was the first to store."""

import json
import pathlib
import re

import jax
import numpy as np
import pytest
import scipy.io

import imp_jax
from imp_jax.training import presets
from imp_jax.training.supervised import shards
from tests.helpers import nr_code
from tests.release import stored

RELEASE = "3ae8e0d"


def test_thresholds_open(released_files):
    designed, by_hand = map(imp_jax.read_code, ("threshold.json", "soft.json"))
    assert (designed.reject_above, designed.confirmed_for) == (0.00214, 4)
    assert (by_hand.reject_above, by_hand.confirmed_for) == (0.1, None)
    assert (
        designed.provenance == json.loads(pathlib.Path("threshold.json").read_text())["provenance"]
    )


@pytest.mark.parametrize(
    "name", ["plain.npz", "plain.mat", "frozen.npz", "frozen.mat", "order.mat", "reversed.npz"]
)
def test_array_files_open_with_no_flags(released_files, name):
    assert imp_jax.read_code(name) == nr_code(32, 14, "nr6")


@pytest.mark.parametrize("name", ["pac", "matched"])
def test_specifications_open(released_files, name):
    assert imp_jax.read_code(f"{name}.mpec") == imp_jax.read_code(f"{name}.json")


def test_matrices_are_exported_as_other_tools_have_read_them(released_files):
    pathlib.Path("new").mkdir()
    for ending in "npz", "mat", "alist", "h":
        code = imp_jax.read_code("downlink.json")
        imp_jax.write_code(code, f"new/matrices.{ending}", kind="matrices")
    for ending in "alist", "generator.alist", "vectors.json", "h":
        old, new = (pathlib.Path(x, f"matrices.{ending}").read_text() for x in (".", "new"))
        guard = r"#ifndef \w+_[0-9A-F]{8}_H\n.*\n"
        new = re.sub(guard, "#ifndef POLAR_MATRICES_H\n", new)
        assert new == old.replace("0.2.0", imp_jax.__version__)
    for ending, load in ("npz", np.load), ("mat", scipy.io.loadmat):
        old, new = (dict(load(f"{x}/matrices.{ending}")) for x in (".", "new"))
        for name in old.keys() - {"version", "__header__"}:
            np.testing.assert_array_equal(new[name], old[name])


def test_learning_curves_keep_their_columns(released_files, cli):
    assert cli("curves ./dqn_general ./dqn --out=again.csv")[0] == 0
    for old, new in zip(stored.table("curves.csv"), stored.table("again.csv"), strict=True):
        assert (old | {"version": imp_jax.__version__}).items() <= new.items()


@stored.each("models", "workdir")
def test_a_model_gives_the_same_priorities(released_files, entry):
    model = imp_jax.load_model(f"./{entry['workdir']}")
    graph = imp_jax.pccmp_graph(np.ones(8, bool), snr_db=0.5)
    found = jax.jit(model.network.apply)(model.params, graph)
    np.testing.assert_allclose(found, entry["priorities"], rtol=1e-3, atol=1e-5)
    assert model.learned_by == entry["learned_by"]


@pytest.mark.parametrize(("workdir", "states"), [("universal", 173), ("designer", 162)])
def test_supervised_models_and_their_shards_open(released_files, workdir, states):
    model = imp_jax.load_model(f"./{workdir}")
    assert (model.learned_by, model.training["updates"]) == ("supervision", 2)
    found, _ = shards.read(pathlib.Path(workdir, "lessons/0.npz"))
    assert (len(found), sum(len(x.states) for x in found)) == (24, states)


@stored.each("commands", "workdir", [RELEASE])
def test_a_stored_config_is_that_of_its_model(released_files, entry):
    config = presets.as_config(presets.read_config(f"{entry['workdir']}/config.json"))
    assert config == imp_jax.load_model(f"./{entry['workdir']}").config
