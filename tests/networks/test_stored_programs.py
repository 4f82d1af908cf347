"""Programs that outlast their process."""

import subprocess
import sys

import flax.linen as nn
import jax
import numpy as np
import pytest

from imp_jax import IMP, construct, load_model, read_code
from imp_jax.models import catalog, models
from imp_jax.networks import algorithm, stored_programs
from imp_jax.networks.q_network import QNetwork
from tests.helpers import compilations

MASK = np.arange(8) > 1


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The store of a process that has compiled nothing."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    stored_programs._entry.cache_clear()
    return tmp_path / "imp-jax" / "programs"


def small(network=IMP(widths=(4,), mlp_widths=(4,)), k=3):  # noqa: B008
    shapes = jax.eval_shape((own := QNetwork(network)).init, jax.random.key(0))
    rng = np.random.default_rng(0)
    params = jax.tree.map(lambda x: rng.standard_normal(x.shape, "f4"), shapes)
    return stored_programs.call(algorithm.imp_algorithm, own, params, MASK, 0.0, k, static=1)[0]


def test_another_process_finds_the_program_and_no_setting_changes(folder):
    settings, out = dict(jax.config.values), folder.parents[1] / "code.json"
    code = construct(32, 20, crc="nr6", list_size=4, snr_db=0)
    assert settings.items() <= jax.config.values.items()
    (path,) = folder.iterdir()
    written = path.stat().st_ino
    line = f"-m imp_jax construct --n=32 --k=20 --crc=nr6 --list_size=4 --snr_db=0 --out={out}"
    subprocess.run([sys.executable, *line.split()], check=True)
    assert [x.stat().st_ino for x in folder.iterdir()] == [written]
    assert read_code(out) == code


def test_a_damaged_program_is_replaced(folder):
    expected = small()
    (path,) = folder.iterdir()
    path.write_bytes(path.read_bytes()[:-1] + b"?")
    for compiles in (True, False):
        stored_programs._entry.cache_clear()
        with compilations() as compiled:
            np.testing.assert_array_equal(small(), expected)
        assert bool(compiled) == compiles


def test_each_network_has_its_own_program_and_old_ones_go(folder, monkeypatch):
    monkeypatch.setattr(stored_programs, "_MOST_FILES", 1)
    small()
    (first,) = folder.iterdir()
    small(IMP(widths=(4,), mlp_widths=(2,)))
    (second,) = folder.iterdir()
    assert first != second


class Positions(nn.Module):
    def __call__(self, graph):
        return graph.nodes["feature"]


def test_a_users_network_is_never_stored(folder):
    assert small(Positions()).tolist() == [0, 0, 1, 1, 1, 0, 0, 0]
    assert not folder.exists()


def test_it_runs_where_it_may_not_or_cannot_store(folder):
    jax.config.update("jax_enable_compilation_cache", False)
    try:
        expected = small()
    finally:
        jax.config.update("jax_enable_compilation_cache", True)
    assert not folder.exists()
    folder.parent.write_text("no folder")
    np.testing.assert_array_equal(small(), expected)


@pytest.mark.parametrize("name", catalog.shipped_names())
def test_shipped_weights_fit_their_networks(name):
    model = load_model(name)
    models._check_fit(model.params, model.config, model.network)
