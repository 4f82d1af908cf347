"""`decode`: one entry to both back ends."""

import functools
import operator
import warnings
from types import EllipsisType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike

from imp_jax.codes import bits, limits
from imp_jax.codes.crc import CRC, crc_bits, parse_crc
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.tables import Tables
from imp_jax.decoding import combining, lax_decoder, metrics
from imp_jax.decoding.callbacks import on_host
from imp_jax.decoding.native import binding
from imp_jax.decoding.tuning import tuning_for


class Decoded(NamedTuple):
    u: jax.Array  # [..., N] of uint8, frozen bits included
    crc_ok: jax.Array  # [...]: enough was heard to tell the message, and it passes any CRC


def choose_backend(backend: str, metric: str = "min_sum", platform: str | None = None) -> str:
    """`lax` or `native`. `auto` is native for min-sum on a CPU, if the kernel is built."""
    limits.one_of("backend", backend, limits.BACKENDS)
    limits.one_of("metric", metric, metrics.METRICS)
    if backend == "native" and metric != "min_sum":
        raise ValueError(f"metric = {metric!r}: the native back end is min-sum only; use lax")
    if backend == "native" and not binding.available():
        raise ValueError(binding.MISSING)
    if backend != "auto":
        return backend
    if metric != "min_sum" or (platform or jax.default_backend()) != "cpu":
        return "lax"
    if not binding.available():
        _say_once_that_lax_runs()
        return "lax"
    return "native"


@functools.cache
def _say_once_that_lax_runs() -> None:
    warnings.warn(f"using the slower lax decoder, as {binding.MISSING}", stacklevel=2)


def native_frames(
    llr: jax.Array, tables: Tables, *, crc: CRC | None, list_size: int
) -> tuple[jax.Array, jax.Array]:
    """The kernel as a traceable function of LLRs [frames, N]."""
    rank = llr.ndim

    def host(llr: Any, arrays: tuple[Any, ...]) -> tuple[np.ndarray, np.ndarray]:
        # vmap adds leading axes, of length 1 on whatever it does not map.
        axes = llr.ndim - rank
        codes = np.broadcast_shapes(*(x.shape[:axes] for x in jax.tree.leaves(arrays)))
        llr = np.broadcast_to(llr, np.broadcast_shapes(llr.shape, (*codes, 1, 1)))
        arrays = jax.tree.map(lambda x: np.broadcast_to(x, codes + x.shape[axes:]), arrays)
        u, crc_ok = np.empty(llr.shape, np.uint8), np.empty(llr.shape[:-1], bool)
        for at in np.ndindex(codes):
            part = tuple(slice(None) if size == 1 else i for i, size in zip(at, codes, strict=True))
            mask, dynamic, outer = jax.tree.map(operator.itemgetter(at), arrays)
            decoder = binding.Decoder(mask, crc, list_size, dynamic, outer)
            if not axes:
                return decoder.decode(llr)
            for out, result in zip((u, crc_ok), decoder.decode(llr[part]), strict=True):
                out[part] = result.reshape(out[part].shape)
        return u, crc_ok

    shapes = jax.ShapeDtypeStruct(llr.shape, np.uint8), jax.ShapeDtypeStruct(llr.shape[:1], bool)
    return on_host(host, shapes, llr, tables[:3], vmap_method="expand_dims")


def _traced(x: Any) -> bool:
    return isinstance(x, jax.core.Tracer)


def refuse_nan(llr: Any) -> None:
    # The maximum is NaN if any value is, and needs no second array.
    if llr.size and not _traced(llr) and np.isnan(np.max(np.asarray(llr))):
        raise ValueError(binding.HOLDS_NAN)


def checked_llr(llr: Any, name: str, count: int) -> Any:
    llr = llr if isinstance(llr, jax.Array) else np.asarray(llr)
    if llr.shape[-1:] != (count,):
        raise ValueError(f"llr has shape {llr.shape}: its last axis must be {name} = {count}")
    if not any(jnp.issubdtype(llr.dtype, kind) for kind in (jnp.floating, jnp.integer)):
        raise ValueError(f"llr has type {llr.dtype}: it must hold real numbers")
    if _traced(llr):
        # Decisions have no slope, and the kernel cannot be differentiated.
        llr = lax.stop_gradient(llr)
    with np.errstate(over="ignore"):
        return llr.astype(np.float32, copy=False)


def _checked_tables(info_mask: Any, dynamic: Any, crc: CRC | None) -> Tables:
    mask = info_mask if isinstance(info_mask, jax.Array) else np.asarray(info_mask)
    if mask.ndim != 1 or not (_traced(mask) or np.isin(mask, (0, 1)).all()):
        raise ValueError("info_mask must be a vector of N booleans, true at the non-frozen bits")
    n = limits.block_length(len(mask))
    if not _traced(mask):
        limits.dimension(int(np.count_nonzero(mask)), n, crc_bits(crc))
    if dynamic is not None and getattr(dynamic, "shape", None) != (n, -(-n // 32)):
        raise ValueError(f"dynamic must be the `dynamic_rows` of a code of length {n}")
    return Tables(mask.astype(bool), dynamic)


def decode(
    llr: ArrayLike,
    info_mask: PolarCode | ArrayLike,
    *,
    list_size: int,
    metric: str = "min_sum",
    backend: str = "auto",
    crc: CRC | str | EllipsisType | None = ...,
    dynamic: ArrayLike | None = None,
) -> Decoded:
    """CA-SCL decoding, where a positive LLR favours bit 0.

    Returns the best-metric path that passes the CRC, or else the best-metric path. `crc_ok` is also
    false if fewer LLRs are nonzero than there are message bits, as the decision is then a guess.

    It works under jit and vmap, and passes no gradient. LLRs are taken as float32 and clipped at
    ±1e30. NaN is refused, except under a trace, where it cannot be seen and counts as 0.

    Args:
      llr: [..., E] channel LLRs in the order sent. With a mask, [..., N] in natural bit order.
      info_mask: the code, of one block. Or only its mask [N], true at the non-frozen bits, the
        CRC's included. A mask may be traced, and a new one never recompiles.
      list_size: L.
      metric: "min_sum" or "exact".
      backend: "lax", "native" (min-sum on a CPU), or "auto" for the faster on this device.
      crc: required with a mask: the CRC on the last non-frozen bits, or None.
      dynamic: with a mask: `PolarCode.dynamic_rows`, if the code has dynamic frozen bits.
    """
    list_size = limits.list_size(list_size)
    if not isinstance(code := info_mask, PolarCode):
        if crc is ...:
            raise ValueError("a mask needs crc, which may be None; or pass the code itself")
        tables = _checked_tables(info_mask, dynamic, crc := parse_crc(crc))
        values = checked_llr(llr, "N", len(tables.info_mask))
        return _decode_tables(values, tables, crc, list_size, metric, backend)
    if crc is not ... or dynamic is not None:
        raise ValueError("crc and dynamic go with a mask: a code has its own")
    if code.blocks > 1:
        raise ValueError(f"{code} has two blocks, and so no one u: use receive")
    values = checked_llr(llr, "E", code.length)
    u, crc_ok = decode_blocks(values, code, list_size, metric, backend)
    u = u ^ _offset_input(code) if code.crc_mask else u
    return Decoded(u.reshape(*values.shape[:-1], code.n), crc_ok.reshape(values.shape[:-1]))


@functools.partial(jax.jit, static_argnums=0)
def _offset_input(code: PolarCode) -> jax.Array:
    return bits.unpack(bits.transform(bits.pack(combining.offset(code))), code.n).T.astype("u1")


def decode_blocks(
    values: Any, code: PolarCode, list_size: int, metric: str, backend: str
) -> Decoded:
    """Checked LLRs [..., E] to decisions [frames * blocks], for the code with no CRC mask."""
    values, tables = values.reshape(-1, code.length), Tables.of(code)
    if code.pattern or code.crc_mask or code.blocks > 1:
        refuse_nan(values)
        values = combining.block_llr(values, code)
    known = int(np.count_nonzero(tables.link.known)) if tables.link else 0
    tables = tables._replace(link=None)
    return _decode_tables(values, tables, code.crc, list_size, metric, backend, known)


def _heard(rows: Any, needed: Any) -> Any:
    """Whether so many LLRs of each row are nonzero."""
    # Counting along rows would slow the kernel by a third, and most input has no zero at all.
    if isinstance(rows, np.ndarray) and not (rows == 0).any():
        return True
    return (abs(rows) > 0).sum(axis=-1) >= needed


def _decode_tables(
    values: Any,
    tables: Tables,
    crc: CRC | None,
    list_size: int,
    metric: str,
    backend: str,
    known: int = 0,
) -> Decoded:
    """`known` of the N LLRs are of shortened bits, which tell nothing of the message."""
    n = len(tables.info_mask)
    arguments = values.reshape(-1, n), tables

    def decoder_for(platform: str) -> Any:
        if choose_backend(backend, metric, platform) == "native":
            return functools.partial(native_frames, crc=crc, list_size=list_size)
        tuning = tuning_for(platform, n, list_size)
        return functools.partial(
            lax_decoder.decode_frames, crc=crc, list_size=list_size, metric=metric, tuning=tuning
        )

    if any(map(_traced, jax.tree.leaves(arguments))):
        refuse_nan(values)
        # The platform is known only when the caller's program is lowered or exported.
        cpu, tpu, gpu = map(decoder_for, ("cpu", "tpu", "gpu"))
        u, crc_ok = lax.platform_dependent(*arguments, cpu=cpu, tpu=tpu, default=gpu)
    elif choose_backend(backend, metric) == "native":
        decoder = binding.Decoder(tables.info_mask, crc, list_size, tables.dynamic, tables.outer)
        arguments = np.asarray(arguments[0]), jax.device_get(tables)
        u, crc_ok = decoder.decode(arguments[0], refuse_nan=True)
    else:
        refuse_nan(values)
        u, crc_ok = decoder_for(jax.default_backend())(*arguments)
    crc_ok &= _heard(arguments[0], arguments[1].info_mask.sum() - crc_bits(crc) + known)
    return Decoded(*jax.device_put((u.reshape(values.shape), crc_ok.reshape(values.shape[:-1]))))
