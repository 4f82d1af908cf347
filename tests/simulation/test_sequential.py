import dataclasses

import numpy as np
import pytest

from imp_jax import construct, estimate_fer, false_alarm_rate, write_code
from imp_jax.analysis import densities
from imp_jax.codes.channel import AWGN
from imp_jax.results import tables
from tests import reference
from tests.helpers import CRC4, needs_kernel, noisy, nr_code

pytestmark = needs_kernel


def test_the_bias_is_the_mean_metric_of_the_sent_path():
    llr = noisy(np.random.default_rng(0), 1500, 8, mean=AWGN(-3).llr_moments()[0])
    genie = np.array([[reference.bit_llr(row, (0,) * i, False) for i in range(8)] for row in llr])
    np.testing.assert_allclose(
        densities.mean_penalties(8, AWGN(-3)), np.maximum(-genie, 0).mean(axis=0), atol=0.03
    )


def test_one_visit_counts_what_successive_cancellation_does():
    code = construct(k=20, crc=CRC4, length=40, method="nr", systematic=True)
    code = dataclasses.replace(code, two_blocks=(32, 80))
    how = {"list_size": 1, "min_errors": 300, "estimator": "plain"}
    ours, theirs = (estimate_fer(code, -1, decoder=x, **how) for x in ("sequential", "list"))
    assert ours == dataclasses.replace(theirs, visits=1)


def test_it_nears_the_list_with_little_work():
    code = construct(128, 64, method="polar_subcode", snr_db=-1)
    ours, theirs, sc = (
        estimate_fer(code, -1, list_size=size, decoder=x, min_errors=0, max_frames=20_000)
        for size, x in ((8, "sequential"), (8, "list"), (1, "list"))
    )
    assert 0.95 * theirs.fer < ours.fer < 1.2 * theirs.fer < 0.5 * sc.fer
    assert 1 < ours.visits < 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"estimator": "screened"}, "list decoding only"),
        ({"estimator": "tempered"}, "list decoding only"),
        ({"metric": "exact"}, "min-sum"),
        ({"backend": "lax"}, "native"),
        ({"decoder": "fano"}, "decoder"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(ValueError, match=cause):
        estimate_fer(nr_code(16, 8), 0, list_size=2, **{"decoder": "sequential"} | options)


def test_noise_alone_is_refused():
    with pytest.raises(ValueError, match="needs an SNR"):
        false_alarm_rate(nr_code(16, 8), list_size=2, decoder="sequential")


def test_a_table_keeps_the_decoders_apart(cli, tmp_path):
    write_code(nr_code(16, 8), tmp_path / "code.json")
    line = "evaluate --code=code.json --list_size=2 --estimator=plain --target_fer=0.1 --out=t.csv"
    assert "visits" not in cli(line)[1]
    assert "visits/bit" in cli(f"{line} --decoder=sequential --bounds")[1]
    row = tables.read_results("t.csv")[0]
    assert row.decoder == "sequential"
    assert 1 < row.visits < 2
