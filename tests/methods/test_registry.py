import re
import warnings

import jax.numpy as jnp
import numpy as np
import pytest

from imp_jax import PolarCode, construct, estimate_fer, read_code, write_code
from imp_jax.analysis import gaussian
from imp_jax.cli.train import load_config
from imp_jax.codes.channel import AWGN
from imp_jax.methods import imp, registry
from imp_jax.methods.registry import CHAINS, METHODS
from imp_jax.models import catalog
from imp_jax.training import presets
from tests.helpers import CRC4, needs_kernel, nr_code

# Fine-tuning is tested with training, and the others have sizes of their own.
GENERAL = sorted(set(METHODS) - {"imp_fine_tuned", "dynamic_rm_swapped", "coskun_pfister", *CHAINS})
PAYLOAD = {"message_bits": 32, "length": 100}


@pytest.mark.filterwarnings("ignore:model .* is outside")
@pytest.mark.parametrize("method", GENERAL)
@pytest.mark.parametrize(
    ("n", "k", "snr_db"), [(8, 4, -10), (8, 8, 20), (8, 2, 20), (1024, 512, -10), (1024, 512, 20)]
)
def test_every_method_gives_a_valid_set(method, n, k, snr_db):
    options = {"steps": 4} if method.startswith(("imp", "universal")) and n > 8 else {}
    options |= {"model": "multi_nk"} if method.startswith("imp") else {}
    options |= {"mu": 6} if method == "tal_vardy" else {}
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        code = construct(
            n, k, crc="1:0x1", list_size=2, snr_db=snr_db, method=method, seconds=0.1, **options
        )
    assert (code.n, code.k, code.label, code.provenance["method"]) == (n, k, method, method)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "magic"}, "'magic'.*one of universal, imp"),
        ({"method": "nr_uplink", "n": None, "k": None, "crc": "none", **PAYLOAD}, "sets the rest"),
        ({"method": "ga"}, "needs snr_db"),
        ({"method": "nr", "mu": 8}, "no option mu"),
        ({"method": "nr", "n": 2048}, "up to N = 1024"),
        ({"method": "pac", "polynomial": "139"}, "octal"),
        ({"method": "pac", "n": 8192}, "4096"),
        ({"method": "tal_vardy", "snr_db": 0, "mu": 1}, "mu = 1"),
        ({"method": "nr", "seconds": -1}, "seconds = -1"),
        ({"snr_db": 0, "list_size": 4, "model": "nowhere"}, "'nowhere'.*p64_k32_l4"),
    ],
)
def test_bad_requests(options, cause):
    with pytest.raises(ValueError, match=cause):
        construct(**{"n": 64, "k": 32} | options)


@needs_kernel
@pytest.mark.filterwarnings("error:model")
def test_the_shipped_model_beats_5g():
    code = construct(64, 32, crc=CRC4, list_size=4, snr_db=0.5, method="imp")
    assert code.provenance["model"] == "dqn_universal"
    assert code.provenance["learned_by"] == "deep Q-learning"
    ours, theirs = (
        estimate_fer(c, 0.5, list_size=4, min_errors=3000) for c in (code, nr_code(64, 32))
    )
    assert ours.fer < 0.85 * theirs.fer


@pytest.mark.parametrize("change", [{"k": 30}, {"list_size": 16}, {"snr_db": 3}, {"crc": "nr6"}])
def test_a_model_outside_its_range_warns(change):
    with pytest.warns(UserWarning, match="outside its training range.*N=64 K=32"):
        construct(
            **{"n": 64, "k": 32, "crc": CRC4, "list_size": 4, "snr_db": 0, "model": "p64_k32_l4"}
            | change
        )


def test_starting_from_a_classical_order():
    code = construct(64, 32, crc=CRC4, list_size=4, snr_db=0, method="imp", steps=3)
    assert set(code.info) < set(gaussian.order(64, AWGN(0))[-35:])


@pytest.mark.parametrize("name", catalog.shipped_names())
def test_shipped_models_are_whole_runs_of_their_configs(name):
    record, config = catalog.read_record(name)
    steps = "updates" if name in (catalog.UNIVERSAL, catalog.DESIGNER) else "iterations"
    assert record["training"][steps] == getattr(config, steps)
    # Its name as --config trains it again, unless its command shortened a preset of that name.
    given = re.findall(r"--config\.(iterations)=(\d+)", record["training"]["command"])
    fields = {field: int(x) for field, x in given}
    # The README of its study gives the command with this network.
    fields |= {"network": "UniversalIMP"} if name == catalog.DQN_UNIVERSAL else {}
    assert config == presets.as_config(load_config(name) | fields)


def test_a_plan_refuses_or_resolves_a_request_before_any_work():
    plan = registry.planned(message_bits=20, length=100, crc="nr6", ebn0_db=3, seconds=5)
    assert (plan.method, plan.code_fields, plan.uses_jax) == ("ga", ["crc", "sent"], False)
    snr_db = round(3 + 10 * np.log10(20 / 100), 6)
    assert plan.record == {"method": "ga", "snr_db": snr_db}
    assert plan.run() == construct(message_bits=20, length=100, crc="nr6", snr_db=snr_db)
    with pytest.raises(ValueError, match="not both"):
        construct(16, 8, snr_db=0, ebn0_db=3)


def test_neighbourhood_search_returns_the_best_neighbour(monkeypatch):
    good, bad = nr_code(32, 16), PolarCode(32, range(16), CRC4)
    asked = []

    def design(_, request, __, offset_db):
        asked.append(snr_db := request.snr_db + offset_db)
        return good if snr_db > -1.95 else bad

    monkeypatch.setattr(imp._Builder, "code", design)
    how = {"method": "imp_neighbour_search", "model": "p64_k32_l4"}
    with pytest.warns(UserWarning, match="outside"):
        code = construct(32, 16, crc=CRC4, list_size=4, snr_db=-2, **how)
    assert (code, code.provenance["input_snr_db"]) == (good, -1.9)
    assert sorted(asked) == pytest.approx([-2.2, -2.1, -2, -1.9, -1.8])


def test_array_scalars_serve_as_numbers(tmp_path):
    code = construct(
        np.int64(16), np.int32(8), snr_db=jnp.float32(1), method="tal_vardy", mu=np.int64(8)
    )
    write_code(code, tmp_path / "a.json")
    assert read_code(tmp_path / "a.json") == PolarCode(16, jnp.array(code.info))
    assert (
        estimate_fer(code, jnp.zeros(()), list_size=2, min_errors=0, max_frames=1e3).frames == 1000
    )
