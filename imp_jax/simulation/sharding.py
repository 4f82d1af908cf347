"""One axis over every device of every process."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

AXIS = "devices"


def all_devices() -> Mesh:
    return Mesh(jax.devices(), (AXIS,))


def on_mesh(function: Callable[..., Any], mesh: Mesh) -> jax.stages.Wrapped:
    """Compiles a function whose arguments and results are whole on every device."""
    whole = PartitionSpec()
    return jax.jit(
        jax.shard_map(function, mesh=mesh, in_specs=whole, out_specs=whole, check_vma=False)
    )


def replicated(tree: Any) -> Any:
    """On every device, in the layout that `on_mesh` returns, so that a loop compiles once."""
    sharding = NamedSharding(all_devices(), PartitionSpec())
    return jax.tree.map(
        lambda x: jax.make_array_from_process_local_data(sharding, np.asarray(x)), tree
    )
