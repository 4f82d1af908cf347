"""The method `universal`: the network's code, and with `refine` a search from it."""

import dataclasses
import warnings

import numpy as np

from imp_jax.analysis import bounds, gaussian
from imp_jax.analysis.union import union_bound
from imp_jax.codes import limits
from imp_jax.codes.crc import crc_bits
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Request, silent
from imp_jax.formats import files
from imp_jax.methods import classical, refinement
from imp_jax.networks.savings import features, rollout
from imp_jax.networks.savings import universal as policy
from imp_jax.training import catalog, models
from imp_jax.training.models import Model
from imp_jax.training.supervised import cases
from imp_jax.training.supervised.config import UniversalConfig

# Where even the best code has this FER, all sets are alike, and the network's choice is arbitrary.
_HOPELESS_FER, _WORKING_FER = 0.3, 1e-3
_TOO_LOW = "a FER far below 1e-4"


def _usable_snr_db(request: Request) -> float:
    """The request's, or if no code of this size works there, one at which good codes begin to."""
    size = request.k - crc_bits(request.crc), request.n
    snr_db = min(max(request.snr_db, -limits.MAX_SNR_DB), limits.MAX_SNR_DB)
    if bounds.fer_bounds(*size, snr_db).metaconverse <= _HOPELESS_FER:
        return request.snr_db
    return round(bounds.snr_for("metaconverse", *size, _WORKING_FER), 2)


def _outside(request: Request, config: UniversalConfig) -> list[str]:
    m = crc_bits(request.crc)
    rate = (request.k - m) / request.n
    log_fer = gaussian.log_sc_bound(request.n, request.k, request.channel)
    reasons = {
        f"N = {request.n}": request.n not in config.lengths,
        f"rate {rate:.3g}": not cases.RATES[0] <= rate <= cases.RATES[1],
        f"L = {request.list_size}": request.list_size > features.MAX_LIST_SIZE,
        f"a CRC of {m} bits": m > features.MAX_CRC_BITS,
        _TOO_LOW: log_fer < features.LOG_SC_BOUNDS[0],
        "a FER far above 0.1": log_fer > features.LOG_SC_BOUNDS[1],
    }
    return [reason for reason, holds in reasons.items() if holds]


def _with_lower_floor(request: Request, code: PolarCode) -> PolarCode:
    """Far below the FERs of training, a few codewords decide, and those can be counted."""
    plain = request.code(classical.by_gaussian(request).info, **code.provenance, replaced_by="ga")
    return min(code, plain, key=lambda x: union_bound(x, request.snr_db))


def universal(
    request: Request,
    *,
    model: Model | files.Path | None = None,
    steps: int | None = None,
    refine: float | None = None,
) -> PolarCode:
    """Algorithm 1 for the last `steps` bits. `refine` is the seconds of search that follow."""
    if steps is None:
        steps = rollout.default_steps(request.n)
    steps = min(limits.integer("steps", steps, 1, limits.MAX_N), request.n - request.k)
    refine = None if refine is None else limits.seconds("refine", refine)
    model = models.for_method("universal", catalog.UNIVERSAL if model is None else model)

    # The search that follows has the progress bar to itself.
    progress = request.progress if refine is None else silent
    seen = dataclasses.replace(request, other_channel=None, progress=progress)
    usable = dataclasses.replace(seen, snr_db=_usable_snr_db(seen))
    mask, ranking = policy.design(model.config.module(), model.params, usable, steps)
    code = request.code(
        np.flatnonzero(mask), model=model.name, learned_by=model.learned_by, steps=steps
    )
    if refine is not None:
        return refinement.refined(dataclasses.replace(request, seconds=refine), code, ranking)
    reasons = _outside(seen, model.config)
    if _TOO_LOW in reasons:
        code = _with_lower_floor(seen, code)
    if reasons:
        warnings.warn(
            f"model {model.name} is outside its training range ({', '.join(reasons)}):"
            " evaluate this code, or refine it",
            stacklevel=3,
        )
    return code
