"""Algorithm 1 of the paper: freeze the bit of highest priority until K are left."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike

from imp_jax.codes import limits
from imp_jax.networks.q_network import Params, QNetwork

# With computed inputs, a pass of construction freezes one in so many of the bits still to freeze.
STRIDE = 32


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


def freeze_best(z: jax.Array, info_mask: jax.Array, k: ArrayLike, stride: int) -> jax.Array:
    """One pass for a mask [N]: it freezes one in `stride` of the bits still to freeze."""
    rank = jnp.argsort(jnp.lexsort((-jnp.nan_to_num(z), ~info_mask)))
    return info_mask & (rank >= -((k - info_mask.sum()) // stride))


def in_strides(
    priorities: Callable[[jax.Array], jax.Array],
    info_mask: jax.Array,
    k: ArrayLike,
    stride: int,
    most_passes: ArrayLike = limits.MAX_N,
) -> jax.Array:
    """Algorithm 1 for a mask [N], with several steps a pass while more than `stride` are left."""

    def one_pass(so_far: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        mask, passes = so_far
        return freeze_best(priorities(mask), mask, k, stride), passes + 1

    start = info_mask, jnp.int32(0)
    return lax.while_loop(lambda x: (x[0].sum() > k) & (x[1] < most_passes), one_pass, start)[0]


def steps_between_reports(n: int) -> int:
    """About a second of a CPU, after which progress can show and Ctrl-C take effect."""
    return min(256, (1 << 17) // n)
