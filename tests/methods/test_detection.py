"""`design` within limits of undetected errors and false alarms."""

import dataclasses
import pathlib

import numpy as np
import pytest

import imp_jax
from imp_jax import design, estimate_fer, false_alarm_rate
from imp_jax.methods.design import detection, report, thresholds
from imp_jax.methods.design.problem import Problem
from imp_jax.methods.design.thresholds import Limits, TooRare, Tuner
from imp_jax.simulation.counting import Rule
from tests.helpers import needs_kernel, noisy, nr_code

pytestmark = needs_kernel
SMALL = {"message_bits": 14, "length": 32, "list_size": 4, "report": False}
PROBLEM = Problem(14, 32, 4, 0.0, None, None, True, False)


@pytest.fixture(autouse=True)
def _no_clock(monkeypatch):
    """Every stage gets the same frames on any machine, and no time goes to swaps."""
    monkeypatch.setattr(detection, "_speed", lambda *_: 1)
    monkeypatch.setattr(detection, "_searched", lambda *_: ([], {"moves": 0}))
    monkeypatch.setattr(detection, "_RIVAL_ERRORS", 3000)
    monkeypatch.setattr(report, "_DETECTION_RULE", Rule.until(500, 10**5))


@pytest.mark.parametrize("limits", [(1e-3, 0.02), (2e-4, 0.1)])
def test_named_limits_hold_on_other_noise_and_one_of_them_binds(limits):
    code = design(
        **SMALL, snr_db=0, max_undetected=limits[0], max_false_alarm=limits[1], seconds=6e5
    )
    found = estimate_fer(code, 0, list_size=4, seed=5, min_errors=0, max_frames=400_000)
    heard = (-6, "noise"), (20, "noise"), (0, "symbols")
    alarms = max(false_alarm_rate(code, x, on=on, list_size=4, seed=5).fer_low for x, on in heard)
    assert 0.5 < max(found.undetected_low / limits[0], alarms / limits[1]) < 1
    assert code.confirmed_for == 4
    llr = noisy(np.random.default_rng(0), 500, 32, 4.0)
    weak, strong = (imp_jax.receive(x * llr, code, list_size=4).crc_ok for x in (0.5, 2))
    np.testing.assert_array_equal(weak, strong)


def test_with_no_limit_a_long_search_sets_no_threshold():
    def progress(share, status):
        if "moves" in status:
            raise KeyboardInterrupt

    code = design(**SMALL, target_fer=0.1, seconds=6e5, progress=progress)
    assert (code.reject_above, code.crc and code.crc.bits) == (None, 6)


def test_a_crc_that_keeps_the_limits_alone_gets_no_threshold(cli):
    line = "design --message_bits=8 --length=32 --list_size=4 --target_fer=0.05 --seconds=6e5"
    status, out, _ = cli(f"{line} --max_false_alarm=6.2e-5 --crc=nr16 --noreport --out=a.json")
    code = imp_jax.read_code("a.json")
    assert (status, code.crc.bits, code.reject_above) == (0, 16, None)
    assert "6.2e-05" in out


def test_a_threshold_near_the_rates_of_a_crc_costs_little():
    """A frame that only the scaled list decodes is no undetected error."""
    code = imp_jax.construct(method="nr_uplink", message_bits=20, length=64)
    problem = dataclasses.replace(PROBLEM, list_size=8, snr_db=None, target_fer=0.05)
    tuner = Tuner(problem, Limits(0.05 * 8 / 2**11, 1), lambda: None, 10**5)
    plain = estimate_fer(code, -1.5, list_size=8, min_errors=1500)
    assert tuner.tuned(code, -1.5, 1500).fer < 1.1 * plain.fer


def test_the_estimate_goes_by_the_code_and_not_by_its_label():
    precoded = imp_jax.construct(64, 32, method="dynamic_rm")
    sparse = imp_jax.construct(method="nr_uplink", message_bits=14, length=64)
    assert thresholds.estimate_holds(precoded, 4)
    assert not thresholds.estimate_holds(precoded, 1)
    assert not thresholds.estimate_holds(dataclasses.replace(sparse, label="design"), 4)


def test_a_fault_in_the_choice_of_a_threshold_is_not_hidden(monkeypatch):
    def broken(*_):
        raise ValueError("a fault")

    monkeypatch.setattr(detection, "designed", broken)
    with pytest.raises(ValueError, match="a fault"):
        design(**SMALL, snr_db=0, max_undetected=1e-3)
    assert set(design(**SMALL, snr_db=0, seconds=0.01).provenance) == {
        *("method", "list_size", "snr_db", "static", "seed", "model", "learned_by"),
        *("budget_seconds", "moves", "frames", "seconds"),
    }


def test_a_limit_that_is_not_named_is_5gs(cli):
    line = "design --message_bits=14 --length=32 --list_size=4 --target_fer=0.1 --seconds=6e5"
    status, out, _ = cli(f"{line} --max_false_alarm=0.062 --out=code.json")
    record = imp_jax.read_code("code.json").provenance
    ours, standard = (record["report"]["codes"][x] for x in ("design", "nr_uplink"))
    assert status == 0
    assert ours["on_symbols"][1] < record["limits"]["false_alarm"] == 0.062
    assert standard["undetected"][1] < record["limits"]["undetected"] < standard["undetected"][2]
    for rate in ("undetected", "false_alarms"):
        assert ours[rate][1] < standard[rate][2]
    assert standard["gain_db"][2] > 0
    assert "nr_uplink" in out


def test_a_code_without_dynamic_bits_is_confirmed_by_a_count():
    """Its estimate is too low."""
    how = {"crc": "none", "static": True, "list_size": 1, "report": False, "seconds": 6e5}
    code = design(40, 64, snr_db=1.5, max_undetected=2e-3, **how)
    found = estimate_fer(code, 1.5, list_size=1, seed=5, min_errors=0, max_frames=400_000)
    assert code.provenance["confirmed"]["by"] == "count"
    assert code.provenance["confirmed"]["undetected_estimate"] < found.undetected_low
    assert found.undetected < 2e-3


def test_a_count_overrules_an_estimate_that_it_refutes(monkeypatch):
    monkeypatch.setattr(thresholds, "estimate_holds", lambda *_: True)
    problem = dataclasses.replace(PROBLEM, list_size=1)
    tuner = Tuner(problem, Limits(2e-3, 1), lambda: None, 3 * 10**5)
    first = tuner.tuned(nr_code(128, 90, None), 2.5, 700).code
    last, record = tuner.confirmed(first, 2.5, 2000)
    assert record["by"] == "count"
    assert last.code.reject_above < first.reject_above / 1.5
    strict = dataclasses.replace(tuner, limits=Limits(1e-9, 1))
    with pytest.raises(TooRare, match="too rare to count"):
        strict.confirmed(first, 2.5, 2000)


def test_limits_that_cannot_be_met_or_confirmed_write_nothing(cli):
    line = "design --message_bits=14 --length=32 --list_size=4 --out=code.json --seconds=6e5"
    for flags, cause in (
        ("--snr_db=-8 --max_undetected=1e-9", "raise the limits"),
        ("--snr_db=0 --crc=none --max_false_alarm=1e-12", "raise seconds"),
        ("--target_fer=1e-8 --max_undetected=1e-10", "raise seconds"),
        ("--snr_db=0 --max_undetected=1e-3 --seconds=0", "cannot confirm"),
        ("--snr_db=0 --max_undetected=2", "max_undetected"),
    ):
        status, _, error = cli(f"{line} {flags}")
        assert status != 0
        assert cause in error
    assert not list(pathlib.Path().glob("*.json"))


@pytest.mark.parametrize(
    "how", [{"seconds": 0}, {"crc": "nr6"}, {"static": True}, {"list_size": 1}]
)
def test_a_named_crc_or_a_simpler_decoder_keeps_the_polynomial(how):
    code = design(**SMALL | {"target_fer": 0.1, "seconds": 0.02} | how)
    assert (code.crc, code.reject_above) == (imp_jax.CRC(6, 0x21), None)


def test_the_crcs_reach_the_one_that_keeps_false_alarms_alone():
    free = dataclasses.replace(PROBLEM, length=64, keeps_crc=False)
    for rate, bits in ((0.07, 6), (2e-3, 11), (1e-4, 16)):
        crcs = detection._crcs(free, Limits(1, rate))
        assert (crcs[0], crcs[-1].bits) == (None, bits)
