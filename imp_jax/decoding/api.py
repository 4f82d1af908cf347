"""`decode`: checked input to the list decoder."""

from types import EllipsisType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike

from imp_jax.codes import limits, padding, programs
from imp_jax.codes.crc import CRC, crc_bits, parse_crc
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.tables import Tables
from imp_jax.decoding import adaptive, catalog, combining
from imp_jax.decoding.backends.native import binding
from imp_jax.decoding.decoder import heard_enough, is_ours, padded_for
from imp_jax.decoding.list import ListDecoder


class Decoded(NamedTuple):
    u: jax.Array  # [..., N] of uint8, frozen bits included
    crc_ok: jax.Array  # [...]: enough was heard to tell the message, and it passes any CRC


def _traced(x: Any) -> bool:
    return isinstance(x, jax.core.Tracer)


def _on_cpu(x: Any) -> bool:
    return not isinstance(x, jax.Array) or all(device.platform == "cpu" for device in x.devices())


def refuse_nan(llr: Any) -> None:
    # The maximum is NaN if any value is, and needs no second array. An accelerator finds it itself.
    if not llr.size or _traced(llr):
        return
    with jax.core.eval_context():
        largest = (np.asarray(llr) if _on_cpu(llr) else llr).max()
    if np.isnan(largest):
        raise ValueError("llr holds NaN: use 0 for an erased bit")


def checked_llr(llr: Any, name: str, count: int) -> Any:
    llr = llr if isinstance(llr, jax.Array) else np.asarray(llr)
    if llr.shape[-1:] != (count,):
        raise ValueError(f"llr has shape {llr.shape}: its last axis must be {name} = {count}")
    if any(jnp.issubdtype(llr.dtype, kind) for kind in (jnp.bool_, jnp.unsignedinteger)):
        raise ValueError(
            f"llr has type {llr.dtype}, which has no sign: for bits, give 1 - 2.0 * bits"
        )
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
    return Tables(mask.astype(bool), crc, dynamic)


def decode(
    llr: ArrayLike,
    info_mask: PolarCode | ArrayLike,
    *,
    list_size: int,
    metric: str = "min_sum",
    backend: str = "auto",
    crc: CRC | str | EllipsisType | None = ...,
    dynamic: ArrayLike | None = None,
    reject_above: float | str | None = None,
) -> Decoded:
    """CA-SCL decoding, where a positive LLR favours bit 0.

    Returns the best-metric path that passes the CRC, or else the best-metric path. `crc_ok` is also
    false if fewer LLRs are nonzero than there are message bits, as the decision is then a guess.

    It works under jit and vmap, and passes no gradient. LLRs are taken as float32 and clipped at
    ±1e30. Booleans and unsigned integers are refused, as they are bits. So is NaN, except under a
    trace, where it cannot be seen and counts as 0.

    Args:
      llr: [..., E] channel LLRs in the order sent. With a mask, [..., N] in natural bit order.
      info_mask: the code, of one block. Or only its mask [N], true at the non-frozen bits, the
        CRC's included. A mask may be traced, and a new one never recompiles.
      list_size: L.
      metric: "min_sum" or "exact".
      backend: "lax", "native" (a CPU), "cuda" (an NVIDIA GPU), or "auto" for the fastest here.
      crc: required with a mask: the CRC on the last non-frozen bits, or None.
      dynamic: with a mask: `PolarCode.dynamic_rows`, if the code has dynamic frozen bits.
      reject_above: `crc_ok` is also false where the chance of an error is above this, as in
        `receive_soft`. By default it is the code's own threshold, if it has one; "none" is none.
    """
    if not isinstance(code := info_mask, PolarCode):
        threshold = catalog.given_threshold(reject_above)
        decoder = ListDecoder(list_size, metric, backend, reject_above=threshold)
        if crc is ...:
            raise ValueError("a mask needs crc, which may be None; or pass the code itself")
        tables = _checked_tables(info_mask, dynamic, parse_crc(crc))
        values = checked_llr(llr, "N", tables.n)
        return decode_tables(values, tables, decoder)[0]
    if crc is not ... or dynamic is not None:
        raise ValueError("crc and dynamic go with a mask: a code has its own")
    if code.blocks > 1:
        raise ValueError(f"{code} has two blocks, and so no one u: use receive")
    values = checked_llr(llr, "E", code.length)
    decoder = decoder_of(code, list_size, metric, backend, reject_above)
    (u, crc_ok), _ = decode_tables(block_rows(values, code), Tables.of(code), decoder)
    u = u ^ combining.offset_input(code) if code.crc_mask else u
    return Decoded(u.reshape(*values.shape[:-1], code.n), crc_ok.reshape(values.shape[:-1]))


def decoder_of(
    code: PolarCode, list_size: Any, metric: str, backend: str, reject_above: Any, **other: Any
) -> Any:
    how = other | {"metric": metric, "backend": backend}
    return catalog.for_code(code, how.pop("decoder", "list"), list_size, reject_above, **how)


def block_rows(values: Any, code: PolarCode) -> Any:
    """Checked LLRs [..., E] to the codewords' [frames * blocks, N], with no CRC mask."""
    rows, doubtful = combining.block_llr(values.reshape(-1, code.length), code)
    if doubtful:
        refuse_nan(values)
    return rows


def settled(decoder: Any, *arrays: Any) -> Any:
    """For this device, unless a trace leaves that open."""
    traced = any(map(_traced, jax.tree.leaves(arrays)))
    return decoder if traced else decoder.on(jax.default_backend())


def runs_on_host(decoder: Any) -> bool:
    """Whether `on_host` serves a settled decoder."""
    return bool(decoder.kernel == "native" and decoder.platform and decoder.threshold is None)


def on_host(rows: Any, code: Tables, decoder: Any, message: bool = False) -> tuple[Any, Any]:
    """u and `crc_ok` in NumPy. With `message`, its bits stand for u, as they lie in the block."""
    rows, code = np.asarray(rows), jax.device_get(code)

    def decide(size: int, frames: Any) -> tuple[np.ndarray, ...]:
        kernel = binding.Decoder.of(code, size, decoder.metric == "exact")
        found, crc_ok, erased = kernel.decode(rows[frames], message=message)
        return crc_ok, found, erased

    crc_ok, found, erased, _ = adaptive.in_turn(adaptive.list_sizes(decoder, code), decide)
    # Another pass over the LLRs would slow it, and most frames have no erasure at all.
    doubted = slice(None) if erased.all() else erased
    refuse_nan(own := rows[doubted])
    crc_ok[doubted] &= heard_enough(own, code)
    return found, crc_ok


_compiled = programs.bounded(lambda decoder, rows, code: decoder.decide(rows, code), 1)


def _decided(decoder: Any, rows: Any, code: Tables) -> Any:
    if not is_ours(decoder) or any(map(_traced, jax.tree.leaves((rows, code)))):
        return decoder.decide(rows, code)
    # Then codes of one N share a program.
    code = jax.device_get(code)
    return _compiled(
        decoder, rows, padded_for(decoder, code.replace(matching=padding.by_copies(code)))
    )


def decode_tables(values: Any, code: Tables, decoder: Any) -> tuple[Decoded, Any]:
    """Checked LLRs [..., N] to decisions, and any `p_wrong` [frames]."""
    rows, decoder, p_wrong = values.reshape(-1, code.n), settled(decoder, values, code), None
    if runs_on_host(decoder):
        u, crc_ok = on_host(rows, code, decoder)
    else:
        refuse_nan(values)
        u, crc_ok, _, p_wrong, _ = _decided(decoder, rows, code)
        crc_ok &= heard_enough(rows, code)
    return Decoded(
        *jax.device_put((u.reshape(values.shape), crc_ok.reshape(values.shape[:-1])))
    ), p_wrong
