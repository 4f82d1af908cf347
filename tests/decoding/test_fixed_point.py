import jax
import numpy as np
import pytest

from experiments.estimators import yardsticks
from imp_jax import CRC, FixedPointDecoder, Tables, construct, encode, receive
from tests import reference
from tests.helpers import noisy, random_code


@pytest.mark.parametrize(
    ("decoder", "n", "dynamic"),
    [
        (FixedPointDecoder(4, 3, 0, 3), 32, True),
        (FixedPointDecoder(2, 4, 1, 4).on("gpu"), 8, False),
    ],
)
def test_it_equals_the_slow_one_where_all_saturates(decoder, n, dynamic):
    rng = np.random.default_rng(0)
    code, llr = random_code(rng, n, n // 2, CRC(2, 3), dynamic), noisy(rng, 60, n, mean=3)
    llr[::2] *= rng.choice([-1, 1], (30, n))
    expected = [reference.fixed_point_decode(x, code, decoder) for x in llr]
    np.testing.assert_array_equal(jax.jit(decoder.decide)(llr, Tables.of(code)).u, expected)
    wide = FixedPointDecoder(decoder.list_size, decoder.llr_bits, decoder.llr_fraction_bits, 16)
    assert [reference.fixed_point_decode(x, code, wide) for x in llr] != expected


def test_receive_takes_it_and_shortened_bits_stay_known():
    code, message = construct(message_bits=4, length=6, method="nr"), np.eye(4, dtype=int)
    llr = 1 - 2.0 * encode(message, code)
    np.testing.assert_array_equal(receive(llr, code, list_size=1, llr_bits=3).message, message)


def test_quantised_sc_meets_aff3cts_points(reference_data):
    curve = yardsticks.aff3ct(reference_data / "yardsticks", 6, min_errors=500)
    offset, _ = yardsticks.offsets(curve.published[:, :2], [x.simulate() for x in curve.points[:2]])
    assert abs(offset).max() < 0.07
