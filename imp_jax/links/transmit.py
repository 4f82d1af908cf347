"""`transmit`: sending codewords over a link, with the noise of a JAX key."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from imp_jax.codes import encoder, limits, programs
from imp_jax.codes.channel import Channel
from imp_jax.codes.link import Link
from imp_jax.codes.polar import PolarCode
from imp_jax.links import catalog, key_draws
from imp_jax.links.key_draws import HostDraws, KeyDraws


def _by_frame(key: jax.Array, link: Link, sent: Any, kind: type[KeyDraws]) -> Any:
    """For a link that takes whole frames [E, frames], each with one value of the parameter."""
    if np.shape(link.parameter)[-1:] not in ((), (1,)):
        raise ValueError("this link takes one SNR a frame: give the SNRs a last axis of length 1")
    xp, columns = sent.__array_namespace__(), sent.reshape(-1, sent.shape[-1]).T
    values = xp.broadcast_to(xp.asarray(link.parameter, xp.float32), (*sent.shape[:-1], 1)).ravel()
    return link.at(values).llr(columns, kind(key, columns.shape)).T.reshape(sent.shape)


def _checked_parameter(name: str, link: Link, given: Any) -> tuple[Any, Any]:
    """The channel's parameter, and where it is within its limits. Only a traced one may not be."""
    low, high = catalog.parameter_range(link)
    if isinstance(given, jax.core.Tracer):
        return given, (low <= given) & (given <= high)
    values = np.asarray(given)
    if values.dtype.kind not in "fiu":
        raise ValueError(f"{name} = {limits.shown(given)}: must be a number or an array of them")
    # Compared in the array's own type, so that a limit rounded to float32 passes.
    for value in values[~((low <= values) & (values <= high))][:1]:
        limits.real(name, value, low, high)
    return values.item() if values.ndim == 0 else values.astype(np.float32), True


def transmit(
    key: jax.Array,
    codeword: ArrayLike,
    snr_db: ArrayLike | None = None,
    *,
    channel: Any = "awgn",
    probability: ArrayLike | None = None,
    code: PolarCode | None = None,
    **options: Any,
) -> jax.Array:
    """The LLRs of bits [..., E] that are sent over a channel, or over a `Link` of your own.

    The channels "awgn" and "rayleigh" take Es/N0 as `snr_db`, and "bsc" and "bec" a `probability`.
    An array of them broadcasts against the bits: [S, 1] sends one codeword at S values, each with
    noise of its own. A bad bit or value is refused. Under a trace it cannot be seen, and gives NaN.

    The options are `modulation`, `demapper`, `interleaver` and `blocks`, as in `Modulated`. With
    those, give the `code` too, so that one with an interleaver of its own gets no second one.
    """
    link, given = catalog.parameter_of(catalog.link_of(channel, **options), snr_db, probability)
    if link.interleaves and code and code.pattern and code.pattern.interleaved:
        link = dataclasses.replace(link, interleaver="none")  # type: ignore[call-arg]
    name = catalog.parameter_name(link)
    parameter, valid = _checked_parameter(name, link, given)
    if not isinstance(codeword, jax.core.Tracer) and not encoder.are_bits(np.asarray(codeword)):
        raise ValueError("codeword must hold only 0 and 1: bits, and not their symbols")
    # Our links also compute in NumPy, where a new E or batch compiles nothing.
    on_host = catalog.is_ours(link) and programs.on_host(key, codeword, given)
    on_host = on_host and key_draws.has_counters(key)
    xp, kind = (np, HostDraws) if on_host else (jnp, KeyDraws)
    signs = 1 - 2 * xp.asarray(codeword, np.float32)
    parameter = xp.asarray(parameter) if np.ndim(parameter) else parameter
    try:
        shape = np.broadcast_shapes(signs.shape, np.shape(parameter))
    except ValueError:
        raise ValueError(
            f"{name} has shape {np.shape(parameter)}, which does not broadcast against the bits"
            f" {signs.shape}: for a value a frame, use {name}[..., None]"
        ) from None
    link = link.at(parameter)
    if not isinstance(link, Channel) or not link.symmetric:
        llr = _by_frame(key, link, xp.broadcast_to((1 - signs) / 2, shape), kind)
    elif link.gaussian:
        mean, deviation = link.llr_moments()
        llr = mean * signs + deviation * kind.drawn(jax.random.normal, key, shape)
    else:
        llr = link.zero_llr(kind(key, shape))
        llr = xp.where(llr == 0, 0, signs * llr)  # -0.0 would give an erased bit away
    if isinstance(codeword, jax.core.Tracer) or valid is not True:
        return jnp.where(valid & (abs(signs) == 1), llr, jnp.nan)
    return jax.device_put(llr)
