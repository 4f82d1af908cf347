"""What keeps the code of a network with computed inputs usable far outside its training range."""

import dataclasses
import math
import warnings
from collections.abc import Callable

from imp_jax.analysis import bounds, gaussian
from imp_jax.analysis.list_gain import log_sc_bound_at
from imp_jax.analysis.union import union_bound
from imp_jax.codes import limits
from imp_jax.codes.crc import crc_bits
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Request
from imp_jax.links import catalog as links
from imp_jax.methods import classical
from imp_jax.models.models import Model
from imp_jax.networks.savings import features

# Where even the best code has this FER, all sets are alike, and the network's choice is arbitrary.
_HOPELESS_FER, _WORKING_FER = 0.3, 1e-3
# Below this bound on SC's FER, the inputs no longer tell the bits apart.
_LEAST_BOUND = 1e-11
_TOO_LOW = "a FER far below 1e-4"


def on_known_link(request: Request, model: Model) -> Request:
    """On AWGN of the same Bhattacharyya parameter, unless the model met this link."""
    known = request.other_channel and links.is_among(request.link, model.config.coverage.channels)
    return request if known else dataclasses.replace(request, other_channel=None)


def _least_log_bound(request: Request, model: Model) -> float:
    """Further down, a network that starts from nothing keeps heavy rows that are far too weak."""
    decoder = crc_bits(request.crc), math.log2(min(request.list_size, features.MAX_LIST_SIZE))
    own = log_sc_bound_at(math.log(model.config.coverage.least_fer), request.n, *decoder)
    return max(own, math.log(_LEAST_BOUND))


def at_usable_snr(request: Request, model: Model) -> Request:
    """Where no code works, at an SNR where good ones begin to; and never where none fails."""
    if request.other_channel:
        return request
    size, least = (request.k - crc_bits(request.crc), request.n), _least_log_bound(request, model)
    snr_db = min(max(request.snr_db, -limits.MAX_SNR_DB), limits.MAX_SNR_DB)
    if bounds.fer_bounds(*size, snr_db).metaconverse > _HOPELESS_FER:
        snr_db = round(bounds.snr_for("metaconverse", *size, _WORKING_FER), 2)
    elif gaussian.log_sc_bound(request.n, request.k, request.channel) < least:
        snr_db = round(gaussian.snr_for_sc_bound(request.n, request.k, math.exp(least)), 2)
    return dataclasses.replace(request, snr_db=snr_db)


def _outside(request: Request, model: Model) -> list[str]:
    own, m = model.config.coverage, crc_bits(request.crc)
    rate = (request.k - m) / request.n
    log_fer = gaussian.log_sc_bound(request.n, request.k, request.channel)
    reasons = {
        f"N = {request.n}": request.n not in own.lengths,
        f"rate {rate:.3g}": not own.rates[0] <= rate <= own.rates[1],
        f"L = {request.list_size}": not own.list_sizes[0] <= request.list_size <= own.list_sizes[1],
        f"a CRC of {m} bits": not own.crc_bits[0] <= m <= own.crc_bits[1],
        "another decoder": bool(request.other_decoder) and own.decoder == "list",
        _TOO_LOW: log_fer < max(features.LOG_SC_BOUNDS[0], _least_log_bound(request, model)),
        "a FER far above 0.1": log_fer > features.LOG_SC_BOUNDS[1],
    }
    return [reason for reason, holds in reasons.items() if holds]


def _with_lower_floor(request: Request, code: PolarCode) -> PolarCode:
    """Far below the FERs of training, a few codewords decide, and those can be counted."""
    plain = request.code(classical.by_gaussian(request).info, **code.provenance, replaced_by="ga")
    return min(code, plain, key=lambda x: union_bound(x, request.snr_db))


def guarded(request: Request, model: Model, build: Callable[[Request], PolarCode]) -> PolarCode:
    """The code that `build` makes of the request as the model should see it."""
    seen = on_known_link(request, model)
    code, reasons = build(at_usable_snr(seen, model)), _outside(seen, model)
    if _TOO_LOW in reasons:
        code = _with_lower_floor(seen, code)
    if reasons:
        warnings.warn(
            f"model {model.name} is outside its training range ({', '.join(reasons)}):"
            " evaluate this code, or refine it",
            stacklevel=4,
        )
    return code
