import dataclasses

import numpy as np
import pytest

from experiments.common import paired
from experiments.common.store import Store
from imp_jax import PolarCode, construct
from imp_jax.codes.channel import AWGN
from imp_jax.decoding.backends.native import binding
from imp_jax.results.points import Point
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.noise import Stream
from tests.helpers import CRC4, needs_kernel, nr_code

pytestmark = needs_kernel
BASE = nr_code(32, 16)
NEAR = PolarCode(32, tuple(sorted({*BASE.info} ^ {7, 24})), CRC4)


def rows(code, rule, seed=0):
    return [paired.simulate(Point(x, -1.0, 2, rule, seed)) for x in (code, BASE)]


@pytest.mark.parametrize("list_size", [1, 4])
@pytest.mark.parametrize(
    "rule", [Rule.until(200, 10**6), Rule(1, 4000, 10**6), Rule.until(10**4, 999)]
)
@pytest.mark.parametrize("code", [NEAR, construct(32, 16, method="dynamic_rm")], ids=["crc", "rm"])
def test_keeping_the_frames_changes_no_row(code, rule, list_size):
    point = Point(code, -1.0, list_size, rule, seed=3)
    assert paired.can_pair(code, point)
    assert paired.simulate(point) == point.simulate()


@pytest.mark.parametrize("kept", [0, 1, 2])
def test_common_errors_are_those_of_both_rows(kept):
    paired._failed.clear()
    a, b = rows(NEAR, Rule.until(200, 10**6))
    for _ in range(2 - kept):
        paired._failed.popitem()
    noise = binding.Noise(0, Stream.REPORT, *AWGN(-1.0).llr_moments())
    own, other = (
        binding.Decoder(x.info_mask, CRC4, 2, None).verdicts(noise, np.arange(row.frames)) > 1
        for x, row in ((NEAR, a), (BASE, b))
    )
    assert (own.sum(), other.sum()) == (200, 200)
    both = np.intersect1d(np.flatnonzero(own), np.flatnonzero(other))
    assert 0 < paired.common_errors(NEAR, a, BASE, b) == len(both) < 200
    assert paired.common_errors(BASE, b, BASE, b) == 200


@pytest.mark.parametrize("rule", [Rule.until(200, 10**6), Rule(1, 4000, 10**6)])
def test_the_interval_covers_at_its_rate_and_is_narrower_than_for_independent_noise(rule):
    a, b = rows(NEAR, Rule.until(10**5, 10**8), 1000)
    truth, found = a.fer / b.fer, []
    for seed in range(1000):
        a, b = rows(NEAR, rule, seed)
        found.append(paired.ratio(a, b, paired.common_errors(NEAR, a, BASE, b)))
    assert 0.92 < np.mean([x.low < truth < x.high for x in found]) < 0.98
    assert paired.ratio(a, b, 0).high > found[-1].high


def test_a_store_keeps_the_common_errors_and_redraws_without_them(tmp_path, monkeypatch):
    points = [Point(x, -1.0, 2, Rule.until(200, 10**6)) for x in (NEAR, BASE)]
    a, b = (Store(tmp_path).row("", point) for point in points)
    cautious = Store(tmp_path, simulate=False).ratio(NEAR, a, BASE, b)
    sharp = Store(tmp_path).ratio(NEAR, a, BASE, b)
    assert cautious.low < sharp.low < sharp.high < cautious.high
    monkeypatch.delattr(paired, "common_errors")
    assert Store(tmp_path, simulate=False).ratio(NEAR, a, BASE, b) == sharp
    back = Store(tmp_path, simulate=False).ratio(BASE, b, NEAR, a)
    assert back == pytest.approx((1 / sharp.value, 1 / sharp.high, 1 / sharp.low))
    few = dataclasses.replace(a, errors=0, fer=0.0)
    assert Store(tmp_path).ratio(NEAR, few, BASE, b).low == 0
