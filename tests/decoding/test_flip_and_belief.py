"""SC-flip and belief propagation."""

import csv
import pathlib

import jax
import numpy as np
import pytest

from imp_jax import (
    CRC,
    BeliefDecoder,
    FlipDecoder,
    PolarCode,
    Tables,
    construct,
    estimate_fer,
    write_code,
)
from imp_jax.codes.channel import from_ebn0_db
from imp_jax.formats.results import read_results
from imp_jax.simulation import estimate
from tests import reference
from tests.helpers import noisy, nr_code


@pytest.mark.parametrize(
    ("code", "flips", "metric"),
    [
        (nr_code(64, 36), 5, "min_sum"),
        (construct(16, 9, crc=CRC(3, 3), method="dynamic_rm"), 12, "exact"),
    ],
)
def test_sc_flip_equals_the_slow_one(code, flips, metric):
    llr = noisy(np.random.default_rng(0), 40, code.n, mean=3)
    u, accepted, _, _, work = jax.jit(FlipDecoder(flips, metric).decide)(llr, Tables.of(code))
    expected = [reference.flip_decode(x, code, flips, metric == "exact") for x in llr]
    for ours, theirs in zip((u, accepted, work), zip(*expected, strict=True), strict=True):
        np.testing.assert_array_equal(ours, theirs)
    assert (accepted & (work > 1)).any()
    assert not accepted.all()


@pytest.mark.parametrize(("crc", "metric"), [(None, "exact"), (CRC(3, 3), "min_sum")])
def test_belief_propagation_equals_the_slow_one(crc, metric):
    code, llr = nr_code(16, 9, crc), noisy(np.random.default_rng(0), 40, 16)
    u, _, _, _, work = jax.jit(BeliefDecoder(6, metric).decide)(llr, Tables.of(code))
    expected = [reference.belief_decode(x, code, 6, metric == "exact") for x in llr]
    for ours, theirs in zip((u, work), zip(*expected, strict=True), strict=True):
        np.testing.assert_array_equal(ours, theirs)
    assert {1, 2, 6} <= set(work.tolist())


def test_sc_flip_meets_a_point_of_aff3ct(reference_data):
    def row(table, **where):
        rows = csv.DictReader((reference_data / f"yardsticks/{table}.csv").read_text().splitlines())
        return next(x for x in rows if where.items() <= x.items())

    mask = int(row("information_sets", name="aff3ct_tv_k877_0.444")["mask_hex"], 16)
    code = PolarCode(1024, [i for i in range(1024) if mask >> (1023 - i) & 1], CRC(8, 0x93))
    point = row("aff3ct_points", curve="25", ebn0_db="3.75")
    ours = estimate_fer(code, from_ebn0_db(3.75, code.rate), decoder=FlipDecoder(8))
    _, low, high = estimate.ratio(
        ours, estimate.binomial(*(int(point[x]) for x in ("errors", "frames")))
    )
    assert low < 1 < high


def test_a_table_tells_their_efforts_apart_and_bad_requests_are_refused(cli):
    write_code(construct(message_bits=9, length=14, crc="3:0x3", method="ga", snr_db=2), "c.json")
    line, rows = "evaluate --code=c.json --snr_db=2 --out=fer.csv", []
    for flags in ("--decoder=bp --iterations=1", "--decoder=bp", "--decoder=flip --flips=2"):
        assert "mean work" in cli(f"{line} {flags}")[1]
        rows += read_results("fer.csv")
    assert [x.decoder for x in rows] == ["bp:1", "bp:50", "flip:2"]
    assert rows[0].visits == 1 < rows[2].visits < rows[1].visits
    assert rows[0].fer_low > rows[1].fer_high

    write_code(construct(16, 9, crc="none", method="dynamic_rm"), "d.json")
    for flags, cause in (
        ("--code=d.json --decoder=flip", "with a CRC"),
        ("--code=d.json --decoder=bp", "dynamic frozen bits"),
        ("--code=c.json --decoder=bp --flips=2", "--decoder=flip"),
        ("--code=c.json --decoder=bp --iterations=0", "iterations"),
        ("--code=c.json --decoder=bp --list_size=8", "list_size"),
        ("--code=c.json --decoder=flip --backend=native", "only in lax"),
    ):
        assert cause in cli(f"evaluate --snr_db=2 --out=new.csv {flags}")[2]
    assert not pathlib.Path("new.csv").exists()
