"""Calling NumPy code, such as the native kernel, from a compiled program."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jax.experimental.buffer_callback import buffer_callback


def on_host(
    function: Callable[..., Any], shapes: Any, *arguments: Any, vmap_method: str | None = None
) -> Any:
    """Like `jax.pure_callback`. The function gets NumPy arrays, and must not keep them."""

    def call(*arrays: Any) -> Any:
        return function(*jax.tree.map(np.asarray, arrays))

    if jax.default_backend() != "cpu":
        return jax.pure_callback(call, shapes, *arguments, vmap_method=vmap_method)

    # pure_callback copies large arguments on the threads that run the program. On one core, that
    # waits for ever.
    def fill(_: Any, outputs: Any, *buffers: Any) -> None:
        jax.tree.map(lambda out, x: np.copyto(np.asarray(out), x), outputs, call(*buffers))

    return buffer_callback(fill, shapes, vmap_method=vmap_method)(*arguments)


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Around programs that call the host. JAX reports Ctrl-C there as an internal error."""
    try:
        yield
    except (ValueError, RuntimeError) as error:
        if any(line.startswith("KeyboardInterrupt") for line in str(error).splitlines()[1:]):
            raise KeyboardInterrupt from None
        raise
