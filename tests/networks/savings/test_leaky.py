import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from imp_jax.networks.savings.leaky import leaky_sums


def by_definition(values, keep):
    """For [N, 2]."""
    i, j, k = np.ogrid[: len(values), : len(values), : len(values)]
    between = (np.minimum(i, j) < k) & (k < np.maximum(i, j))
    weights = jnp.where(between[..., None], keep, 1).prod(axis=2)
    return (weights * np.dstack([j < i, j > i]) * values).sum(axis=1)


@pytest.mark.parametrize("branch", ["cpu", "default"])
def test_sums_and_their_derivatives_equal_the_definition(monkeypatch, branch):
    monkeypatch.setattr(lax, "platform_dependent", lambda *x, **each: each[branch](*x))
    values, keep, *change = np.random.default_rng(0).random((4, 16, 2), "f4")
    keep[5] = 0

    def with_derivatives(sums):
        forward = jax.jvp(sums, (values, keep), tuple(change))
        return forward, jax.vjp(sums, values, keep)[1](change[0])

    found, expected = (
        jax.jit(with_derivatives, static_argnums=0)(x) for x in (leaky_sums, by_definition)
    )
    jax.tree.map(lambda *x: np.testing.assert_allclose(*x, rtol=1e-5, atol=1e-6), found, expected)


@pytest.mark.parametrize(("platform", "loops"), [("cpu", True), ("cuda", False), ("tpu", False)])
def test_an_accelerator_does_not_loop_over_the_bits(platform, loops):
    traced = jax.jit(jax.grad(lambda x: leaky_sums(x, x).sum())).trace(np.ones((64, 2), "f4"))
    assert ("while" in traced.lower(lowering_platforms=(platform,)).as_text()) == loops
