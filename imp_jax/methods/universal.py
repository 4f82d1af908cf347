"""The method `universal`: the network's code, and with `refine` a search from it."""

import dataclasses
import warnings

import numpy as np

from imp_jax.analysis import gaussian
from imp_jax.codes import limits
from imp_jax.codes.crc import crc_bits
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Request, silent
from imp_jax.formats import files
from imp_jax.methods import refinement
from imp_jax.networks import rollout
from imp_jax.networks.universal import features, policy
from imp_jax.training import catalog, models
from imp_jax.training.models import Model
from imp_jax.training.supervised import cases
from imp_jax.training.supervised.config import UniversalConfig


def _outside(request: Request, config: UniversalConfig) -> list[str]:
    m = crc_bits(request.crc)
    rate = (request.k - m) / request.n
    log_fer = gaussian.log_sc_bound(request.n, request.k, request.channel)
    reasons = {
        f"N = {request.n}": request.n not in config.lengths,
        f"rate {rate:.3g}": not cases.RATES[0] <= rate <= cases.RATES[1],
        f"L = {request.list_size}": request.list_size > features.MAX_LIST_SIZE,
        f"a CRC of {m} bits": m > features.MAX_CRC_BITS,
        "a FER far below 1e-4": log_fer < features.LOG_SC_BOUNDS[0],
        "a FER far above 0.1": log_fer > features.LOG_SC_BOUNDS[1],
    }
    return [reason for reason, holds in reasons.items() if holds]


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
    mask, ranking = policy.design(model.config.network(), model.params, seen, steps)
    code = request.code(
        np.flatnonzero(mask), model=model.name, learned_by=model.learned_by, steps=steps
    )
    if refine is not None:
        return refinement.refined(dataclasses.replace(request, seconds=refine), code, ranking)
    if reasons := _outside(seen, model.config):
        warnings.warn(
            f"model {model.name} is outside its training range ({', '.join(reasons)}):"
            " evaluate this code, or refine it",
            stacklevel=3,
        )
    return code
