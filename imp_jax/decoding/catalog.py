"""Decoders by name."""

import dataclasses
import warnings
from typing import Any

from imp_jax.codes import claims, limits, plugins
from imp_jax.codes.polar import PolarCode
from imp_jax.decoding.adaptive import AdaptiveDecoder
from imp_jax.decoding.belief import BeliefDecoder
from imp_jax.decoding.decoder import Decoder
from imp_jax.decoding.fixed_point import FixedPointDecoder
from imp_jax.decoding.flip import FlipDecoder
from imp_jax.decoding.list import ListDecoder
from imp_jax.decoding.sequential import SequentialDecoder

DECODERS: dict[str, Any] = {
    "list": ListDecoder,
    "adaptive": AdaptiveDecoder,
    "sequential": SequentialDecoder,
    "flip": FlipDecoder,
    "bp": BeliefDecoder,
    "fixed": FixedPointDecoder,
}
# The further fields of each, which its label shows.
_FIELDS = {
    "flip": ("flips",),
    "bp": ("iterations",),
    "fixed": ("llr_bits", "llr_fraction_bits", "internal_bits"),
}
OPTIONS = sum(_FIELDS.values(), ())


def _named(name: str, list_size: int | None, metric: str, options: dict[str, Any]) -> Decoder:
    name = "fixed" if name == "list" and "llr_bits" in options else name
    for owner, fields in _FIELDS.items():
        if owner != name and (others := options.keys() & fields):
            needed = "llr_bits and the list decoder" if owner == "fixed" else f"the decoder {owner}"
            raise ValueError(f"{min(others)} goes with {needed}")
    if name in limits.WITH_LIST and list_size is None:
        raise ValueError(f"the {name} decoder needs list_size")
    options = options | ({"list_size": list_size} if name in limits.WITH_LIST else {})
    return DECODERS[name](**options | ({} if name == "fixed" else {"metric": metric}))


def checked(
    decoder: Any,
    list_size: int | None,
    metric: str = "min_sum",
    backend: str = "auto",
    reject_above: float | None = None,
    **options: Any,
) -> Decoder:
    """The decoder of this name with these settings, or a user's own, which holds its settings.

    Among the OPTIONS, None is not given.
    """
    if unknown := options.keys() - OPTIONS:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    options = {name: x for name, x in options.items() if x is not None}
    if isinstance(decoder, str) and decoder in DECODERS:
        # A threshold brings its own arithmetic.
        decoder = _named(decoder, list_size, "min_sum" if reject_above else metric, options)
    elif options:
        raise ValueError(f"{min(options)} goes with a decoder's name: this one has its own fields")
    if not isinstance(own := plugins.load("decoder", decoder, DECODERS), Decoder):
        raise ValueError(f"decoder = {limits.shown(decoder)}: must be an imp_jax.Decoder")
    claims.check_fields(own)
    changes: dict[str, Any] = {}
    if reject_above is not None:
        if "reject_above" not in vars(own):
            raise ValueError(
                f"{type(own).__name__} has no soft output, and so takes no threshold: use the list"
                " decoder, or for a code that has its own, give reject_above = none"
            )
        changes["reject_above"], metric = reject_above, "min_sum"
    for name, value, unset in (("list_size", list_size, None), ("metric", metric, "min_sum")):
        if value not in (unset, getattr(own, name, value)):
            raise ValueError(f"{name} = {value}: the decoder has its own, {getattr(own, name)}")
    if backend != "auto" and "backend" in vars(own):
        changes["backend"] = backend
    elif type(own) in DECODERS.values() and backend not in ("auto", "lax"):
        raise ValueError(f"backend = {backend!r}: {label(own)} runs only in lax")
    return dataclasses.replace(own, **changes) if changes else own


def given_threshold(given: Any) -> float | None:
    """The word "none" asks for none."""
    none = given is None or (isinstance(given, str) and given == "none")
    return None if none else limits.threshold(given)


def _threshold_for(code: PolarCode, given: Any, list_size: int | None) -> float | None:
    if given is not None:
        return given_threshold(given)
    if list_size and code.confirmed_for not in (None, list_size):
        warnings.warn(
            f"the code's threshold was confirmed for L = {code.confirmed_for}: measure its"
            f" undetected errors and false alarms at L = {list_size}",
            stacklevel=4,
        )
    return code.reject_above


def for_code(
    code: PolarCode | None, decoder: Any, list_size: int | None, reject_above: Any, **options: Any
) -> Decoder:
    """`checked`, with the given threshold or else the code's own, and the code's scaling."""
    threshold = None if code is None else _threshold_for(code, reject_above, list_size)
    own = checked(decoder, list_size, reject_above=threshold, **options)
    if code is None or code.llr_norm is None or own.threshold is None:
        return own
    if "llr_norm" not in vars(own):
        raise ValueError(
            f"{type(own).__name__} has no field llr_norm, by which this code's threshold scales its"
            " frames: use the list decoder, or give reject_above = none"
        )
    return dataclasses.replace(own, llr_norm=code.llr_norm)  # type: ignore[call-arg]


def label(decoder: Decoder) -> str:
    """Its word in result tables."""
    if type(decoder) is ListDecoder and decoder.llr_norm:
        return f"list:{decoder.llr_norm:g}"
    for name, kind in DECODERS.items():
        if type(decoder) is kind:
            return ":".join([name, *(str(getattr(decoder, x)) for x in _FIELDS.get(name, ()))])
    return plugins.label(decoder)


def in_words(label: str, list_size: int) -> str:
    """For headings."""
    name, *fields = label.split(":")
    words = {
        "list": "CA-SCL",
        "adaptive": "adaptive CA-SCL",
        "sequential": "sequential decoding",
        "flip": "SC-flip with {} flips",
        "bp": "belief propagation with {} iterations",
        "fixed": "CA-SCL on {}-bit LLRs",
    }
    size = f", L = {list_size}" * (name in limits.WITH_LIST or list_size > 1)
    return (words[name].format(*fields) if name in words else label) + size
