"""Construction with a trained IMP model: alone, with neighbourhood search, or fine-tuned."""

import contextlib
import dataclasses
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from imp_jax.analysis import gaussian
from imp_jax.codes import limits, plugins
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Request, silent
from imp_jax.decoding import catalog as decoders
from imp_jax.formats import files
from imp_jax.links import catalog as links
from imp_jax.methods import registry, safeguards
from imp_jax.methods.timed import Clock, OutOfTime, decoder_of, timed_counter
from imp_jax.networks import algorithm
from imp_jax.networks.savings import q_policy
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.noise import Stream
from imp_jax.training import catalog, models
from imp_jax.training.config import Problem
from imp_jax.training.models import Model

# The paper's five SNRs, nearest first in case time runs out before all are simulated.
_OFFSETS_DB = (0.0, -0.1, 0.1, -0.2, 0.2)
_NEIGHBOUR_BUDGET = Rule.until(errors=500, frames=10**7)
_CHECK_BUDGET = Rule.until(errors=1000, frames=10**8)
# Of a time budget, the rest of which compares the codes from before and after.
_TUNING_SHARE = 0.8


def _problem(request: Request) -> Problem:
    snr_db = request.snr_db
    return Problem(request.n, request.k, request.crc, request.list_size, snr_db, snr_db)


def _trained_for(request: Request, config: Any) -> bool:
    decoder = decoder_of(request)
    named = decoders.label(decoder).partition(":")[0], plugins.spelling(decoder)
    own = _problem(request)._replace(snr_min=_input_snr_db(request, config))
    own = own if config.keeps_list else own._replace(list_size=config.list_size)
    on_link = links.is_among(request.link, [config.channel])
    return on_link and config.decoder in named and config.covers(own)


def _input_snr_db(request: Request, config: Any) -> float:
    """A model of AWGN takes the equivalent SNR, and a model of another link that link's own."""
    return request.snr_db if config.channel == "awgn" else request.link.parameter


def _resolve(request: Request, model: Model | files.Path | None, *, warn: bool = True) -> Model:
    loaded = models.for_method("imp", catalog.DQN_UNIVERSAL if model is None else model)
    config = loaded.config
    if request.other_channel and {config.channel, *config.coverage.channels} == {"awgn"}:
        registry.warn_of_awgn(request)
    elif warn and not config.computed_inputs and not _trained_for(request, config):
        trained = "; ".join(config.trained_on())
        warnings.warn(
            f"model {loaded.name} is outside its training range ({trained}), where its codes can"
            " be far worse than 5G's: evaluate this one, or name no model",
            stacklevel=4,
        )
    return loaded


def _guarded(request: Request, model: Model, build: Callable[[Request], PolarCode]) -> PolarCode:
    computed = model.config.computed_inputs
    return safeguards.guarded(request, model, build) if computed else build(request)


def _design(request: Request, model: Model, steps: int | None, offset_db: float = 0.0) -> PolarCode:
    n, k, start, config = request.n, request.k, np.ones(request.n, bool), model.config
    record: dict[str, Any] = {"model": model.name, "learned_by": model.learned_by}
    if steps is not None:
        record["steps"] = min(limits.integer("steps", steps, 1, limits.MAX_N), n - k)
        start[gaussian.order(n, request.channel)[: n - k - record["steps"]]] = False
    if config.computed_inputs:
        moved = request.other_channel and request.link.at(request.link.parameter + offset_db)
        seen = dataclasses.replace(request, snr_db=request.snr_db + offset_db, other_channel=moved)
        savings = config.savings(model.params, seen, int(start.sum()))
        mask = q_policy.descend(savings, start, k, request.progress)
        return request.code(np.flatnonzero(mask), **record)
    mask, size = start, algorithm.steps_between_reports(n)
    for done in range(0, total := int(start.sum()) - k, size):
        request.progress(done / total, "")
        case = np.float32(_input_snr_db(request, config) + offset_db), k, size
        mask = np.asarray(algorithm.imp_algorithm(config.q_network(), model.params, mask, *case))
    return request.code(np.flatnonzero(mask), **record)


def imp(
    request: Request, *, model: Model | files.Path | None = None, steps: int | None = None
) -> PolarCode:
    """Algorithm 1. With `steps`, Gaussian approximation freezes all but the last so many bits."""
    loaded = _resolve(request, model)
    return _guarded(request, loaded, lambda seen: _design(seen, loaded, steps))


def imp_neighbour_search(
    request: Request, *, model: Model | files.Path | None = None, steps: int | None = None
) -> PolarCode:
    """Section V-C: simulates the codes for five nearby input SNRs, and returns the best."""
    loaded = _resolve(request, model)

    def best_of_five(seen: Request) -> PolarCode:
        found: dict[PolarCode, float] = {}
        for offset in _OFFSETS_DB:
            snr_db = round(_input_snr_db(seen, loaded.config) + offset, 6)
            found.setdefault(_design(seen, loaded, steps, offset), snr_db)
        counter = timed_counter(request, Clock(request.seconds, request.progress), "sc")
        fers = {next(iter(found)): 1.0}
        with contextlib.suppress(OutOfTime, KeyboardInterrupt):
            for code in found if len(found) > 1 else ():
                fers[code] = counter.fer(code, _NEIGHBOUR_BUDGET)
        best = min(fers, key=fers.__getitem__)
        record = {**best.provenance, "input_snr_db": found[best], "frames": counter.frames}
        return request.code(best.info, **record)

    return _guarded(request, loaded, best_of_five)


def _clearly_better(request: Request, code: PolarCode, other: PolarCode) -> bool:
    """Whether it has fewer errors by a standard deviation, on noise that trained neither."""
    seconds = math.inf if request.seconds is None else (1 - _TUNING_SHARE) * request.seconds
    counter = timed_counter(request, Clock(seconds, silent), stream=Stream.CHECK)
    own = its = 0
    with contextlib.suppress(OutOfTime):
        for start in range(0, _CHECK_BUDGET.max_frames, counter.piece(request.n)):
            new = [
                counter.errors(x, start, start + counter.piece(request.n)) for x in (code, other)
            ]
            own, its = own + new[0], its + new[1]
            request.progress(1.0, f"comparing: {own} errors after, {its} before")
            if max(own, its) >= _CHECK_BUDGET.min_errors:
                break
    return its - own > math.sqrt(own + its)


def imp_fine_tuned(
    request: Request,
    *,
    model: Model | files.Path | None = None,
    iterations: int | None = None,
    keep: str = "better",
) -> PolarCode:
    """Section IV-B: 100 more episodes at the request's own SNR, then Algorithm 1.

    The code from before stays unless the new one is better. With keep="last" the new one is
    returned whatever it is, as in the paper. A model that learned by imitation goes on imitating.
    """
    from imp_jax.training import loop, presets

    limits.one_of("keep", keep, ("better", "last"))
    loaded = _resolve(request, model, warn=False)
    before = _guarded(request, loaded, lambda seen: _design(seen, loaded, None))
    if request.k == request.n:
        return before
    fields = {"seed": request.seed, "backend": request.backend}
    fields |= {} if iterations is None else {"iterations": iterations}
    seen = safeguards.at_usable_snr(request, loaded) if loaded.config.computed_inputs else request
    config = presets.fine_tuning(loaded.config, _problem(seen), **fields)
    seconds = request.seconds and _TUNING_SHARE * request.seconds
    tuned, episodes = loop.fine_tune(loaded, config, seconds, request.progress)
    code, kept = _design(seen, tuned, None), "after"
    if keep == "better" and (code == before or not _clearly_better(request, code, before)):
        code, kept = before, "before"
    changed = len(set(code.info) - set(before.info))
    return request.code(
        code.info, **code.provenance, episodes=episodes, kept=kept, changed_bits=changed
    )
