import dataclasses

import jax
import pytest

from imp_jax import PolarCode, construct, estimate_fer, load_model
from imp_jax.codes.request import Request
from imp_jax.methods import imp, imp_range
from imp_jax.simulation import sets
from imp_jax.training import loop, optimizer, presets
from tests.helpers import CRC4, needs_kernel, nr_code

SERVED = {"n": 64, "k": 32, "crc": CRC4, "list_size": 4, "snr_db": 0.5}
TOY = {"n": 16, "k": 8, "list_size": 1, "snr_db": 1.0}


@pytest.mark.parametrize("method", ["imp", "imp_neighbour_search", "imp_fine_tuned"])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"n": 512, "k": 448, "crc": "nr11", "list_size": 8, "snr_db": 3.7}, "not 448"),
        ({"n": 4096, "k": 2048}, "N from 64"),
        ({"crc": None}, "CRC bits from 4 .* not 0"),
        ({"list_size": 1}, "L from .* not 1"),
        ({"snr_db": 6.0}, "dB at this N and K, not 6"),
    ],
)
def test_with_no_model_an_unmeasured_request_is_refused(method, change, cause):
    with pytest.raises(ValueError, match=f"{cause}.*use the method universal"):
        construct(**SERVED | change, method=method)


@needs_kernel
@pytest.mark.filterwarnings("ignore:model .* is outside")
@pytest.mark.parametrize("method", ["imp", "imp_neighbour_search", "imp_fine_tuned"])
def test_with_no_model_a_code_that_is_worse_than_5g_is_refused(method):
    case = SERVED | {"k": 22, "snr_db": -1.3}
    with pytest.raises(ValueError, match=r"times 5G's FER here: use the method universal") as error:
        construct(**case, method=method)
    ours, theirs = (
        estimate_fer(x, -1.3, list_size=4, min_errors=1000).fer
        for x in (construct(**case, model="dqn_general"), nr_code(64, 22))
    )
    said = float(str(error.value).split("about ")[1].split()[0])
    assert said == pytest.approx(ours / theirs, rel=0.2)


@needs_kernel
@pytest.mark.parametrize(("frames", "worse"), [(10_000, True), (40, False)])
def test_a_code_is_worse_than_5g_only_by_more_than_chance(monkeypatch, frames, worse):
    monkeypatch.setattr(imp_range, "_WORK", frames * 32 * 2)
    standard, request = nr_code(32, 16), Request(32, 16, CRC4, 2, 0.0)
    weak = PolarCode(32, [3, *standard.info[1:]], CRC4)
    assert bool(imp_range.worse_than_5g(request, weak)) == worse
    assert imp_range.worse_than_5g(request, standard) is None


def test_another_model_of_the_default_ones_name_is_not_taken_as_measured():
    namesake = dataclasses.replace(load_model("dqn_p64_k32_l8"), name="dqn_general")
    with pytest.warns(UserWarning, match="outside its training range"):
        construct(**SERVED, model=namesake)


def untrained(preset, **fields):
    config = presets.preset(preset, optimizer="adam", **fields)
    params = optimizer.fresh_params(config, jax.random.key(0), True)
    model = load_model("dqn_p64_k32_l4")
    return dataclasses.replace(model, params=params, config=config, training={})


@needs_kernel
@pytest.mark.filterwarnings("ignore:model .* is outside")
@pytest.mark.parametrize("preset", ["dqn", "dqn_general", "fast"])
def test_fine_tuning_improves_an_untrained_model_and_frees_its_noise(preset):
    model, lines = untrained(preset), []
    how = {"model": model, "method": "imp_fine_tuned"}
    if preset == "fast":
        how["iterations"] = 20
    tuned = construct(**TOY, **how, progress=lambda _, line: lines.append(line))
    before, after = (
        estimate_fer(x, 1.0, list_size=1) for x in (construct(**TOY, model=model), tuned)
    )
    assert after.fer_high < 0.7 * before.fer_low
    assert tuned.provenance["kept"] == "after"
    assert sum("episodes" in line for line in lines) == how.get("iterations", 100)
    assert sets._kept_counter.cache_info().currsize == 0
    assert sets._kept_at_risk.cache_info().currsize == 0
    if preset == "dqn":
        assert tuned.provenance["episodes"] == 100
        assert construct(**TOY, **how, seconds=0.01).provenance["episodes"] < 20


@needs_kernel
def test_fine_tuning_that_harms_is_undone_unless_the_last_weights_are_asked_for(monkeypatch):
    harmed = untrained("dqn")
    monkeypatch.setattr(loop, "fine_tune", lambda *_: (harmed, 100))
    case = SERVED | {"model": "dqn_p64_k32_l4"}
    kept, last = (construct(**case, method="imp_fine_tuned", keep=x) for x in ("better", "last"))
    assert kept == construct(**case) != last == construct(**case | {"model": harmed})
    assert (kept.provenance["kept"], last.provenance["kept"]) == ("before", "after")


@needs_kernel
def test_a_code_is_clearly_better_only_by_more_than_chance():
    good, request = nr_code(32, 16), Request(32, 16, CRC4, 2, -1.0)
    bad = PolarCode(32, [0, *good.info[1:]], CRC4)
    pairs = (good, bad), (bad, good), (good, good)
    assert [imp._clearly_better(request, *pair) for pair in pairs] == [True, False, False]
