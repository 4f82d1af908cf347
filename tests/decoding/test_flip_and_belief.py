"""SC-flip and belief propagation."""

import pathlib

import jax
import numpy as np
import pytest

from experiments.estimators import yardsticks
from imp_jax import (
    CRC,
    BeliefDecoder,
    FlipDecoder,
    Tables,
    construct,
    write_code,
)
from imp_jax.decoding.backends.native import binding
from imp_jax.results.tables import read_results
from tests import reference
from tests.helpers import needs_kernel, noisy, nr_code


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


@pytest.mark.parametrize(
    ("crc", "metric", "backend"),
    [
        (None, "exact", "lax"),
        (CRC(3, 3), "min_sum", "lax"),
        pytest.param(CRC(3, 3), "min_sum", "native", marks=needs_kernel),
    ],
)
def test_belief_propagation_equals_the_slow_one(crc, metric, backend):
    code, llr = nr_code(16, 9, crc), noisy(np.random.default_rng(0), 40, 16)
    u, _, _, _, work = jax.jit(BeliefDecoder(6, metric, backend).decide)(llr, Tables.of(code))
    expected = [reference.belief_decode(x, code, 6, metric == "exact") for x in llr]
    for ours, theirs in zip((u, work), zip(*expected, strict=True), strict=True):
        np.testing.assert_array_equal(ours, theirs)
    assert {1, 2, 6} <= set(work.tolist())


@needs_kernel
@pytest.mark.parametrize("decoder", [BeliefDecoder(8), FlipDecoder(19)], ids=str)
def test_the_kernels_equal_lax_on_every_instruction_set(decoder, monkeypatch):
    flip, effort = isinstance(decoder, FlipDecoder), getattr(decoder, decoder.effort[0])
    method = "polar_subcode" if flip else "nr"
    code = Tables.of(construct(64, 36, crc="nr11", method=method, snr_db=0))
    llr = noisy(np.random.default_rng(0), 101, 64, mean=3.5)
    llr[0, :3] = np.nan, np.inf, 0
    u, accepted, _, _, work = jax.jit(decoder.in_lax)(llr, code)
    assert 0.5 < accepted.mean() < 1
    for isa in binding.supported_isas():
        monkeypatch.setenv("IMP_JAX_ISA", isa)
        found = binding.Decoder.of(code, 1).listless(llr, flip, effort)
        for ours, theirs in zip(found, (u, accepted, work), strict=True):
            np.testing.assert_array_equal(ours, theirs)


def test_sc_flip_meets_a_point_of_aff3ct(reference_data):
    curve = yardsticks.aff3ct(reference_data / "yardsticks", 25, min_errors=500)
    (offset,), _ = yardsticks.offsets(curve.published[:, 1:2], [curve.points[1].simulate()])
    assert abs(offset) < 0.05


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
        ("--code=c.json --decoder=bp --flips=2", "the decoder flip"),
        ("--code=c.json --decoder=bp --iterations=0", "iterations"),
        ("--code=c.json --decoder=bp --list_size=8", "list_size"),
        ("--code=c.json --list_size=2 --llr_bits=4 --backend=native", "only in lax"),
    ):
        assert cause in cli(f"evaluate --snr_db=2 --out=new.csv {flags}")[2]
    assert not pathlib.Path("new.csv").exists()
