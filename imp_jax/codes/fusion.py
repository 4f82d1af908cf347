"""Control over what XLA fuses and vectorises."""

import math
from typing import Any

import numpy as np


def stored(x: Any) -> Any:
    """x, computed once. XLA would otherwise fuse its whole formula into each reader.

    An update in place stops that on the CPU, where `lax.optimization_barrier` does not.
    """
    if isinstance(x, np.ndarray):
        return x
    from jax import lax  # Only now, as constructions for QAM need no JAX.

    corner = (0,) * x.ndim
    return lax.dynamic_update_slice(x, lax.slice(x, corner, (1,) * x.ndim), corner)


def logarithm(x: Any) -> Any:
    """As the kernel has it. XLA's own is not vectorised here on a CPU."""
    if isinstance(x, np.ndarray):
        return np.log(x)
    from jax import lax

    # x = 2^e m with m near 1, where the series of 2 atanh((m - 1) / (m + 1)) is short.
    word = lax.bitcast_convert_type(x, np.int32)
    e = (word - 0x3F3504F3) >> 23
    m = lax.bitcast_convert_type(word - (e << 23), np.float32)
    s = (m - 1) / (m + 1)
    t = s * s
    series = 2 + t * (2 / 3 + t * (2 / 5 + t * (2 / 7 + t * (2 / 9))))
    return e.astype(np.float32) * math.log(2) + s * series
