"""Soft output: the chance that a decision is wrong."""

import csv
import dataclasses
import itertools

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import imp_jax
from imp_jax import CRC, PolarCode, Tables, construct, estimate_fer, receive, receive_soft
from imp_jax.codes.channel import from_ebn0_db
from imp_jax.decoding.backends import lax_decoder
from imp_jax.decoding.backends.native import binding
from imp_jax.decoding.backends.tuning import Tuning
from imp_jax.results.tables import read_results
from tests import reference
from tests.helpers import codes, needs_kernel, noisy, nr_code, random_code

pytestmark = needs_kernel
SHORTENED = construct(k=18, crc=CRC(2, 3), length=26, method="dynamic_rm")


@pytest.fixture(
    params=["lax", "native", pytest.param("cuda", marks=pytest.mark.xdist_group("cuda"))]
)
def backend(request):
    if request.param == "cuda":
        request.getfixturevalue("emulated_gpu")
    return request.param


def assert_chances(found, llr, code, list_size):
    expected = [
        reference.chance_of_error(reference.mother_llr(x, code), code, list_size) for x in llr
    ]
    np.testing.assert_allclose(found, expected, rtol=2e-3, atol=1e-12)


@settings(max_examples=30)
@given(
    codes(lengths=(2, 4, 8, 16, 32, 64, 128), dynamic=True), st.sampled_from([1, 2, 3, 8, 20, 70])
)
def test_the_kernel_equals_the_slow_decoder(code, list_size):
    # A strong signal keeps the weakest bits of a random set from tying in float32.
    llr = noisy(np.random.default_rng(list_size), 3, code.n, mean=2 + code.n / 12)[
        : 1 + 2 * (list_size < 9)
    ]
    chances = np.empty(len(llr), np.float32)
    u, *_ = binding.Decoder.of(Tables.of(code), list_size, True).decode(llr, p_wrong=chances)
    np.testing.assert_array_equal(u[0], reference.list_decode(llr[0], code, list_size, True)[0])
    assert_chances(chances, llr, code, list_size)


def test_every_back_end_equals_it_on_a_shortened_code(backend):
    assert SHORTENED.pattern.shortened
    llr = noisy(np.random.default_rng(0), 12, 26, mean=4)
    found = receive_soft(llr, SHORTENED, list_size=3, reject_above=0.05, backend=backend)
    assert_chances(found.p_wrong, llr, SHORTENED, 3)
    assert found.accepted.tolist() == (found.p_wrong <= 0.05).tolist()
    assert 0 < found.accepted.sum() < 12


def test_so_does_an_accelerators_layout():
    code, llr = nr_code(16, 9), noisy(np.random.default_rng(0), 9, 16)
    how = {"list_size": 2, "metric": "exact", "tuning": Tuning(9, True, unrolled=4), "soft": True}
    assert_chances(lax_decoder.decode_frames(llr, Tables.of(code), **how)[3], llr, code, 2)


@pytest.mark.parametrize("crc", [None, CRC(2, 3)])
def test_a_list_of_every_codeword_gives_the_exact_posterior(backend, crc):
    rng = np.random.default_rng(1)
    code, llr = random_code(rng, 8, 5, crc, dynamic=True), noisy(rng, 30, 8, mean=5)
    words = [
        reference.sent_bits(x, code) for x in itertools.product((0, 1), repeat=code.message_bits)
    ]
    posterior = np.sort(special.softmax(-llr.astype(float) @ np.array(words).T, axis=1))
    found = receive_soft(llr, code, list_size=32, backend=backend).p_wrong
    np.testing.assert_allclose(found, posterior[:, :-1].sum(axis=1), rtol=1e-4)


def test_back_ends_count_the_same_rejections_over_two_blocks(backend):
    code = dataclasses.replace(SHORTENED, two_blocks=(32, 52))
    how = {"list_size": 2, "reject_above": 0.1, "min_errors": 60}
    ours, theirs = (
        [x or 0 for x in dataclasses.astuple(estimate_fer(code, 1.0, backend=name, **how))[:-1]]
        for name in (backend, "native")
    )
    assert ours == pytest.approx(theirs, rel=1e-4)


def test_the_simulator_counts_what_the_receiver_does():
    code, keys = construct(32, 16, method="dynamic_rm"), jax.random.split(jax.random.key(0), 3)
    message = jax.random.bernoulli(keys[0], shape=(100_000, 16))
    llr = imp_jax.transmit(keys[1], imp_jax.encode(message, code), -1.0)
    found, accepted, _ = map(np.asarray, receive_soft(llr, code, list_size=4, reject_above=0.2))
    undetected, how = (
        accepted & (found != np.asarray(message)).any(axis=1),
        {"list_size": 4, "reject_above": 0.2},
    )
    counted = estimate_fer(code, -1.0, min_errors=0, max_frames=100_000, **how)
    assert counted.rejected == pytest.approx(1 - accepted.mean(), rel=0.04)
    assert counted.undetected == pytest.approx(undetected.mean(), rel=0.12)
    assert counted.undetected_estimate == pytest.approx(counted.undetected, rel=0.12)
    assert counted.fer == pytest.approx(counted.rejected + counted.undetected)
    noise = (
        imp_jax.transmit(keys[2], np.zeros((50_000, 32)), -1.0)
        - imp_jax.AWGN(-1.0).llr_moments()[0]
    )
    alarms = imp_jax.false_alarm_rate(code, -1.0, min_errors=10_000, **how).fer
    assert alarms == pytest.approx(float(receive(noise, code, **how).crc_ok.mean()), rel=0.06)
    with pytest.raises(ValueError, match="give snr_db"):
        imp_jax.false_alarm_rate(code, **how)


def test_the_published_curves_of_soft_output_list_decoding(reference_data):
    def rows(name):
        return list(
            csv.DictReader((reference_data / f"yardsticks/{name}.csv").read_text().splitlines())
        )

    sums = {
        int(x["frozen_bit"]): [*map(int, x["sum_of"].split())] for x in rows("so_scl_64_42_code")
    }
    code, deviations = PolarCode(64, set(range(64)) - {*sums}, dynamic=sums), []
    for row in rows("so_scl_64_42")[:-1]:
        frames, snr_db = int(row["frames"]), from_ebn0_db(float(row["ebn0_db"]), code.rate)
        ours = estimate_fer(
            code, snr_db, list_size=4, reject_above=0.1, min_errors=0, max_frames=frames
        )
        for rate, column in ((ours.fer, "total_errors"), (ours.undetected, "undetected_errors")):
            own, theirs = rate * frames, int(row[column])
            deviations.append((own - theirs) ** 2 / ((own + theirs) * (1 - rate)))
    assert stats.chi2.sf(sum(deviations), len(deviations)) > 0.01


def test_a_codes_own_threshold_holds_unless_it_is_turned_off(cli):
    plain = nr_code(32, 16, None)
    imp_jax.write_code(dataclasses.replace(plain, reject_above=1e-7, confirmed_for=4), "soft.json")
    code, weak = imp_jax.read_code("soft.json"), np.ones(32)
    assert (code.reject_above, code.confirmed_for) == (1e-7, 4)
    for receiver in (receive, imp_jax.decode):
        assert not receiver(weak, code, list_size=4).crc_ok
        assert receiver(9 * weak, code, list_size=4).crc_ok
        assert receiver(weak, code, list_size=4, reject_above="none").crc_ok
    with pytest.warns(UserWarning, match="confirmed for L = 4"):
        receive(weak, code, list_size=2)

    line = "evaluate --code=soft.json --list_size=4 --snr_db=1 --min_errors=50 --out=fer.csv"
    rows = []
    for flag in (
        "",
        "--reject_above=0.3",
        "--reject_above=none",
        "--false_alarms --max_frames=999",
    ):
        assert cli(f"{line} {flag}")[0] == 0
        rows += read_results("fer.csv")
    assert [(x.reject_above, x.metric) for x in rows[:3]] == [
        (1e-7, "exact"),
        (0.3, "exact"),
        (None, "min_sum"),
    ]
    assert rows[0].fer > 5 * rows[1].fer > 5 * rows[2].fer == 5 * rows[2].undetected
    assert (rows[3].channel, rows[3].snr_db, rows[3].errors) == ("noise", 1, 0)
    for command, cause in (
        (f"{line} --estimator=tempered", "reject_above = none"),
        (f"{line} --decoder=sequential", "no soft output"),
        ("convert soft.json --out=c.pc", "threshold"),
        ("convert soft.json --out=c.json --out_crc=nr6", "its own CRC"),
    ):
        assert cause in cli(command)[2]
    assert cli("convert soft.json --out=c.pc --out_reject_above=none")[0] == 0
