"""Algorithm 1 of the paper: freeze the bit of highest priority until K are left."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import jraph
from jax import lax
from jax.typing import ArrayLike

from imp_jax.codes import limits
from imp_jax.networks.graph import pccmp_graph
from imp_jax.networks.imp import IMP

Params = Any


def state_graph(
    info_mask: jax.Array, snr_db: ArrayLike, k: ArrayLike, edges: str = "none"
) -> jraph.GraphsTuple:
    """Of masks [N, *batch]. θ is 1 with nothing frozen, and falls by 1 / (N - K) a step."""
    theta = (info_mask.sum(axis=0) - k) / jnp.maximum(len(info_mask) - k, 1)
    return pccmp_graph(info_mask, snr_db, theta, edges=edges)


def priorities(
    network: IMP,
    params: Params,
    info_mask: jax.Array,
    snr_db: ArrayLike,
    k: ArrayLike,
    edges: str = "none",
    at: jax.Array | None = None,
) -> jax.Array:
    """z [N, *batch] for masks [N, *batch]."""
    return jnp.asarray(network.apply(params, state_graph(info_mask, snr_db, k, edges), at))


def best_action(z: jax.Array, info_mask: jax.Array) -> jax.Array:
    """Line 4 of Algorithm 3. It picks a non-frozen bit even if z is not finite."""
    return jnp.argmax(jnp.where(info_mask, jnp.nan_to_num(z), -jnp.inf), axis=0)


def freeze(info_mask: jax.Array, action: jax.Array) -> jax.Array:
    return info_mask & (lax.broadcasted_iota(action.dtype, info_mask.shape, 0) != action)


@functools.partial(jax.jit, static_argnames=("network", "edges"))
def imp_algorithm(
    network: IMP,
    params: Params,
    info_mask: jax.Array,
    snr_db: ArrayLike,
    k: ArrayLike,
    edges: str = "none",
    most_steps: int = limits.MAX_N,
) -> jax.Array:
    """Algorithm 1 as one compiled loop, in which K and the SNR are traced.

    Args:
      network: the IMP module.
      params: its parameters.
      info_mask: [N, *batch] to start from: all true, or with equally many bits already frozen.
      snr_db: [*batch].
      k: the number of bits to leave.
      edges: as in `pccmp_graph`.
      most_steps: stops early, for a caller that reports progress and then goes on.
    """

    def step(_: jax.Array, mask: jax.Array) -> jax.Array:
        return freeze(mask, best_action(priorities(network, params, mask, snr_db, k, edges), mask))

    return lax.fori_loop(
        0, jnp.minimum(info_mask.sum(axis=0).min() - k, most_steps), step, info_mask
    )


def steps_between_reports(n: int) -> int:
    """About a second of a CPU, after which progress can show and Ctrl-C take effect."""
    return min(256, (1 << 17) // n)
