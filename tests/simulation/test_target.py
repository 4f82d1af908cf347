import math

import pytest

from imp_jax import construct, estimate_fer, required_snr
from imp_jax.simulation.counter import Counter
from tests.helpers import needs_kernel

pytestmark = needs_kernel
CODE = construct(64, 32, crc="4:0x3", method="nr")


@pytest.mark.parametrize(
    "rule",
    [
        {"min_errors": 100},
        {"min_errors": 10},
        {"min_errors": 0, "min_frames": 9000},
        {"min_errors": 100, "estimator": "two_stage"},
    ],
)
def test_rough_counts_leave_no_trace_in_the_result(rule):
    found = required_snr(CODE, 1e-3, list_size=2, **rule)
    low = math.floor(found.snr_db / 0.2) * 0.2
    above, below = (estimate_fer(CODE, round(low + x, 6), list_size=2, **rule) for x in (0, 0.2))
    share = math.log(above.fer / 1e-3) / math.log(above.fer / below.fer)
    assert found.snr_db == pytest.approx(low + 0.2 * share)
    assert (found.frames, found.errors) == (
        above.frames + below.frames,
        above.errors + below.errors,
    )


def test_most_frames_go_into_the_result(monkeypatch):
    spent, piece = [], Counter.piece_of_failures

    def counting(self, code, start, stop):
        spent.append(stop - start)
        return piece(self, code, start, stop)

    monkeypatch.setattr(Counter, "piece_of_failures", counting)
    code = construct(128, 64, crc="nr11", method="nr")
    used = [required_snr(code, 3e-4, list_size=4, min_errors=100, seed=x).frames for x in range(4)]
    assert sum(used) < sum(spent) < 1.3 * sum(used)
