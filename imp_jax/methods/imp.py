"""Construction with a trained IMP model: alone, with neighbourhood search, or fine-tuned."""

import contextlib
import warnings
from typing import Any

import numpy as np

from imp_jax.analysis import gaussian
from imp_jax.codes import limits
from imp_jax.codes.crc import crc_name
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Request
from imp_jax.formats import files
from imp_jax.networks import algorithm
from imp_jax.simulation.counting import Budget
from imp_jax.simulation.timed import Clock, OutOfTime, TimedCounter
from imp_jax.training import catalog, models
from imp_jax.training.models import Model

# The paper's five SNRs, nearest first in case time runs out before all are simulated.
_OFFSETS_DB = (0.0, -0.1, 0.1, -0.2, 0.2)
_NEIGHBOUR_BUDGET = Budget(errors=500, frames=10**7)


def _resolve(request: Request, model: Model | files.Path | None, *, warn: bool = True) -> Model:
    case = request.n, request.k, request.crc, request.list_size, request.snr_db
    loaded = models.for_method("imp", catalog.nearest(*case) if model is None else model)
    if warn and catalog.distance(loaded.config, *case) > 1e-6:
        trained = "; ".join(loaded.config.trained_on())
        warnings.warn(
            f"model {loaded.name} is outside its training range ({trained}), where its codes can"
            " be far worse than 5G's: evaluate this one, or use the method universal",
            stacklevel=4,
        )
    return loaded


def _design(request: Request, model: Model, snr_db: float, steps: int | None) -> PolarCode:
    n, k, start = request.n, request.k, np.ones(request.n, bool)
    record: dict[str, Any] = {"model": model.name, "learned_by": model.learned_by}
    if steps is not None:
        record["steps"] = min(limits.integer("steps", steps, 1, limits.MAX_N), n - k)
        start[gaussian.order(n, request.channel)[: n - k - record["steps"]]] = False
    mask, size = start, algorithm.steps_between_reports(n)
    for done in range(0, total := int(start.sum()) - k, size):
        request.progress(done / total, "")
        case = np.float32(snr_db), k, model.config.edges, size
        mask = np.asarray(algorithm.imp_algorithm(model.network, model.params, mask, *case))
    return request.code(np.flatnonzero(mask), **record)


def imp(
    request: Request, *, model: Model | files.Path | None = None, steps: int | None = None
) -> PolarCode:
    """Algorithm 1. With `steps`, Gaussian approximation freezes all but the last so many bits."""
    return _design(request, _resolve(request, model), request.snr_db, steps)


def imp_neighbour_search(
    request: Request, *, model: Model | files.Path | None = None, steps: int | None = None
) -> PolarCode:
    """Section V-C: simulates the codes for five nearby input SNRs, and returns the best."""
    loaded = _resolve(request, model)
    found: dict[PolarCode, float] = {}
    for snr_db in (request.snr_db + offset for offset in _OFFSETS_DB):
        found.setdefault(_design(request, loaded, snr_db, steps), round(snr_db, 6))
    counter, fers = (
        TimedCounter(request, Clock(request.seconds, request.progress), sc_screen=True),
        {next(iter(found)): 1.0},
    )
    with contextlib.suppress(OutOfTime, KeyboardInterrupt):
        for code in found if len(found) > 1 else ():
            fers[code] = counter.fer(code, _NEIGHBOUR_BUDGET)
    best = min(fers, key=fers.__getitem__)
    return request.code(
        best.info, **best.provenance, input_snr_db=found[best], frames=counter.frames
    )


def imp_fine_tuned(
    request: Request, *, model: Model | files.Path | None = None, iterations: int | None = None
) -> PolarCode:
    """Section IV-B: 100 more episodes at the request's own SNR, then Algorithm 1.

    A model that learned by imitation goes on imitating.
    """
    from imp_jax.training import loop, presets

    loaded = _resolve(request, model, warn=False)
    if request.k == request.n:
        return _design(request, loaded, request.snr_db, None)
    config = presets.fine_tuning(
        loaded.config,
        n=request.n,
        k=request.k,
        crc=crc_name(request.crc),
        list_size=request.list_size,
        snr_min=request.snr_db,
        snr_max=request.snr_db,
        seed=request.seed,
        backend=request.backend,
        **({} if iterations is None else {"iterations": iterations}),
    )
    tuned = loop.fine_tune(loaded, config, request.seconds, request.progress)
    code = _design(request, tuned, request.snr_db, None)
    return request.code(code.info, **code.provenance, episodes=tuned.training["episodes"])
