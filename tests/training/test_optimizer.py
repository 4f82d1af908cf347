import jax
import numpy as np
import optax
import pytest
from jax import lax

from imp_jax.training import optimizer


@pytest.mark.parametrize("branch", ["cpu", "default"])
def test_muon_has_the_steps_and_the_state_of_optaxs(monkeypatch, branch):
    monkeypatch.setattr(lax, "platform_dependent", lambda *x, **each: each[branch](*x))
    rng, shapes = np.random.default_rng(0), {"wide": (9, 20), "tall": (16, 12), "thin": (8, 20)}
    params, *gradients = (
        {name: rng.standard_normal(shape, "f4") for name, shape in shapes.items()} for _ in range(3)
    )
    rate, axes = optax.linear_schedule(0.1, 0.0, 5), optax.contrib.MuonDimensionNumbers()
    theirs = optax.contrib.muon(
        rate,
        weight_decay=0.1,
        consistent_rms=0.2,
        muon_weight_dimension_numbers=lambda _: {"wide": axes, "tall": axes, "thin": None},
    )

    def two_steps(rule):
        update = jax.jit(rule.update)
        return update(gradients[1], update(gradients[0], rule.init(params), params)[1], params)

    ours, expected = two_steps(optimizer.muon(rate, 0.1)), two_steps(theirs)
    assert jax.tree.structure(ours) == jax.tree.structure(expected)
    jax.tree.map(lambda *x: np.testing.assert_allclose(*x, atol=1e-6), ours, expected)
