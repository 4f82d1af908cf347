"""Decoders by name."""

import dataclasses
import warnings
from typing import Any

from imp_jax.codes import claims, limits, plugins
from imp_jax.codes.polar import PolarCode
from imp_jax.decoding.belief import BeliefDecoder
from imp_jax.decoding.decoder import Decoder
from imp_jax.decoding.flip import FlipDecoder
from imp_jax.decoding.list import ListDecoder
from imp_jax.decoding.sequential import SequentialDecoder

DECODERS: dict[str, Any] = {"list": ListDecoder, "sequential": SequentialDecoder}
# Those that keep no list, and the field that sets the effort of each.
LISTLESS: dict[str, Any] = {"flip": FlipDecoder, "bp": BeliefDecoder}
EFFORTS = {"flip": "flips", "bp": "iterations"}


def checked(
    decoder: Any,
    list_size: int | None,
    metric: str = "min_sum",
    backend: str = "auto",
    reject_above: float | None = None,
) -> Decoder:
    """The decoder of this name with these settings, or a user's own, which holds its settings."""
    if reject_above is not None:
        # A threshold brings its own arithmetic.
        own = checked(decoder, list_size, backend=backend)
        if "reject_above" not in vars(own):
            raise ValueError(
                f"{type(own).__name__} has no soft output, and so takes no threshold: use the list"
                " decoder, or for a code that has its own, give reject_above = none"
            )
        return dataclasses.replace(own, reject_above=reject_above)  # type: ignore[call-arg]
    if isinstance(decoder, str) and decoder in DECODERS:
        if list_size is None:
            raise ValueError(f"the {decoder} decoder needs list_size")
        return DECODERS[decoder](list_size, metric, backend)
    if isinstance(decoder, str) and decoder in LISTLESS:
        decoder = LISTLESS[decoder](metric=metric)
    own = plugins.load("decoder", decoder, DECODERS | LISTLESS)
    if type(own) in LISTLESS.values() and backend not in ("auto", "lax"):
        raise ValueError(f"backend = {backend!r}: {label(own)} runs only in lax")
    if not isinstance(own, Decoder):
        raise ValueError(f"decoder = {limits.shown(decoder)}: must be an imp_jax.Decoder")
    claims.check_fields(own)
    for name, value, unset in (("list_size", list_size, None), ("metric", metric, "min_sum")):
        if value not in (unset, getattr(own, name, value)):
            raise ValueError(f"{name} = {value}: the decoder has its own, {getattr(own, name)}")
    takes_backend = backend != "auto" and "backend" in vars(own)
    return dataclasses.replace(own, backend=backend) if takes_backend else own  # type: ignore[call-arg]


def threshold_for(code: PolarCode, given: Any, list_size: int | None) -> float | None:
    """The one that is given, or else the code's own. "none" asks for none."""
    if given is not None:
        return None if isinstance(given, str) and given == "none" else limits.threshold(given)
    if list_size and code.confirmed_for not in (None, list_size):
        warnings.warn(
            f"the code's threshold was confirmed for L = {code.confirmed_for}: measure its"
            f" undetected errors and false alarms at L = {list_size}",
            stacklevel=3,
        )
    return code.reject_above


def label(decoder: Decoder) -> str:
    """Its word in result tables."""
    for name, kind in (DECODERS | LISTLESS).items():
        if type(decoder) is kind:
            return f"{name}:{getattr(decoder, EFFORTS[name])}" if name in EFFORTS else name
    return plugins.label(decoder)
