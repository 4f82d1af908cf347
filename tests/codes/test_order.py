import dataclasses

import numpy as np
import pytest

from imp_jax import Order, PolarCode, construct
from imp_jax.analysis import nr


@pytest.mark.parametrize(("n", "k"), [(2, 1), (64, 20), (1024, 1024)])
def test_an_order_gives_5gs_codes_at_every_length(n, k):
    assert Order(nr.order(1024)[::-1]).up_to(n).code(k) == construct(n, k, method="nr")


def test_only_each_bit_once_is_an_order():
    code = PolarCode(4, [3])
    holding = dataclasses.replace(code, provenance={"order": [3, 1, 2, 0]})
    assert Order.of(holding) == Order(np.array([3, 1, 2, 0]))
    for bad, cause in (
        (lambda: Order.of(code), "holds no order"),
        (lambda: Order([3, 3, 1, 0]), "lacks bit 2"),
        (lambda: Order([4, 3, 2, 1]), "from 0 to 3"),
        (lambda: Order([2, 1, 0]), "power of two"),
        (lambda: Order([1, 0]).up_to(4), "N of this order"),
        (lambda: Order([1, 0]).code(3), "K = 3"),
    ):
        with pytest.raises(ValueError, match=cause):
            bad()


@pytest.mark.parametrize("n", [2, 16, 1024])
def test_an_order_that_runs_backwards_is_refused(n):
    worst_first = nr.order(n)
    assert PolarCode.from_order(worst_first, n // 2) == Order(worst_first[::-1]).code(n // 2)
    with pytest.raises(ValueError, match="must have the best bit first"):
        Order(worst_first)
    with pytest.raises(ValueError, match="must have the worst bit first"):
        PolarCode.from_order(worst_first[::-1], n // 2)


def test_an_order_with_no_plain_direction_is_taken_as_it_is():
    bits = np.random.default_rng(0).permutation(64)
    assert Order(bits).code(9) == PolarCode.from_order(bits[::-1], 9) == PolarCode(64, bits[:9])
