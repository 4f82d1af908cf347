"""Keeping few compiled programs, and telling when NumPy serves with none."""

import functools
import os
import pathlib
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

# Of each function. A simulator's program holds some 10 MB.
KEPT = 32


def cache_folder() -> pathlib.Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return pathlib.Path(home, "imp-jax")


def signature(arrays: Any) -> tuple[Any, ...]:
    """All that a program takes for fixed in a pytree of arguments."""
    leaves, structure = jax.tree.flatten(arrays)
    return structure, *map(jax.typeof, leaves)


def bounded(function: Callable[..., Any], static: int = 0) -> Callable[..., Any]:
    """`jax.jit` with so many static arguments first, which keeps only its latest programs."""

    @functools.lru_cache(maxsize=KEPT)
    def program(fixed: tuple[Any, ...], _: Any) -> Callable[..., Any]:
        def bound(*arrays: Any) -> Any:
            return function(*fixed, *arrays)

        return jax.jit(functools.update_wrapper(bound, function, ["__name__"]))

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        return program(arguments[:static], signature(arguments[static:]))(*arguments[static:])

    return run


def on_host(*arrays: Any) -> bool:
    """Whether NumPy can read these in place, and a result belongs on the CPU."""

    def readable(x: Any) -> bool:
        if not isinstance(x, jax.Array):
            return jax.default_backend() == "cpu"
        traced = isinstance(x, jax.core.Tracer)
        return not traced and [device.platform for device in x.devices()] == ["cpu"]

    return all(map(readable, arrays))


def aligned(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """An empty array that starts on a cache line, which JAX adopts without a copy."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    spare = np.empty(size + 64, np.uint8)
    return spare[-spare.ctypes.data % 64 :][:size].view(dtype).reshape(shape)
