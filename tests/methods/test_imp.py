import dataclasses

import jax
import numpy as np
import pytest

from imp_jax import PolarCode, construct, estimate_fer, load_model
from imp_jax.codes.request import Request
from imp_jax.methods import imp
from imp_jax.models.models import Model
from imp_jax.simulation import sets
from imp_jax.training import loop, optimizer, presets
from tests.helpers import CRC4, needs_kernel, nr_code

SERVED = {"n": 64, "k": 32, "crc": CRC4, "list_size": 4, "snr_db": 0.5}
TOY = {"n": 16, "k": 8, "list_size": 1, "snr_db": 1.0}


def test_other_weights_in_a_loaded_model_do_not_take_its_label():
    model = load_model("dqn_p64_k32_l4")
    other = dataclasses.replace(model, params=jax.tree.map(lambda x: 0.5 * x, model.params))
    assert construct(**SERVED, model=model).provenance["learned_by"] == "deep Q-learning"
    assert "Q-learning" not in construct(**SERVED, model=other).provenance["learned_by"]


def untrained(preset, **fields):
    narrow = "IMP(widths=(16,),mlp_widths=(16,))"  # It compiles in half the time.
    config = presets.preset(preset, optimizer="adam", network=narrow, **fields)
    params = optimizer.fresh_params(config, jax.random.key(0), True)
    return Model(preset, config.module(), params, config, {})


@needs_kernel
@pytest.mark.filterwarnings("ignore:model .* is outside")
@pytest.mark.parametrize(
    "preset", ["dqn", pytest.param("dqn_general", marks=pytest.mark.slow), "fast"]
)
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
    assert tuned.provenance["changed_bits"] > 0
    assert sum("episodes" in line for line in lines) == how.get("iterations", 100)
    assert sets._kept_counter.cache_info().currsize == 0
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
    assert kept.provenance["changed_bits"] == 0


def test_the_last_weights_of_fine_tuning_bring_no_error_floor(monkeypatch):
    model = load_model("dqn_universal")
    monkeypatch.setattr(loop, "fine_tune", lambda *_: (model, 100))
    floored = np.arange(16) >= 8
    monkeypatch.setattr(imp._ComputedBuilder, "descend", lambda *_: floored)
    case = TOY | {"snr_db": 12.0}
    with pytest.warns(UserWarning, match="far below") as said:
        code = construct(**case, method="imp_fine_tuned", model=model, keep="last")
    assert (code, code.provenance["replaced_by"]) == (construct(**case, method="ga"), "ga")
    assert len(said) == 1


@needs_kernel
def test_the_command_says_whether_fine_tuning_changed_the_code(cli, monkeypatch):
    line = "construct --n=16 --k=8 --list_size=1 --snr_db=1 --method=imp_fine_tuned --out=c.json"
    poor, good = untrained("dqn"), load_model("dqn_general")
    monkeypatch.setattr(loop, "fine_tune", lambda *_: (good, 100))
    assert "left the code as it was" in cli(f"{line} --model=dqn_general")[1]
    monkeypatch.setattr(imp.models, "load_model", lambda *_: poor)
    assert "of fine-tuning exchanged" in cli(f"{line.replace('c.json', 'd.json')}")[1]


@needs_kernel
def test_a_code_is_clearly_better_only_by_more_than_chance():
    good, request = nr_code(32, 16), Request(32, 16, CRC4, 2, -1.0)
    bad = PolarCode(32, [0, *good.info[1:]], CRC4)
    pairs = (good, bad), (bad, good), (good, good)
    assert [imp._clearly_better(request, *pair) for pair in pairs] == [True, False, False]


@needs_kernel
@pytest.mark.filterwarnings("ignore:model .* is outside")
def test_the_default_model_fine_tunes_even_where_no_frame_fails():
    case = TOY | {"snr_db": 12.0, "method": "imp_fine_tuned", "iterations": 2, "keep": "last"}
    code = construct(**case)
    assert code == construct(**TOY, method="ga")
    assert (code.provenance["model"], code.provenance["episodes"]) == ("dqn_universal", 2)
    assert code.provenance["learned_by"] == "deep Q-learning"
