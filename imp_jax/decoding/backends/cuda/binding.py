"""The CUDA kernels as JAX functions of one code. Under vmap, all codes share one launch."""

import ctypes
import functools
import importlib.machinery
import os
import pathlib
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import custom_vmap

from imp_jax.codes import bits
from imp_jax.codes.crc import crc_bits
from imp_jax.codes.tables import Tables

MAX_LIST_SIZE = 32
# Enough to fill a large GPU. Fewer run if their memory would pass the bound.
WARPS, _MOST_WORDS = 4224, 1 << 28
# As `Task` in launch.h.
_DECODE, _SIMULATE, _SIMULATE_MESSAGES, _SCREEN, _SCREEN_SC = range(5)


@functools.cache
def _load(path: str) -> ctypes.CDLL | str:
    """The library, or why it cannot run."""
    try:
        library = ctypes.CDLL(path)
        emulated = not library.imp_cuda_version()
    except (OSError, AttributeError) as error:
        return f"the CUDA kernel does not load: {error}"
    try:
        jax.devices("cpu" if emulated else "cuda")
    except RuntimeError:
        return 'JAX sees no NVIDIA GPU: it needs one, and `pip install "jax[cuda13]"`'
    library.imp_cuda_scratch.restype = ctypes.c_int64
    target = jax.ffi.pycapsule(library.imp_cuda)
    jax.ffi.register_ffi_target("imp_cuda", target, platform="cpu" if emulated else "CUDA")
    return library


def _library() -> Any:
    folder = pathlib.Path(__file__).parent
    paths = [folder / f"_kernel{suffix}" for suffix in importlib.machinery.EXTENSION_SUFFIXES]
    path = os.environ.get("IMP_JAX_CUDA_KERNEL") or next((p for p in paths if p.exists()), None)
    return _load(str(path)) if path else "the CUDA kernel is not built: install nvcc and reinstall"


def missing() -> str:
    """Why the kernels cannot run here, or nothing."""
    return library if isinstance(library := _library(), str) else ""


def _scratch(numbers: np.ndarray, dynamic: bool) -> int:
    return _library().imp_cuda_scratch(ctypes.c_void_p(numbers.ctypes.data), dynamic)


def _launch(
    task: int, code: Tables, list_size: int, exact: bool, frames: int, warps: int, **arrays: Any
) -> jax.Array:
    """[frames, words]: see launch.h, which names the arrays. Rows past `count` hold anything."""
    n, crc = code.n, code.crc
    width = 3 + -(-n // 32) if task == _DECODE else 1 if task >= _SCREEN else 3
    arrays |= {"info": code.info_mask, "dynamic": code.dynamic, "outer": code.outer}
    arrays["shortened"] = code.shortened if exact else None
    kinds = {"info": "u1", "count": "i4", "dynamic": "u4", "outer": "u4", "shortened": "u1"}
    kinds |= {"matching": "f4", "key": "u4", "moments": "f4", "low": "u4", "llr": "f4"}
    given = {name: x for name, x in arrays.items() if x is not None}
    operands = [jnp.asarray(given.get(name, ()), kind)[None] for name, kind in kinds.items()]

    @custom_vmap
    def launch(*operands: jax.Array) -> jax.Array:
        sizes = len(operands[0]), frames, n, list_size, crc_bits(crc), crc.poly if crc else 0
        numbers = np.array([task, *sizes, code.systematic, exact, warps], np.int64)
        while numbers[-1] > 4 and _scratch(numbers, False) > _MOST_WORDS:
            numbers[-1] = numbers[-1] * 3 // 4
        shapes = (sizes[0], frames, width), (_scratch(numbers, code.dynamic is not None),)
        call = jax.ffi.ffi_call("imp_cuda", [jax.ShapeDtypeStruct(x, np.uint32) for x in shapes])
        return call(*operands, numbers=numbers)[0]

    @launch.def_vmap
    def together(size: int, mapped: list[bool], *operands: jax.Array) -> tuple[jax.Array, bool]:
        whole = [
            x if own else jnp.broadcast_to(x, (size, *x.shape))
            for x, own in zip(operands, mapped, strict=True)
        ]
        cases = whole[0].shape[1]
        found = launch(*(x.reshape(size * cases, *x.shape[2:]) for x in whole))
        return found.reshape(size, cases, frames, width), True

    return launch(*operands)[0]


@functools.partial(jax.jit, static_argnames=("list_size", "exact", "warps"))
def decode(
    llr: jax.Array, code: Tables, *, list_size: int, exact: bool = False, warps: int = WARPS
) -> tuple[jax.Array, ...]:
    """LLRs [frames, N] to the first fields of a `Decision`."""
    found = _launch(_DECODE, code, list_size, exact, len(llr), warps, llr=llr, count=len(llr))
    u = bits.unpack(found[:, 3:].T, code.n).T.astype(jnp.uint8)
    return u, found[:, 0] > 0, *_place_and_chance(found, exact)


def _place_and_chance(found: jax.Array, exact: bool) -> tuple[jax.Array, ...]:
    return (found[:, 1].astype(jnp.int32), found[:, 2].view(jnp.float32))[: 1 + exact]


def _noise(code: Tables, key: Any, high: Any, moments: Any) -> dict[str, Any]:
    matching = code.matching and jnp.stack(code.matching.scaling(moments[0]))
    words = jnp.append(jnp.asarray(key, jnp.uint32), jnp.asarray(high, jnp.uint32))
    return {"key": words, "moments": jnp.asarray(moments, jnp.float32), "matching": matching}


def simulate(
    code: Tables,
    noise: tuple[Any, Any, Any],
    low: Any,
    count: Any,
    *,
    list_size: int,
    messages: bool,
    exact: bool = False,
    warps: int = WARPS,
) -> tuple[jax.Array, ...]:
    """The verdicts and places of the first `count` of the frames numbered high * 2^32 + low.

    `noise` is the key, high, and the mean and deviation of the LLRs. Exact arithmetic also gives
    the chances of an error.
    """
    how = _SIMULATE_MESSAGES if messages else _SIMULATE, code, list_size, exact, len(low), warps
    found = _launch(*how, low=low, count=count, **_noise(code, *noise))
    return found[:, 0].astype(jnp.int32), *_place_and_chance(found, exact)


def risky(
    code: Tables, noise: tuple[Any, Any, Any], low: Any, count: Any, *, sc_only: bool
) -> jax.Array:
    """As `simulate`: whether the screen cannot clear each frame."""
    how = _SCREEN_SC if sc_only else _SCREEN, Tables(code.info_mask), 1, False, len(low), WARPS
    return _launch(*how, low=low, count=count, **_noise(code, *noise))[:, 0] > 0
