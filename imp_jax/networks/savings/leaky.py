"""Sums over the other bits that fade with each bit between."""

import functools

import jax
import jax.numpy as jnp
from jax import lax


def _later(x: jax.Array, places: int) -> jax.Array:
    return lax.pad(x, jnp.zeros((), x.dtype), [(places, -places, 0), *[(0, 0, 0)] * (x.ndim - 1)])


def _in_turn(keep: jax.Array, values: jax.Array) -> jax.Array:
    """The totals t of t[i] = values[i] + keep[i] t[i - 1]."""

    def step(total: jax.Array, bit: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        return (total := total * bit[0] + bit[1]), total

    return lax.scan(step, jnp.zeros_like(values[0]), (keep, values))[1]


def _by_doubling(keep: jax.Array, values: jax.Array) -> jax.Array:
    """The same in log2 N steps, as each step costs an accelerator a launch."""
    for level in range((len(values) - 1).bit_length()):
        values, keep = values + keep * _later(values, 1 << level), keep * _later(keep, 1 << level)
    return values


def leaky_sums(values: jax.Array, keep: jax.Array) -> jax.Array:
    """At each bit, the values of the other bits, each times `keep` at the bits between.

    The first half of the last axis sums over earlier bits, and the second over later ones.
    """
    totals = functools.partial(lax.platform_dependent, cpu=_in_turn, default=_by_doubling)

    def turned(x: jax.Array) -> jax.Array:
        forward, backward = jnp.split(x, 2, axis=-1)
        return jnp.concatenate([forward, backward[::-1]], axis=-1)

    # As a linear system, its gradient is one more such sum, from the other end.
    keep = turned(keep)
    found = lax.custom_linear_solve(
        lambda t: t - keep * _later(t, 1),
        turned(values),
        solve=lambda _, x: totals(keep, x),
        transpose_solve=lambda _, x: totals(_later(keep[::-1], 1), x[::-1])[::-1],
    )
    return turned(_later(found, 1))
