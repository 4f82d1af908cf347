"""Decoders by name."""

import dataclasses
from typing import Any

from imp_jax.codes import claims, limits, plugins
from imp_jax.decoding.decoder import Decoder
from imp_jax.decoding.list import ListDecoder
from imp_jax.decoding.sequential import SequentialDecoder

DECODERS: dict[str, Any] = {"list": ListDecoder, "sequential": SequentialDecoder}


def checked(
    decoder: Any, list_size: int | None, metric: str = "min_sum", backend: str = "auto"
) -> Decoder:
    """The decoder of this name with these settings, or a user's own, which holds its settings."""
    if isinstance(decoder, str) and decoder in DECODERS:
        if list_size is None:
            raise ValueError(f"the {decoder} decoder needs list_size")
        return DECODERS[decoder](list_size, metric, backend)
    own = plugins.load("decoder", decoder, DECODERS)
    if not isinstance(own, Decoder):
        raise ValueError(f"decoder = {limits.shown(decoder)}: must be an imp_jax.Decoder")
    claims.check_fields(own)
    for name, value, unset in (("list_size", list_size, None), ("metric", metric, "min_sum")):
        if value not in (unset, getattr(own, name, value)):
            raise ValueError(f"{name} = {value}: the decoder has its own, {getattr(own, name)}")
    takes_backend = backend != "auto" and "backend" in vars(own)
    return dataclasses.replace(own, backend=backend) if takes_backend else own  # type: ignore[call-arg]


def label(decoder: Decoder) -> str:
    """Its word in result tables."""
    names = [name for name, kind in DECODERS.items() if type(decoder) is kind]
    return names[0] if names else plugins.label(decoder)
