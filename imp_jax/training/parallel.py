"""Splitting a batch over the devices of a `shard_map`, whatever their number."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from imp_jax.simulation.sharding import AXIS


def my_share(batch: Any) -> tuple[Any, jax.Array]:
    """This device's rows, and weights that sum to 1 over all devices. Padding weighs nothing."""
    total = len(jax.tree.leaves(batch)[0])
    each = -(-total // lax.axis_size(AXIS))
    rows = lax.axis_index(AXIS) * each + jnp.arange(each)
    return jax.tree.map(lambda x: x[rows % total], batch), (rows < total) / total


def weighted(weights: jax.Array, values: jax.Array) -> jax.Array:
    """This device's part of a mean, by the weights of `my_share`."""
    return jnp.dot(weights, values, precision="highest")


def spread(function: Callable[[Any], Any], batch: Any) -> Any:
    """function(batch), with each device doing its share of the rows."""
    total = len(jax.tree.leaves(batch)[0])
    result = function(my_share(batch)[0])
    return jax.tree.map(lambda x: lax.all_gather(x, AXIS, tiled=True)[:total], result)


def total(tree: Any) -> Any:
    """The sum over all devices."""
    return lax.psum(tree, AXIS)
