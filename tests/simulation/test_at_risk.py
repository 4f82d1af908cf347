import jax
import jax.numpy as jnp
import numpy as np
import pytest

from imp_jax import CRC, PolarCode, estimate_fer
from imp_jax.simulation.at_risk import RiskCounter
from imp_jax.simulation.counting import Budget
from tests.helpers import CRC4, needs_kernel, nr_code

pytestmark = needs_kernel
KEY = jnp.array([4, 1], jnp.uint32)


def errors(code, bits, snr_db, budget, list_size, native=True):
    counter = RiskCounter(code.crc, list_size, "cpu", native)
    count = jax.jit(lambda *case: counter.errors(KEY, *case, budget))
    return np.asarray(count(code.info_mask, jnp.array(bits), jnp.float32(snr_db)))


@pytest.mark.parametrize("budget", [Budget(70, 10**4), Budget(300, 333)])
def test_both_back_ends_give_the_same_figure(budget):
    code = nr_code(16, 9)
    on_host, on_device = (errors(code, code.info[:3], -2, budget, 3, x) for x in (True, False))
    np.testing.assert_allclose(on_host, on_device, rtol=1e-5)
    assert (on_host[1:] < on_host[0]).all()


def test_it_is_near_the_count_of_each_set_on_all_frames():
    code, frames = nr_code(64, 40, CRC(8, 0x07)), 30_000
    bits = code.info[:3]
    sets = [code, *(PolarCode(64, set(code.info) - {bit}, code.crc) for bit in bits)]
    counted = [
        estimate_fer(x, -0.5, list_size=4, min_errors=0, max_frames=frames).errors for x in sets
    ]
    np.testing.assert_allclose(errors(code, bits, -0.5, Budget(frames, frames), 4), counted, 0.12)


def test_a_short_crc_lets_more_wrong_paths_through():
    found = [
        errors(PolarCode(32, nr_code(32, 16).info, crc), [31], -1, Budget(9999, 9999), 8)[0]
        for crc in (None, CRC4, CRC(11, 0x621))
    ]
    assert found[0] > 4 * found[1] > 6 * found[2] > 0
