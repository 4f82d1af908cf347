"""The C++ kernel as a function that JAX can trace."""

import operator
from typing import Any

import jax
import numpy as np

from imp_jax.codes.tables import Tables
from imp_jax.decoding.backends.native import binding
from imp_jax.decoding.callbacks import on_host

# The place, and with exact arithmetic the chance of an error.
_MORE = np.int16, np.float32


def tile(n: int) -> int:
    """Enough frames to pay for a call of the host, and to give each thread some."""
    return min(max((min(binding.threads(), 4) << 17) // n, 32), 4096)


def _decode_one(list_size: int, exact: bool, llr: np.ndarray, code: Tables) -> tuple[Any, ...]:
    more = [np.empty(llr.size // code.n, x) for x in _MORE[: 1 + exact]]
    return *binding.Decoder.of(code, list_size, exact).decode(llr, *more)[:2], *more


def _decode(list_size: int, exact: bool, llr: Any, code: Tables) -> tuple[np.ndarray, ...]:
    # vmap adds leading axes, of length 1 on whatever it does not map.
    if not (axes := llr.ndim - 2):
        return _decode_one(list_size, exact, llr, code)
    codes = np.broadcast_shapes(*(x.shape[:axes] for x in jax.tree.leaves(code)))
    llr = np.broadcast_to(llr, np.broadcast_shapes(llr.shape, (*codes, 1, 1)))
    code = jax.tree.map(lambda x: np.broadcast_to(x, codes + x.shape[axes:]), code)
    found = tuple(np.empty(x.shape, x.dtype) for x in shapes(llr, *_MORE[: 1 + exact]))
    for at in np.ndindex(codes):
        part = tuple(slice(None) if size == 1 else i for i, size in zip(at, codes, strict=True))
        results = _decode_one(
            list_size, exact, llr[part], jax.tree.map(operator.itemgetter(at), code)
        )
        for out, result in zip(found, results, strict=True):
            out[part] = result.reshape(out[part].shape)
    return found


def shapes(llr: Any, *more: type) -> tuple[jax.ShapeDtypeStruct, ...]:
    """Of u, crc_ok, and more numbers for each frame."""
    each = (jax.ShapeDtypeStruct(llr.shape[:-1], x) for x in (bool, *more))
    return jax.ShapeDtypeStruct(llr.shape, np.uint8), *each


def decode(llr: jax.Array, code: Tables, *, list_size: int, exact: bool) -> tuple[jax.Array, ...]:
    """LLRs [frames, N] to the first fields of a `Decision`."""
    call = _decode, (list_size, exact), shapes(llr, *_MORE[: 1 + exact]), llr, code
    u, crc_ok, place, *p_wrong = on_host(*call, vmap_method="expand_dims")
    return u, crc_ok, place.astype(np.int32), *p_wrong
