"""Weights and objects of a user's own."""

import functools
import json

import flax.linen as nn
import jax
import numpy as np
import pytest

import imp_jax
from experiments import transfer
from experiments.paper import transfer_cases
from imp_jax.results.tables import read_results
from imp_jax.training import presets
from tests.helpers import needs_kernel

SOURCE = """
import flax.linen as nn


class Net(nn.Module):
    @nn.compact
    def __call__(self, graph):
        return graph.nodes["feature"][:, 0] * self.param("slope", nn.initializers.ones, ())
"""


class ByErrorRate(nn.Module):
    @nn.compact
    def __call__(self, graph):
        return graph.nodes["feature"][:, 0] * self.param("slope", nn.initializers.ones, ())


def slope(x):
    return {"params": {"slope": np.float32(x)}}


def test_a_network_on_computed_inputs_is_saved_under_its_own_name(tmp_path):
    how = {"network": ByErrorRate(), "learned_by": "a guess", "inputs": "computed"}
    imp_jax.save_model(tmp_path, slope(1), **how)
    with pytest.raises(ValueError, match="name it with --network"):
        imp_jax.load_model(tmp_path)
    case = {"n": 16, "k": 11, "list_size": 1, "snr_db": 3}
    model = imp_jax.load_model(tmp_path, network=ByErrorRate())
    code = imp_jax.construct(**case, method="imp", model=model)
    assert code == imp_jax.construct(**case, method="ga")
    assert code.provenance["learned_by"] == "a guess"
    with pytest.raises(ValueError, match="only your own code"):
        imp_jax.construct(**case, method="imp_fine_tuned", model=model)
    with pytest.raises(ValueError, match="only your own code"):
        imp_jax.train(model.config, tmp_path / "run")


def test_what_cannot_be_saved_is_refused_and_nothing_is_lost(tmp_path):
    how = {"network": ByErrorRate(), "learned_by": "PPO"}
    with pytest.raises(ValueError, match="do not fit the network ByErrorRate"):
        imp_jax.save_model(tmp_path, {"params": {}}, **how)
    with pytest.raises(ValueError, match="must name the algorithm"):
        imp_jax.save_model(tmp_path, slope(1), **how | {"learned_by": ""})
    (tmp_path / "config.json").write_text(json.dumps({}))
    with pytest.raises(ValueError, match="holds a training run"):
        imp_jax.save_model(tmp_path, slope(1), **how)
    assert [x.name for x in tmp_path.iterdir()] == ["config.json"]


@needs_kernel
def test_commands_compare_two_models_of_one_name_and_measure_their_transfer(
    cli, tmp_path, monkeypatch, capsys
):
    (tmp_path / "net.py").write_text(SOURCE)
    for folder, x in ("a/mine", -1), ("b/mine", 1):
        imp_jax.save_model(folder, slope(x), network="net.py:Net", learned_by="PPO")
    line = "compare --payloads=7/8 --crc=none --list_size=1 --target_fer=0.1 --min_errors=50"
    line += " --methods=nr,imp:a/mine,imp:b/mine --network=net.py:Net --out=c.csv"
    status, _, error = cli(line)
    assert status == 0, error
    standard, first, second = read_results("c.csv")
    assert first.code != second.code
    assert standard.code_id == first.code_id != second.code_id
    assert "takes no model" in cli(line.replace("nr,", "nr:a/mine,"))[2]

    monkeypatch.setitem(
        transfer_cases.FIXED, "development", [transfer_cases.Case(8, 7, "none", 1, 2)]
    )
    transfer.main(["--model=a/mine", "--network=net.py:Net"])
    assert "| all | 1 | 1.00" in capsys.readouterr().out


def test_two_graphs_of_one_spelling_stay_apart():
    graphs = [functools.partial(imp_jax.pccmp_graph, edges=x) for x in ("paper", "sparse")]
    first, second = (presets.as_config(imp_jax.train_config("dqn", graph=x)) for x in graphs)
    assert [x.q_network().graph for x in (first, second)] == graphs
    assert first != second
    assert presets.preset("dqn", graph=imp_jax.pccmp_graph).initial_params(jax.random.key(0))
