"""The method of a request that names none. It imports no JAX."""

import warnings
from collections.abc import Mapping
from typing import Any

from imp_jax.codes.crc import crc_bits
from imp_jax.codes.request import Request
from imp_jax.links import catalog as links
from imp_jax.models import catalog

_LIKE_AWGN = "rayleigh", "rayleigh:qpsk", "awgn:qpsk", "awgn:16qam", "awgn:64qam", "awgn:256qam"


def suits_universal(request: Request) -> bool:
    """On AWGN. Elsewhere only where light codewords decide, and it was seen to beat Tal-Vardy."""
    if not request.other_channel:
        return True
    in_range = 64 <= request.n <= 1024 and 4 <= request.list_size <= 32
    return in_range and crc_bits(request.crc) <= 8 and links.label(request.link) in _LIKE_AWGN


def method_of(model: Any) -> str:
    """Of a loaded model, or of a name or a folder."""
    config = model.config if hasattr(model, "config") else catalog.read_record(model)[1]
    if (method := config.methods[0]) == "design":
        raise ValueError("that model is for `design`, and not for `construct`")
    return method


def method_for(request: Request, options: Mapping[str, Any]) -> str:
    """`options` holds the method's own."""
    if options.get("model") is not None:
        return method_of(options["model"])
    if {"refine", "steps"} & {*options}:
        return "universal"
    if request.other_decoder or not links.is_ours(request.link):
        return "search"  # Only simulation knows these.
    if not request.pattern and suits_universal(request):
        return "universal"
    if not request.other_channel:
        return "ga"
    # The networks saw only AWGN. These follow the real channel, and the first is exact.
    return "bhattacharyya" if request.link.name == "bec" else "tal_vardy"


def warn_of_awgn(request: Request) -> None:
    warnings.warn(
        f"the model saw only AWGN, so it designs for AWGN at {request.snr_db:.2f} dB, which has"
        " this channel's Bhattacharyya parameter: evaluate the code, or use search",
        stacklevel=4,
    )
