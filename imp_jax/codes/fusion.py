"""Control over what XLA fuses and vectorises."""

import math

import jax
import jax.numpy as jnp
from jax import lax


def stored(x: jax.Array) -> jax.Array:
    """x, computed once. XLA would otherwise fuse its whole formula into each reader.

    An update in place stops that on the CPU, where `lax.optimization_barrier` does not.
    """
    corner = (0,) * x.ndim
    return lax.dynamic_update_slice(x, lax.slice(x, corner, (1,) * x.ndim), corner)


def logarithm(x: jax.Array) -> jax.Array:
    """As the kernel has it. XLA's own is not vectorised here on a CPU."""
    # x = 2^e m with m near 1, where the series of 2 atanh((m - 1) / (m + 1)) is short.
    word = lax.bitcast_convert_type(x, jnp.int32)
    e = (word - 0x3F3504F3) >> 23
    m = lax.bitcast_convert_type(word - (e << 23), jnp.float32)
    s = (m - 1) / (m + 1)
    t = s * s
    series = 2 + t * (2 / 3 + t * (2 / 5 + t * (2 / 7 + t * (2 / 9))))
    return e.astype(jnp.float32) * math.log(2) + s * series
