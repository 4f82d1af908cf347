import math

import pytest

from imp_jax import PolarCode, construct, estimate_fer, load_model, read_code, train, train_config
from imp_jax.codes.request import Request
from imp_jax.decoding.backends.native import binding
from imp_jax.methods import refinement
from imp_jax.networks.savings import rollout
from imp_jax.networks.savings import universal as policy
from imp_jax.simulation import device
from tests.helpers import CRC4, needs_kernel, nr_code

pytestmark = pytest.mark.xdist_group("universal")
CASE = {"n": 64, "k": 32, "crc": CRC4, "list_size": 8, "snr_db": 1.0}


@pytest.mark.filterwarnings("error:model")
def test_it_is_the_default_and_simulates_nothing(monkeypatch):
    monkeypatch.delattr(binding, "_spread")
    monkeypatch.delattr(device, "_compiled")
    code = construct(**CASE)
    assert (code.label, code.provenance["model"]) == ("universal", "universal")


@needs_kernel
@pytest.mark.parametrize(("k", "crc", "list_size", "snr_db"), [(32, CRC4, 8, 1), (25, None, 16, 0)])
def test_it_beats_5g(k, crc, list_size, snr_db):
    ours, theirs = (
        estimate_fer(code, snr_db, list_size=list_size, min_errors=1000).fer
        for code in (
            construct(64, k, crc=crc, list_size=list_size, snr_db=snr_db),
            nr_code(64, k, crc),
        )
    )
    assert ours < 0.8 * theirs


@pytest.mark.parametrize(("k", "snr_db"), [(13, -0.58), (21, 2.63), (22, 2.93)])
def test_a_repeated_step_leaves_no_weak_bit_free(k, snr_db):
    code = construct(32, k, crc="nr6", list_size=2, snr_db=snr_db)
    order = policy.classical_order(Request(32, k, code.crc, 2, snr_db))
    assert set(code.info) <= set(order[: k + 4])


@needs_kernel
@pytest.mark.parametrize(("k", "list_size", "snr_db"), [(12, 32, -3.97), (20, 8, 1.15)])
def test_a_short_code_does_not_stray_from_a_good_start(k, list_size, snr_db):
    code = construct(32, k, crc="nr6", list_size=list_size, snr_db=snr_db)
    ours, theirs = (
        estimate_fer(each, snr_db, list_size=list_size, min_errors=1000).fer
        for each in (code, nr_code(32, k, code.crc))
    )
    assert ours < 1.1 * theirs


def test_a_model_chooses_its_method():
    assert construct(**CASE, model="p64_k32_l8_high").label == "imp"
    assert construct(**CASE, model=load_model("universal")) == construct(**CASE)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "imp", "model": "universal"}, "use the method universal"),
        ({"method": "imp_fine_tuned", "model": "universal"}, "use the method universal"),
        ({"method": "universal", "model": "p64_k32_l4"}, "use the method imp"),
        ({"method": "universal", "model": "designer"}, "use `design`"),
        ({"method": None, "model": "designer"}, "is for `design`"),
        ({"method": "search", "refine": 1}, "no option refine"),
        ({"refine": 0}, "refine = 0"),
        ({"refine": float("nan")}, "refine = nan"),
        ({"steps": 0}, "steps = 0"),
    ],
)
def test_bad_requests(options, cause):
    with pytest.raises(ValueError, match=cause):
        construct(**CASE | options)


def test_dqn_does_not_start_from_it(tmp_path):
    with pytest.raises(ValueError, match="init_model = 'universal'"):
        train(train_config("fine_tune", init_model="universal"), tmp_path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"k": 6}, "rate 0.0312"),
        ({"list_size": 64}, "L = 64"),
        ({"crc": "25:0x1", "k": 45}, "25 bits"),
        ({"snr_db": 9}, "FER far below"),
        ({"snr_db": -9}, "FER far above"),
    ],
)
def test_outside_its_range_it_warns(change, cause):
    with pytest.warns(UserWarning, match=f"outside its training range.*{cause}"):
        construct(**CASE | change)


def test_steps_bound_what_the_network_may_change():
    start = policy.classical_order(Request(**CASE))[:33]
    assert set(construct(**CASE, steps=1).info) < set(start)


def test_the_ranking_puts_the_code_first():
    model = load_model("universal")
    savings = model.config.savings(model.params, Request(**CASE), 52)
    mask, ranking = policy.design(savings, Request(**CASE), 20)
    assert sorted(ranking) == list(range(64))
    assert ((ranking < 32) == mask).all()
    assert ranking[63] < 16
    assert ranking[0] == 63


@needs_kernel
def test_the_code_suits_the_crcs_polynomial():
    case = {"n": 64, "k": 32, "list_size": 16, "snr_db": 1.0}
    crcs = "5:0x5", "5:0x15"
    codes = [construct(**case, crc=crc) for crc in crcs]
    for code, other in (codes, codes[::-1]):
        ours, theirs = (
            estimate_fer(PolarCode(64, x.info, code.crc), 0.5, list_size=16, min_errors=300).fer
            for x in (code, other)
        )
        assert ours < 0.9 * theirs


@needs_kernel
def test_so_does_that_of_dqn_universal_on_the_whole():
    case = {"n": 64, "k": 32, "list_size": 16, "snr_db": 1.0, "model": "dqn_universal"}
    codes = [construct(**case, crc=crc) for crc in ("5:0x5", "5:0x15")]
    own, crossed = (
        math.prod(
            estimate_fer(PolarCode(64, x.info, y.crc), 0.5, list_size=16, min_errors=300).fer
            for x, y in zip(sets, codes, strict=True)
        )
        for sets in (codes, codes[::-1])
    )
    assert own < 0.9**2 * crossed


@needs_kernel
def test_refining_mends_a_poor_code(monkeypatch):
    poor = nr_code(64, 32).info_mask[::-1]
    monkeypatch.setattr(policy, "design", lambda *_: (poor, 1.0 * ~poor))
    code = construct(**CASE | {"snr_db": -1}, refine=1)
    assert code.provenance["report"][code.label]["fer"] < 0.05


@needs_kernel
def test_refining_reports_on_the_noise_of_evaluate(cli):
    status, text, _ = cli(
        "construct --n=64 --k=32 --list_size=4 --snr_db=-1 --refine=1 --out=a.json"
    )
    code = read_code("a.json")
    assert (status, code.label) == (0, "universal_refined")
    for name, each in (("universal_refined", code), ("nr", nr_code(64, 32, None))):
        row = code.provenance["report"][name]
        again = estimate_fer(each, -1, list_size=4, min_errors=0, max_frames=row["frames"])
        assert again.errors == row["errors"] > 0
        assert str(again) in text
    assert "  5G  " in text
    assert "ratio" in text


@needs_kernel
def test_past_5g_the_report_is_beside_gaussian_approximation():
    request = Request(2048, 1024, None, 1, -1.5, seconds=0.1)
    code = construct(2048, 1024, snr_db=-1.5, method="ga")
    found = refinement.refined(request, code, ~code.info_mask * 1.0)
    assert list(found.provenance["report"]) == ["universal_refined", "ga"]


def test_long_codes_take_every_step_but_several_a_pass(monkeypatch):
    turns = rollout._turns(16384, rollout.Steps(1069, 1069, 534, 4, 0))
    assert turns.shape == (268 + 134 + 32, 4)
    assert turns[:268].ravel()[:1069].tolist() == list(range(1068, -1, -1))
    assert rollout._turns(4096, rollout.Steps(405, 405, 202, 1, 0)).shape == (607, 1)

    alone, shares = construct(**CASE), []
    monkeypatch.setattr(policy, "_LONG", 64)
    monkeypatch.setattr(rollout.algorithm, "steps_between_reports", lambda n: 7)
    together = construct(**CASE, progress=lambda share, _: shares.append(share))
    assert together.k == 32
    assert len(set(together.info) - set(alone.info)) <= 2
    assert shares == pytest.approx([0, 1 / 3, 2 / 3])
