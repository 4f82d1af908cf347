"""The method `universal`: the network's code, and with `refine` a search from it."""

import dataclasses

import numpy as np

from imp_jax.codes import limits
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Request, silent
from imp_jax.formats import files
from imp_jax.methods import safeguards
from imp_jax.models import models
from imp_jax.models.models import Model
from imp_jax.networks.savings import rollout
from imp_jax.networks.savings import universal as policy


def _design(request: Request, model: Model, steps: int) -> rollout.Design:
    savings = model.config.savings(model.params, request, request.k + steps)
    return policy.design(savings, request, steps)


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
    total = min(limits.integer("steps", steps, 1, limits.MAX_N), request.n - request.k)
    refine = None if refine is None else limits.seconds("refine", refine)
    loaded = models.for_method("universal", model)

    def code_of(mask: np.ndarray) -> PolarCode:
        record = {"model": loaded.name, "learned_by": loaded.learned_by, "steps": total}
        return request.code(np.flatnonzero(mask), **record)

    if refine is None:
        return safeguards.guarded(request, loaded, lambda x: code_of(_design(x, loaded, total)[0]))
    from imp_jax.methods import refinement  # Only now, as it loads the whole simulator.

    # The search that follows has the progress bar to itself.
    seen = safeguards.on_known_link(dataclasses.replace(request, progress=silent), loaded)
    mask, ranking = _design(safeguards.at_usable_snr(seen, loaded), loaded, total)
    return refinement.refined(dataclasses.replace(request, seconds=refine), code_of(mask), ranking)
