"""Calling NumPy code, such as the native kernel, from a compiled program.

JAX keeps no program with one of its own callbacks in the compilation cache. So on a CPU one target
of jax.ffi serves all calls, and a program holds only the number of the function to call.
"""

import contextlib
import ctypes
import functools
import math
import threading
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from imp_jax.decoding.backends.native import binding

# By number: the function, the structure of its arguments, and the types of all arrays.
_CALLS: list[tuple[Any, ...]] = []
_LOCK = threading.Lock()


def _run(words: list[int]) -> None:
    """The arrays are as host_call.cc lists them, and the first holds the function's number."""
    function, structure, dtypes = _CALLS[ctypes.c_int32.from_address(words[0]).value]
    arrays, at = [], 2 + words[1]
    for dtype in dtypes:
        address, shape = words[at], words[at + 2 : at + 2 + words[at + 1]]
        memory: Any = (ctypes.c_char * (dtype.itemsize * math.prod(shape))).from_address(
            address or 8
        )
        arrays.append(np.ndarray(shape, dtype, memory))
        at += 2 + len(shape)
    inputs, outputs = arrays[: structure.num_leaves], arrays[structure.num_leaves :]
    for out, x in zip(outputs, function(*structure.unflatten(inputs)), strict=True):
        np.copyto(out, x)


@ctypes.CFUNCTYPE(
    None, ctypes.POINTER(ctypes.c_int64), ctypes.c_int64, ctypes.c_void_p, ctypes.c_int64
)
def _called(words: Any, size: int, error: int, room: int) -> None:
    try:
        _run(words[:size])
        text = b""
    except BaseException as cause:  # None may cross into XLA.
        text = f"\n{type(cause).__name__}: {cause}".encode()[: room - 1]
    ctypes.memmove(error, text + b"\0", len(text) + 1)


@functools.cache
def _number(function: Callable[..., Any], static: tuple, *arrays: Any) -> int:
    with _LOCK:
        if not _CALLS:
            jax.ffi.register_ffi_target(
                "imp_host", jax.ffi.pycapsule(binding.host_call(_called)), "cpu"
            )
        _CALLS.append((functools.partial(function, *static), *arrays))
        return len(_CALLS) - 1


def on_host(
    function: Callable[..., Any], static: tuple, shapes: tuple, *arguments: Any, vmap_method: str
) -> Any:
    """Like `jax.pure_callback` of function(*static, *arguments), which must not keep its arrays."""
    if jax.default_backend() != "cpu":

        def call(*arrays: Any) -> Any:
            return function(*static, *jax.tree.map(np.asarray, arrays))

        return jax.pure_callback(call, shapes, *arguments, vmap_method=vmap_method)
    arrays, structure = jax.tree.flatten(jax.tree.map(jax.numpy.asarray, arguments))
    number = _number(function, static, structure, tuple(x.dtype for x in (*arrays, *shapes)))
    return jax.ffi.ffi_call("imp_host", shapes, vmap_method=vmap_method)(np.int32(number), *arrays)


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Around programs that call the host. JAX reports Ctrl-C there as an internal error."""
    try:
        yield
    except (ValueError, RuntimeError) as error:
        if any(line.startswith("KeyboardInterrupt") for line in str(error).splitlines()[1:]):
            raise KeyboardInterrupt from None
        raise
