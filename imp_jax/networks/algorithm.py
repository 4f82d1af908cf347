"""Algorithm 1 of the paper: freeze the bit of highest priority until K are left."""

import functools

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike

from imp_jax.codes import limits
from imp_jax.networks.q_network import Params, QNetwork


def best_action(z: jax.Array, info_mask: jax.Array) -> jax.Array:
    """Line 4 of Algorithm 3. It picks a non-frozen bit even if z is not finite."""
    return jnp.argmax(jnp.where(info_mask, jnp.nan_to_num(z), -jnp.inf), axis=0)


def freeze(info_mask: jax.Array, action: jax.Array) -> jax.Array:
    return info_mask & (lax.broadcasted_iota(action.dtype, info_mask.shape, 0) != action)


@functools.partial(jax.jit, static_argnames="network")
def imp_algorithm(
    network: QNetwork,
    params: Params,
    info_mask: jax.Array,
    snr_db: ArrayLike,
    k: ArrayLike,
    most_steps: int = limits.MAX_N,
) -> jax.Array:
    """Algorithm 1 as one compiled loop, in which K and the SNR are traced.

    Args:
      network: the module with its graph.
      params: its parameters.
      info_mask: [N, *batch] to start from: all true, or with equally many bits already frozen.
      snr_db: [*batch].
      k: the number of bits to leave.
      most_steps: stops early, for a caller that reports progress and then goes on.
    """

    def step(_: jax.Array, mask: jax.Array) -> jax.Array:
        return freeze(mask, best_action(network(params, mask, snr_db, k), mask))

    steps = jnp.minimum(info_mask.sum(axis=0).min() - k, most_steps)
    return lax.fori_loop(0, steps, step, info_mask)


def steps_between_reports(n: int) -> int:
    """About a second of a CPU, after which progress can show and Ctrl-C take effect."""
    return min(256, (1 << 17) // n)
