"""The CUDA kernels as JAX functions of one code. Under vmap, all codes share one launch."""

import ctypes
import dataclasses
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
# As `Task` in launch.h.
_DECODE, _SIMULATE, _SIMULATE_MESSAGES, _SCREEN, _SCREEN_SC, _PLAN = range(6)
# The arrays of a `Launch`, in its order.
_ARRAYS = {"info": "u1", "dynamic": "u4", "outer": "u4", "shortened": "u1", "plans": "u4"}
_ARRAYS |= {"count": "i4", "matching": "f4", "key": "u4", "moments": "f4", "low": "u4", "llr": "f4"}


@functools.cache
def _load(path: str) -> ctypes.CDLL | str:
    """The library, or why it cannot run."""
    try:
        library = ctypes.CDLL(path)
        emulated = not library.imp_cuda_version()
        library.imp_cuda_sizes.argtypes = [np.ctypeslib.ndpointer(np.int64)] * 2
    except (OSError, AttributeError) as error:
        return f"the CUDA kernel does not load: {error}"
    try:
        jax.devices("cpu" if emulated else "cuda")
    except RuntimeError:
        return 'JAX sees no NVIDIA GPU: it needs one, and `pip install "jax[cuda13]"`'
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


def _launch(
    task: int,
    code: Tables,
    frames: int,
    list_size: int = 1,
    exact: bool = False,
    warps: int = 0,
    **arrays: Any,
) -> jax.Array:
    """[frames, words]: see launch.h, which names the arrays. Rows past `count` hold anything."""
    crc = crc_bits(code.crc), code.crc.poly if code.crc else 0
    rest = code.n, list_size, *crc, code.systematic, code.dynamic is not None, exact, warps
    given = {name: x for name, x in arrays.items() if x is not None}
    operands = [jnp.asarray(given.get(name, ()), kind)[None] for name, kind in _ARRAYS.items()]

    @custom_vmap
    def launch(*operands: jax.Array) -> jax.Array:
        numbers = np.array([task, cases := len(operands[0]), frames, *rest], np.int64)
        _library().imp_cuda_sizes(numbers, sizes := np.zeros(2, np.int64))
        width, scratch = sizes.tolist()
        shapes = [jax.ShapeDtypeStruct(x, np.uint32) for x in ((cases, frames, width), (scratch,))]
        return jax.ffi.ffi_call("imp_cuda", shapes)(*operands, numbers=numbers)[0]

    @launch.def_vmap
    def together(size: int, mapped: list[bool], *operands: jax.Array) -> tuple[jax.Array, bool]:
        whole = [
            x if own else jnp.broadcast_to(x, (size, *x.shape))
            for x, own in zip(operands, mapped, strict=True)
        ]
        cases = whole[0].shape[1]
        found = launch(*(x.reshape(size * cases, *x.shape[2:]) for x in whole))
        return found.reshape(size, cases, *found.shape[1:]), True

    return launch(*operands)[0]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class _Planned(Tables):
    """A code with its plan, which serves every list size. A changed code loses it."""

    plan: Any = None
    exact: bool = dataclasses.field(default=False, metadata={"static": True})

    def for_decoding(self, soft: bool) -> Tables:
        return _Planned(**_fields(super().for_decoding(soft)), plan=self.plan, exact=self.exact)

    def replace(self, **fields: Any) -> Tables:
        return Tables(**_fields(self) | fields)


def _fields(code: Tables) -> dict[str, Any]:
    return {x.name: getattr(code, x.name) for x in dataclasses.fields(Tables)}


@functools.partial(jax.jit, static_argnames="exact")
def _plan(code: Tables, exact: bool) -> jax.Array:
    arrays = {"info": code.info_mask, "dynamic": code.dynamic, "outer": code.outer}
    return _launch(_PLAN, code, 1, exact=exact, shortened=code.shortened, **arrays)[0]


def planned(code: Tables, exact: bool = False) -> _Planned:
    """The code as the kernels walk it. Call this ahead of a loop, whose launches then share it."""
    if isinstance(code, _Planned) and code.exact == exact:
        return code
    return _Planned(**_fields(code), plan=_plan(code, exact), exact=exact)


@functools.partial(jax.jit, static_argnames=("list_size", "exact", "warps"))
def decode(
    llr: jax.Array, code: Tables, *, list_size: int, exact: bool = False, warps: int = 0
) -> tuple[jax.Array, ...]:
    """LLRs [frames, N] to the first fields of a `Decision`.

    `warps` replaces the number whose scratch fits the cache.
    """
    how = _DECODE, code, len(llr), list_size, exact, warps
    found = _launch(*how, plans=planned(code, exact).plan, llr=llr, count=len(llr))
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
    warps: int = 0,
) -> tuple[jax.Array, ...]:
    """The verdicts and places of the first `count` of the frames numbered high * 2^32 + low.

    `noise` is the key, high, and the mean and deviation of the LLRs. Exact arithmetic also gives
    the chances of an error.
    """
    how = _SIMULATE_MESSAGES if messages else _SIMULATE, code, len(low), list_size, exact, warps
    plan = planned(code, exact).plan
    found = _launch(*how, plans=plan, low=low, count=count, **_noise(code, *noise))
    return found[:, 0].astype(jnp.int32), *_place_and_chance(found, exact)


def margins(
    code: Tables, noise: tuple[Any, Any, Any], low: Any, count: Any, *, sc_only: bool
) -> jax.Array:
    """As `simulate`: each frame's `screening.margins`."""
    how = _SCREEN_SC if sc_only else _SCREEN, code, len(low)
    found = _launch(*how, info=code.info_mask, low=low, count=count, **_noise(code, *noise))
    return found[:, 0].view(jnp.float32)
