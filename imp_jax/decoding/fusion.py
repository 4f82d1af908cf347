"""Control over what XLA fuses."""

import jax
from jax import lax


def stored(x: jax.Array) -> jax.Array:
    """x, computed once. XLA would otherwise fuse its whole formula into each reader.

    An update in place stops that on the CPU, where `lax.optimization_barrier` does not.
    """
    corner = (0,) * x.ndim
    return lax.dynamic_update_slice(x, lax.slice(x, corner, (1,) * x.ndim), corner)
