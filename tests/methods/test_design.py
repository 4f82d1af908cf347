import itertools
import shutil
import time

import jax
import numpy as np
import pytest

from imp_jax import (
    construct,
    design,
    estimate_fer,
    least_weight,
    load_model,
    read_code,
    train,
    train_config,
)
from imp_jax.codes.request import Request
from imp_jax.decoding.backends.native import binding
from imp_jax.methods.design import api, constraints
from imp_jax.methods.design.candidate import Candidate
from imp_jax.training.supervised import shards
from tests import reference
from tests.helpers import CRC4, needs_kernel

pytestmark = [needs_kernel, pytest.mark.xdist_group("designer")]
TINY = {"lengths": (32,), "shards": 2, "first_shards": 1, "failures": 40, "least_fer": 0.005}
TINY |= {"updates": 150, "save_every": 50, "width": 12, "layers": 1, "batch_size": 2}
CONFIG = train_config("designer", **TINY, learning_rate=0.02)
CASE = {"message_bits": 12, "length": 28, "list_size": 4, "crc": "none"}
COMMAND = "design --message_bits=12 --length=28 --list_size=4 --crc=none"


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    train(CONFIG, folder := tmp_path_factory.mktemp("designer"))
    return folder


def test_a_run_that_lost_its_last_checkpoint_ends_with_the_same_weights(model, tmp_path):
    folder = shutil.copytree(model, tmp_path / "run")
    shutil.rmtree(folder / "checkpoints/150")
    resumed = train(CONFIG, folder)
    assert resumed.training["cases"] == 48
    jax.tree.map(np.testing.assert_array_equal, resumed.params, load_model(model).params)


@pytest.mark.parametrize("made", [1, 2])
def test_each_shard_counts_once_in_the_training_time(model, tmp_path, monkeypatch, made):
    lessons = [shards.read(model / f"lessons/{i}.npz")[0] for i in range(2)]
    for i in range(made):
        shards.write(tmp_path / f"lessons/{i}.npz", lessons[i], 1e5)
    shutil.copy(model / "config.json", tmp_path)
    now, late = time.monotonic, []
    monkeypatch.setattr(time, "monotonic", lambda: now() + sum(late))
    monkeypatch.setattr(shards, "make_shard", lambda *_: late.append(1e5) or lessons[1])
    assert train(CONFIG, tmp_path).training["seconds"] == pytest.approx(2e5, rel=0.1)


def test_the_networks_code_is_the_same_on_any_number_of_threads(model, monkeypatch):
    codes = []
    for threads in ("1", "5"):
        monkeypatch.setenv("IMP_JAX_THREADS", threads)
        codes.append(design(**CASE, target_fer=0.01, seconds=0, model=model))
    assert codes[0] == codes[1]


def test_the_best_sum_of_few_sources_is_found():
    rng = np.random.default_rng(0)
    sources, broken, risk = rng.random((6, 80)) < 0.5, rng.random(80) < 0.5, rng.random(80)
    sums = np.array(list(itertools.product((0, 1), repeat=6)))
    found = constraints.better_sum(sources, broken, risk)
    assert risk @ ((1 * found @ sources + broken) % 2) == pytest.approx(
        max((sums @ sources + broken) % 2 @ risk)
    )


def test_many_sources_remove_the_first_words():
    rng = np.random.default_rng(0)
    sources, broken = rng.random((40, 200)) < 0.5, rng.random(200) < 0.5
    assert ((1 * constraints.better_sum(sources, broken, np.ones(200)) @ sources + broken) % 2)[
        :25
    ].all()


def test_polishing_removes_light_codewords():
    rng, mask = (
        np.random.default_rng(0),
        np.isin(range(32), (7, 11, 13, 14, 15, 19, 21, 23, 27, 29, 30, 31)),
    )
    first = Candidate.random(Request(32, 12, None, 8, 1.0, precoded=True), mask, rng)
    named = np.array([reference.sent_bits(x, first.code()) for x in np.eye(12, dtype=int)], bool).T
    assert constraints.union_bound(first, 4096, named) == pytest.approx(
        constraints.union_bound(first, 4096)
    )
    *_, last = constraints.polishing(first, rng, 1 << 14, 3, named)
    before, after = (least_weight(x.code()) for x in (first, last))
    assert (before.weight, after.weight, after.exact) == (8, 8, True)
    assert after.multiplicity < 0.8 * before.multiplicity


def test_the_network_alone_keeps_to_the_flags(model):
    code = design(**CASE, ebn0_db=3, seconds=0, model=model)
    assert (code.message_bits, code.length, code.crc) == (12, 28, None)
    assert code.provenance["model"] == model.name
    code = design(**CASE | {"crc": CRC4}, target_fer=0.01, seconds=0, static=True, model=model)
    assert (code.message_bits, code.crc, code.dynamic) == (12, CRC4, ())


def test_the_shipped_network_beats_5gs_chain_with_no_simulation(monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(binding, "Decoder")
        ours = design(**CASE, snr_db=-0.5, seconds=0)
    chain = construct(method="nr_uplink", message_bits=12, length=28)
    a, b = (estimate_fer(x, -0.5, list_size=4) for x in (ours, chain))
    assert a.fer_high < b.fer_low / 2


def test_an_snr_far_out_of_range_still_gives_a_good_code():
    low, usual, high = (design(**CASE, snr_db=x, seconds=0) for x in (-40, -0.5, 40))
    assert least_weight(high).weight >= least_weight(usual).weight
    a, b = (estimate_fer(x, -3, list_size=4) for x in (low, usual))
    assert a.fer_low < 1.1 * b.fer_high


def test_a_design_exports_to_mpec(cli):
    for name in ("a.json", "a.mpec"):
        assert cli(f"{COMMAND} --length=32 --snr_db=-1 --seconds=0 --out={name}")[0] == 0
    message = np.eye(12, dtype=int)
    a, b = (read_code(name) for name in ("a.json", "a.mpec"))
    assert a.dynamic
    assert all(
        np.array_equal(reference.sent_bits(x, a), reference.sent_bits(x, b)) for x in message
    )
    assert "cannot hold a CRC" in cli(f"{COMMAND} --crc=nr6 --snr_db=-1 --out=b.mpec")[2]


def test_a_design_that_mpec_cannot_hold_is_kept(cli, monkeypatch):
    code = construct(method="nr", message_bits=12, length=34)
    monkeypatch.setattr(api, "design", lambda **_: code)
    status, _, error = cli(f"{COMMAND} --snr_db=-1 --out=b.mpec")
    assert (status, read_code("b.json")) == (2, code)
    assert "b.json" in error


def test_ctrl_c_leaves_the_best_code_so_far():
    calls = itertools.count()

    def progress(share, status):
        if "moves" in status and next(calls) == 300:
            raise KeyboardInterrupt

    code = design(**CASE, target_fer=0.01, seconds=999, report=False, progress=progress)
    ours, theirs = (
        estimate_fer(x, -0.5, list_size=4)
        for x in (code, construct(method="nr", message_bits=12, length=28))
    )
    assert ours.fer_high < theirs.fer_low


def test_the_command_reports_and_says_that_errors_go_undetected(cli):
    _, shown, _ = cli(f"{COMMAND} --ebn0_db=3 --seconds=0.5 --out=a.json")
    rows = read_code("a.json").provenance["report"]["codes"]
    assert all(x in shown for x in ("nr_uplink", "pac", "polar_subcode", "undetected"))
    assert shown.count("its CRC is 6:0x21, and ours none") == 1
    assert rows["nr_uplink"]["gain_db"][1] > 0.5
    assert rows["meta-converse (28,12)"]["gain_db"][2] < 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give one of"),
        ({"snr_db": 0, "target_fer": 0.1}, "give one of"),
        ({"snr_db": 0, "crc": "nr24a"}, "with a CRC of 24"),
        ({"snr_db": 0, "message_bits": 1, "length": 8, "crc": "nr11"}, "length = 8: .* least 12"),
        ({"snr_db": 0, "message_bits": 20, "crc": None}, "at least 31 .* give --crc"),
        ({"snr_db": 0, "length": 5000}, "to 4096"),
        ({"snr_db": 0, "seconds": -1}, "seconds"),
        ({"snr_db": 0, "model": "universal"}, "use the method universal"),
    ],
)
def test_bad_requests(options, cause):
    with pytest.raises(ValueError, match=cause):
        design(**CASE | options)
