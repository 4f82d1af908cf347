"""The two arithmetics of list decoding (Balatsoukas-Stimming et al., LLR-based SCL decoding)."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp


class Metric(NamedTuple):
    check_node: Callable[[jax.Array, jax.Array], jax.Array]
    penalty: Callable[[jax.Array], jax.Array]  # of deciding 0
    limit: int = 0  # if set, LLRs saturate at this size, and paths at twice as far behind the best

    def saturated(self, llr: jax.Array) -> jax.Array:
        return llr.clip(-self.limit, self.limit) if self.limit else llr

    def behind(self, metric: jax.Array) -> jax.Array:
        """For the metrics [L, frames] after a bit. An infinite one is no path."""
        if not self.limit:
            return metric
        own = jnp.minimum(metric - metric.min(axis=0), 2 * self.limit + 1)
        return jnp.where(jnp.isinf(metric), metric, own)


def _signed(magnitude: jax.Array, a: jax.Array, b: jax.Array) -> jax.Array:
    return jnp.where((a < 0) != (b < 0), -magnitude, magnitude)


def min_sum(a: jax.Array, b: jax.Array) -> jax.Array:
    # A select is cheaper than jnp.minimum, which also propagates NaN.
    return _signed(jnp.where(abs(a) < abs(b), abs(a), abs(b)), a, b)


def box_plus(a: jax.Array, b: jax.Array) -> jax.Array:
    """2 atanh(tanh(a/2) tanh(b/2)), in a form that neither cancels near 0 nor overflows."""
    low, high = jnp.minimum(abs(a), abs(b)), jnp.maximum(abs(a), abs(b))
    capped = jnp.minimum(low, 30)
    odds = jnp.expm1(capped) * -jnp.expm1(-high) / (1 + jnp.exp(low - high))
    return _signed(low - capped + jnp.log1p(odds), a, b)


METRICS = {
    "min_sum": Metric(min_sum, lambda llr: jnp.where(llr < 0, -llr, 0)),
    "exact": Metric(box_plus, lambda llr: jax.nn.softplus(-llr)),
}
