"""One axis over every device of every process."""

import functools
import json
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

AXIS = "devices"
# Compiler options. A GPU's scatters and tuned products otherwise sum in an order that varies.
REPEATABLE = {"xla_gpu_deterministic_ops": True}


@functools.cache
def lean_options() -> dict[str, Any]:
    """For large programs, which a CPU then compiles in under half the memory, and runs as fast."""
    lean: Any = {"xla_cpu_use_fusion_emitters": False, "xla_cpu_parallel_codegen_split_count": 1}
    try:
        jax.jit(abs).lower(0).compile(lean)
    except jax.errors.JaxRuntimeError:  # Not every XLA has them.
        return REPEATABLE
    return REPEATABLE | lean


def all_devices() -> Mesh:
    return Mesh(jax.devices(), (AXIS,))


def on_mesh(function: Callable[..., Any], mesh: Mesh, lean: bool = False) -> jax.stages.Wrapped:
    """Compiles a function whose arguments and results are whole on every device."""
    whole = PartitionSpec()
    return jax.jit(
        jax.shard_map(function, mesh=mesh, in_specs=whole, out_specs=whole, check_vma=False),
        compiler_options=lean_options() if lean else REPEATABLE,
    )


def replicated(tree: Any, mesh: Mesh) -> Any:
    """On every device, in the layout that `on_mesh` returns, so that a loop compiles once."""
    sharding = NamedSharding(mesh, PartitionSpec())
    return jax.tree.map(
        lambda x: jax.make_array_from_process_local_data(sharding, np.asarray(x)), tree
    )


def from_each_process(value: Any) -> np.ndarray:
    """[processes, ...]: every process's value."""
    if jax.process_count() == 1:
        return np.asarray(value)[None]
    return np.asarray(multihost_utils.process_allgather(np.asarray(value)))


def from_process(source: int, tree: Any) -> Any:
    """One process's arrays. The others pass any of the same shapes and types."""
    if jax.process_count() == 1:
        return tree
    sent = multihost_utils.broadcast_one_to_all(tree, jax.process_index() == source)
    return jax.tree.map(lambda x, like: np.asarray(x, np.asarray(like).dtype), sent, tree)


def json_from_process(source: int, value: Any) -> Any:
    """One process's JSON data."""
    data = np.frombuffer(json.dumps(value).encode(), np.uint8)
    size = from_process(source, np.int32(len(data)))
    return json.loads(from_process(source, np.resize(data, int(size))).tobytes())
