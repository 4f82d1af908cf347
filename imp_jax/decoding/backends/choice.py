"""Which back end decodes. `auto` takes the fastest that is known to be right on this device."""

import functools
import json
import pathlib
import warnings

import jax

from imp_jax.codes import limits
from imp_jax.decoding.backends.cuda import binding as cuda
from imp_jax.decoding.backends.cuda import proof
from imp_jax.decoding.backends.native import binding

# `python -m experiments.accelerator` writes such a file. There is none until it has run on a GPU.
GPU_SPEEDS = pathlib.Path(__file__).with_name("gpu_speeds.json")


def choose_backend(
    backend: str, metric: str = "min_sum", platform: str | None = None, list_size: int = 1
) -> str:
    """`lax`, `native` or `cuda`. A list too long for cuda goes to lax."""
    if limits.one_of("backend", backend, limits.BACKENDS) in ("native", "cuda"):
        if backend == "native" and not binding.available():
            raise ValueError(binding.MISSING)
        if backend == "cuda" and (reason := cuda.missing()):
            raise ValueError(f"backend = 'cuda': {reason}")
        return "lax" if backend == "cuda" and list_size > cuda.MAX_LIST_SIZE else backend
    platform = platform or jax.default_backend()
    if backend == "lax":
        return "lax"
    if platform == "gpu" == jax.default_backend():
        return fastest_on_gpu(list_size, metric == "exact")
    if platform == "cpu" and not binding.available():
        _say_once(f"using the slower lax decoder, as {binding.MISSING}")
    return "native" if platform == "cpu" and binding.available() else "lax"


def fastest_on_gpu(list_size: int, exact: bool = False) -> str:
    order = ["cuda", "lax"]
    if GPU_SPEEDS.exists():
        speeds = json.loads(GPU_SPEEDS.read_text())["frames_per_second"]
        order = sorted(speeds, key=speeds.get, reverse=True)
    for backend in order:
        if backend == "cuda" and list_size <= cuda.MAX_LIST_SIZE:
            if not (reason := cuda.missing() or proof.fault(list_size, exact)):
                return backend
            _say_once(f"using a slower decoder than cuda, as {reason}")
        elif backend == "lax" or (backend == "native" and binding.available()):
            return backend
    return "lax"


@functools.cache
def _say_once(message: str) -> None:
    warnings.warn(message, stacklevel=2)
