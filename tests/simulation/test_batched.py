import jax
import jax.numpy as jnp
import numpy as np
import pytest

from imp_jax import PolarCode
from imp_jax.codes.channel import AWGN
from imp_jax.simulation import fer
from imp_jax.simulation.batched import SetSimulator
from imp_jax.simulation.counting import Budget
from tests.helpers import CRC4, needs_kernel, nr_code


@pytest.mark.parametrize("native", [False, pytest.param(True, marks=needs_kernel)])
def test_rewards_are_simulated_log2_fer(native):
    code, budget = nr_code(16, 8), Budget(30, 1000)
    sets = [code, PolarCode(16, range(16), CRC4), code, code]
    masks, key = np.array([c.info_mask for c in sets]), jnp.array([4, 1], jnp.uint32)
    rate = jax.jit(
        lambda *x, wanted: SetSimulator(CRC4, 2, "cpu", native).log2_fer(*x, budget, wanted=wanted)
    )
    found = rate(key, masks, jnp.array([-2.0, -2, 30, 0]), wanted=jnp.arange(4) < 3)
    expected = [
        fer.simulate(c, AWGN(-2.0), budget.rule, list_size=2, seed=4, stream=1).fer
        for c in sets[:2]
    ]
    np.testing.assert_allclose(2**found, [*expected, 0.5 / 1000, np.inf], rtol=1e-5)


@needs_kernel
def test_subsets_counted_on_the_frames_at_risk_are_near_those_on_all():
    code, key = nr_code(64, 34), jnp.array([[4, 1]], jnp.uint32)
    case = (
        key,
        code.info_mask[None],
        jnp.array([code.info[:6]]),
        jnp.array([-1.0]),
        Budget(500, 10**6),
    )
    screened, whole = (
        SetSimulator(CRC4, 4, "cpu", True, x).subset_errors(*case)[0] for x in (True, False)
    )
    assert screened[0] == whole[0] == 500
    assert (whole[1:] < 480).all()
    np.testing.assert_allclose(screened, whole, rtol=0.06)
