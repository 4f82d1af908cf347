"""Construction with a trained IMP model: alone, with neighbourhood search, or fine-tuned."""

import contextlib
import dataclasses
import warnings
from typing import Any

import numpy as np

from imp_jax.baselines import gaussian
from imp_jax.baselines.judge import Judge
from imp_jax.baselines.request import Clock, OutOfTime, Request
from imp_jax.codes import limits
from imp_jax.codes.crc import crc_name
from imp_jax.codes.polar import PolarCode
from imp_jax.io import catalog, files, models
from imp_jax.io.models import Model
from imp_jax.learning.config import TrainConfig
from imp_jax.model import algorithm, neighbourhood
from imp_jax.simulation.counting import Budget

_NEIGHBOUR_BUDGET = Budget(errors=500, frames=10**7)


def _config(model: Model) -> TrainConfig:
    if not isinstance(model.config, TrainConfig):
        raise ValueError(f"model {model.name} is a universal one: use the method universal")
    return model.config


def _resolve(request: Request, model: Model | files.Path | None, *, warn: bool = True) -> Model:
    case = request.n, request.k, request.crc, request.list_size, request.snr_db
    if not isinstance(model, Model):
        model = models.load_model(catalog.nearest(*case) if model is None else model)
    config = _config(model)
    if warn and catalog.distance(config, *case) > 1e-6:
        trained = "; ".join(map(catalog.describe, config.problems))
        warnings.warn(
            f"model {model.name} is outside its training range ({trained}), where its codes can be"
            " far worse than 5G's: evaluate this one, or use the method universal",
            stacklevel=4,
        )
    return model


def _design(request: Request, model: Model, snr_db: float, steps: int | None) -> PolarCode:
    n, k, start = request.n, request.k, np.ones(request.n, bool)
    record: dict[str, Any] = {"model": model.name}
    if steps is not None:
        record["steps"] = min(limits.integer("steps", steps, 1, limits.MAX_N), n - k)
        start[gaussian.order(n, request.snr_db)[: n - k - record["steps"]]] = False
    mask = algorithm.imp_algorithm(
        model.network, model.params, start, np.float32(snr_db), k, _config(model).edges
    )
    return request.code(np.flatnonzero(mask), **record)


def imp(
    request: Request, *, model: Model | files.Path | None = None, steps: int | None = None
) -> PolarCode:
    """Algorithm 1. With `steps`, Gaussian approximation freezes all but the last so many bits."""
    return _design(request, _resolve(request, model), request.snr_db, steps)


def imp_neighbour_search(
    request: Request, *, model: Model | files.Path | None = None, steps: int | None = None
) -> PolarCode:
    """Simulates the codes for five nearby input SNRs, and returns the one of lowest FER."""
    loaded = _resolve(request, model)
    found = neighbourhood.neighbours(lambda x: _design(request, loaded, x, steps), request.snr_db)
    judge, fers = Judge(request, Clock(request), sc_screen=True), {next(iter(found)): 1.0}
    with contextlib.suppress(OutOfTime, KeyboardInterrupt):
        for code in found if len(found) > 1 else ():
            fers[code] = judge.fer(code, _NEIGHBOUR_BUDGET)
    best = min(fers, key=fers.__getitem__)
    return request.code(best.info, **best.provenance, input_snr_db=found[best], frames=judge.frames)


def imp_fine_tuned(
    request: Request, *, model: Model | files.Path | None = None, iterations: int | None = None
) -> PolarCode:
    """Section IV-B: a short run of DQN at the request's own SNR, then Algorithm 1."""
    from imp_jax.learning import presets, run

    loaded = _resolve(request, model, warn=False)
    if request.k == request.n:
        return _design(request, loaded, request.snr_db, None)
    fields = {
        "n": request.n,
        "k": request.k,
        "crc": crc_name(request.crc),
        "list_size": request.list_size,
    }
    config = presets.preset(
        "fine_tune",
        **fields,
        snr_min=request.snr_db,
        snr_max=request.snr_db,
        seed=request.seed,
        backend=request.backend,
        edges=_config(loaded).edges,
    )
    if iterations is not None:
        config = dataclasses.replace(config, iterations=iterations)
    tuned = run.fine_tune(loaded, config, request.seconds, request.progress)
    code = _design(request, tuned, request.snr_db, None)
    return request.code(code.info, **code.provenance, **tuned.training)
