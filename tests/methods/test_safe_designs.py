"""`design` keeps 5G's detection, its time and fresh noise, and loses to no classical code."""

import dataclasses
import time

import jax
import numpy as np
import pytest
from scipy import stats

from imp_jax import (
    PolarCode,
    construct,
    design,
    estimate_fer,
    least_weight,
    receive,
)
from imp_jax.analysis.union import union_bound
from imp_jax.codes.crc import parse_crc
from imp_jax.methods.design import api, classical, proposals, report, stages
from imp_jax.methods.design.candidate import Candidate
from imp_jax.methods.design.problem import Problem, checked_size
from imp_jax.simulation import target
from imp_jax.simulation.counter import Counter
from imp_jax.simulation.noise import Stream
from imp_jax.simulation.settings import Settings
from tests import reference
from tests.helpers import needs_kernel, nr_code

# Every code here has N = 32, which compiles once.
pytestmark = [needs_kernel, pytest.mark.xdist_group("designer")]


def test_by_default_noise_is_accepted_as_seldom_as_by_5gs_uplink():
    code = design(20, 32, list_size=4, target_fer=0.01, seconds=0)
    noise = np.random.default_rng(0).standard_normal((4000, 32))
    assert code.crc == parse_crc("nr11")
    assert receive(noise, code, list_size=4)[1].mean() < 2 * 4 / 2**11


@pytest.mark.parametrize(
    ("size", "crc"),
    [((1, 7), "nr6"), ((19, 500), "nr6"), ((20, 31), "nr11"), ((3000, 4096), "nr11")],
)
def test_the_default_crc_is_the_uplinks(size, crc):
    assert checked_size(*size, None) == (*size, parse_crc(crc))


def test_any_crc_serves_a_static_code_with_the_least_fer():
    case = {"list_size": 8, "snr_db": 0.0, "static": True, "seconds": 0}
    free, none = (design(14, 32, crc=crc, **case) for crc in ("any", "none"))
    ours, theirs = (estimate_fer(x, 0.0, list_size=8) for x in (free, none))
    assert not free.dynamic
    assert ours.fer_low < theirs.fer_high


@pytest.mark.parametrize("length", [33, 48, 100])
def test_one_spare_bit_gives_a_single_parity_check(length):
    pattern = proposals.ranked_patterns(length - 1, length, 7.0)[0]
    info = np.flatnonzero(pattern.usable)[1:].tolist()
    assert least_weight(PolarCode(pattern.n, info, sent=pattern.sent)).weight == 2


def test_the_union_bound_of_a_short_code_counts_every_word():
    code = construct(method="pac", message_bits=5, length=27, crc="nr6")
    messages = (np.arange(1, 32)[:, None] >> np.arange(5)) & 1
    weights = np.array([sum(reference.sent_bits(x, code)) for x in messages])
    expected = stats.norm.sf(np.sqrt(2 * weights * 10**-0.3)).sum()
    assert union_bound(code, -3.0) == pytest.approx(expected, rel=1e-4)


# In the first four, the network's own code has 1.15 to 1.5 times the FER.
@pytest.mark.parametrize(
    ("message_bits", "length", "crc", "list_size", "snr_db", "static"),
    [
        (5, 32, "nr6", 32, -4.6, False),
        (14, 27, "nr6", 32, 0.5, False),
        (20, 25, "none", 4, 4.0, True),
        (1, 22, "nr11", 8, -0.98, False),
        (3, 29, "4:0x3", 8, -4.8, True),
        (30, 31, "none", 8, 6.0, False),
        (12, 30, "none", 128, -2.0, False),  # Past the list sizes and the CRCs of its training.
        (4, 32, "26:0x47", 8, 2.0, False),
    ],
)
def test_with_no_search_it_is_no_worse_than_gaussian_approximation(
    message_bits, length, crc, list_size, snr_db, static
):
    case = {"message_bits": message_bits, "length": length, "crc": crc, "snr_db": snr_db}
    codes = (
        design(**case, list_size=list_size, static=static, seconds=0),
        construct(**case, method="ga"),
    )
    ours, theirs = (estimate_fer(x, snr_db, list_size=list_size, min_errors=1500) for x in codes)
    assert ours.fer < 1.1 * theirs.fer


def test_far_below_its_training_the_prediction_does_not_choose_a_polar_subcode(monkeypatch):
    seen = []
    monkeypatch.setattr(
        stages.prediction, "likeliest_best", lambda codes, *_: seen.append(codes) or codes[0]
    )
    for wanted in (1e-3, 1e-7):
        design(5, 30, list_size=16, target_fer=wanted, crc="nr6", seconds=0)
    assert [any(x.label == "polar_subcode" for x in codes) for codes in seen] == [True, False]


@pytest.fixture
def poor_network(monkeypatch):
    """Its codes are poor, and the prediction does not notice."""
    poor = PolarCode(32, range(14, 26), label="design")
    monkeypatch.setattr(Candidate, "code", lambda self: poor)
    monkeypatch.setattr(stages, "predicted", lambda *_: poor)


@pytest.mark.usefixtures("poor_network")
def test_a_better_classical_code_is_chosen_on_other_noise_than_the_reports(monkeypatch):
    run, seen = Counter.run, set()

    def watched(counter, code, *rule, **more):
        seen.add((int(counter.key[1]), getattr(code, "label", "")))
        return run(counter, code, *rule, **more)

    monkeypatch.setattr(Counter, "run", watched)
    code = design(12, 32, list_size=4, snr_db=-1.5, crc="none", seconds=0.01)
    shown = code.provenance["report"]
    assert code.label in ("ga", "nr", "rm", "pac", "polar_subcode")
    assert next(iter(shown["codes"])) == code.label
    assert [stream for stream, label in seen if label == "design"] == [Stream.CHECK]
    assert shown["at_snr"]["fer"] == estimate_fer(code, -1.5, list_size=4, min_errors=300).fer


@pytest.mark.usefixtures("poor_network")
def test_it_is_chosen_without_a_report_too():
    def progress(share, status):
        if "moves" in status:
            raise KeyboardInterrupt

    case = {"list_size": 4, "target_fer": 0.03, "crc": "none", "static": True}
    code = design(12, 32, **case, seconds=999, report=False, progress=progress)
    assert code.label in ("ga", "nr", "rm")


def test_the_rivals_have_the_codes_crc():
    code = design(12, 32, list_size=4, target_fer=0.1, crc="nr11", seconds=0.01)
    rows = code.provenance["report"]["codes"]
    crcs = [rows[name]["crc"] for name in ("ga", "pac", "polar_subcode", "nr_uplink")]
    assert crcs == ["11:0x621"] * 3 + ["6:0x21"]
    problem = Problem(40, 108, 8, 0.0, None, parse_crc("nr24c"), True, False)
    assert [x.label for x in classical.chain(problem, problem.crc)] == ["nr_downlink"]


@pytest.mark.parametrize(
    ("length", "asked", "fer", "estimator"),
    [
        (128, 1e-3, 1e-3, "screened"),
        (128, 2e-9, 2e-9, "tempered"),
        (1024, 2e-5, 2e-5, "tempered"),
        (1024, 2e-9, 1e-6, "tempered"),
        (2048, 2e-9, 1e-4, "two_stage"),
    ],
)
def test_the_report_tempers_only_where_that_is_tested(monkeypatch, length, asked, fer, estimator):
    seen = []

    def required(code, channel, target_fer, settings):
        seen.append((target_fer, settings.estimator))
        return target.RequiredSnr(0.0, -0.1, 0.1, 1000, 10)

    monkeypatch.setattr(target, "required", required)
    monkeypatch.setattr(report, "_detection", lambda *_: {})
    problem = Problem(length // 2, length, 8, None, asked, None, True, True)
    code = construct(length, length // 2, method="ga", snr_db=0)
    assert report.measured(problem, code, 0.0, asked)["target_fer"] == fer
    assert seen[0] == (fer, estimator)


def test_a_slow_network_leaves_the_search_two_thirds_of_the_seconds(monkeypatch):
    now, late, find = time.monotonic, [], proposals.design_snr_db
    monkeypatch.setattr(time, "monotonic", lambda: now() + sum(late))
    monkeypatch.setattr(proposals, "design_snr_db", lambda *x: late.append(100) or find(*x))
    begun, searched = [], stages.searched
    monkeypatch.setattr(stages, "searched", lambda *x: begun.append(sum(late)) or searched(*x))
    # Each look at the clock takes a second, on any machine.
    case = {"list_size": 4, "target_fer": 0.01, "crc": "none", "report": False}
    record = design(12, 28, **case, seconds=60, progress=lambda *_: late.append(1)).provenance
    assert record["frames"] > 0
    assert 35 < sum(late) - begun[0] < 44


def test_a_code_for_an_fer_too_low_to_count_has_no_higher_floor(monkeypatch):
    floored = dataclasses.replace(nr_code(32, 12, None), label="design_searched")
    monkeypatch.setattr(stages.contest, "leaders", lambda *_: iter([floored]))
    monkeypatch.delattr(stages.contest, "by_tempering")  # There is no time for it.
    code = design(12, 32, list_size=8, target_fer=1e-9, crc="none", seconds=0.01, report=False)
    assert union_bound(code, 4.0) < union_bound(floored, 4.0)


@pytest.mark.usefixtures("poor_network")
def test_classical_codes_are_tempered_too(monkeypatch):
    tempered, curve = [], Settings.curve

    def watched(settings, code, links):
        tempered.append((settings.estimator, code.label))
        return curve(settings, code, links)

    monkeypatch.setattr(stages.contest, "leaders", lambda *_: iter(()))
    monkeypatch.setattr(Settings, "curve", watched)
    monkeypatch.setattr(stages, "_UNHURRIED_SECONDS", 1e4)
    monkeypatch.setattr(api, "measured", lambda *_: {})
    assert design(12, 32, list_size=8, target_fer=1e-9, crc="none", seconds=0.01).label == "ga"
    assert tempered == [("tempered", "design"), ("tempered", "ga")]


def test_it_designs_with_64_bit_numbers_on():
    case = {"list_size": 4, "target_fer": 0.01, "crc": "none", "seconds": 0}
    jax.config.update("jax_enable_x64", True)  # For all threads, as JAX_ENABLE_X64 does.
    try:
        wide = design(12, 28, **case)
    finally:
        jax.config.update("jax_enable_x64", False)
    assert wide == design(12, 28, **case)
