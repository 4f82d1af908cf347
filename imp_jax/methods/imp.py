"""Construction with a trained IMP model: alone, with neighbourhood search, or fine-tuned."""

import dataclasses
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from imp_jax.analysis import gaussian
from imp_jax.codes import limits, plugins
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Request
from imp_jax.decoding import catalog as decoders
from imp_jax.formats import files
from imp_jax.links import catalog as links
from imp_jax.methods import defaults, safeguards
from imp_jax.methods.timed import Clock, decoder_of, latest, timed_counter
from imp_jax.models import models
from imp_jax.models.configs.base import CodeAtSnrs
from imp_jax.models.models import Model
from imp_jax.networks import algorithm, stored_programs
from imp_jax.networks.savings import q_policy
from imp_jax.simulation.comparison import Comparison, Duel
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.noise import Stream

# The paper's five SNRs, nearest first in case time runs out before all are simulated.
_OFFSETS_DB = (0.0, -0.1, 0.1, -0.2, 0.2)
_NEIGHBOUR_ROUNDS = Rule.until(errors=125, frames=10**6), Rule.until(errors=1000, frames=10**7)
_CHECK_BUDGET = Rule.until(errors=1000, frames=10**8)
# Of a time budget, the rest of which compares the codes from before and after.
_TUNING_SHARE = 0.8


def _problem(request: Request) -> CodeAtSnrs:
    snr_db = request.snr_db
    return CodeAtSnrs(request.n, request.k, request.crc, request.list_size, snr_db, snr_db)


class _Builder:
    """Runs a model with the paper's inputs."""

    def __init__(self, model: Model) -> None:
        self.model, self.config = model, model.config

    def input_snr_db(self, request: Request) -> float:
        """A model of AWGN takes the equivalent SNR, and a model of another link that link's own."""
        return request.snr_db if self.config.channel == "awgn" else request.link.parameter

    def serves(self, request: Request) -> bool:
        """Whether training met this code, link and decoder."""
        config, decoder = self.config, decoder_of(request)
        named = decoders.label(decoder).partition(":")[0], plugins.spelling(decoder)
        own = _problem(request)._replace(snr_min=self.input_snr_db(request))
        own = own if config.keeps_list else own._replace(list_size=config.list_size)
        on_link = links.is_among(request.link, [config.channel])
        return on_link and config.decoder in named and config.covers(own)

    def guarded(self, request: Request, build: Callable[[Request], PolarCode]) -> PolarCode:
        """The code that `build` makes of the request as the model should see it."""
        return build(request)

    def descend(self, request: Request, start: np.ndarray, offset_db: float) -> np.ndarray:
        """Algorithm 1, from these free bits down to K."""
        network, mask = self.config.q_network(), start
        snr_db = np.float32(self.input_snr_db(request) + offset_db)
        size, total = algorithm.steps_between_reports(request.n), int(start.sum()) - request.k
        for done in range(0, total, size):
            request.progress(done / total, "")
            arguments = network, self.model.params, mask, snr_db, request.k, size
            mask = np.asarray(
                stored_programs.call(algorithm.imp_algorithm, *arguments, static=1)[0]
            )
        return mask

    def code(self, request: Request, steps: int | None = None, offset_db: float = 0.0) -> PolarCode:
        n, k, start = request.n, request.k, np.ones(request.n, bool)
        record: dict[str, Any] = {"model": self.model.name, "learned_by": self.model.learned_by}
        if steps is not None:
            record["steps"] = min(limits.integer("steps", steps, 1, limits.MAX_N), n - k)
            start[gaussian.order(n, request.channel)[: n - k - record["steps"]]] = False
        return request.code(np.flatnonzero(self.descend(request, start, offset_db)), **record)


class _ComputedBuilder(_Builder):
    """Runs a model with computed inputs."""

    def serves(self, request: Request) -> bool:
        return True  # The safeguards see to the requests that training never met.

    def guarded(self, request: Request, build: Callable[[Request], PolarCode]) -> PolarCode:
        return safeguards.guarded(request, self.model, build)

    def descend(self, request: Request, start: np.ndarray, offset_db: float) -> np.ndarray:
        moved = request.other_channel and request.link.at(request.link.parameter + offset_db)
        seen = dataclasses.replace(request, snr_db=request.snr_db + offset_db, other_channel=moved)
        savings = self.config.savings(self.model.params, seen, int(start.sum()))
        return q_policy.descend(savings, start, request.k, request.progress)


def _builder(model: Model | files.Path | None) -> _Builder:
    loaded = models.for_method("imp", model)
    return (_ComputedBuilder if loaded.config.computed_inputs else _Builder)(loaded)


def _warn_unless_served(request: Request, builder: _Builder) -> None:
    config = builder.config
    if request.other_channel and {config.channel, *config.coverage.channels} == {"awgn"}:
        defaults.warn_of_awgn(request)
    elif not builder.serves(request):
        trained = "; ".join(config.trained_on())
        warnings.warn(
            f"model {builder.model.name} is outside its training range ({trained}), where its codes"
            " can be far worse than 5G's: evaluate this one, or name no model",
            stacklevel=5,
        )


def imp(
    request: Request, *, model: Model | files.Path | None = None, steps: int | None = None
) -> PolarCode:
    """Algorithm 1. With `steps`, Gaussian approximation freezes all but the last so many bits."""
    _warn_unless_served(request, builder := _builder(model))
    return builder.guarded(request, lambda seen: builder.code(seen, steps))


def imp_neighbour_search(
    request: Request, *, model: Model | files.Path | None = None, steps: int | None = None
) -> PolarCode:
    """Section V-C: simulates the codes for five nearby input SNRs, and returns the best."""
    _warn_unless_served(request, builder := _builder(model))

    def best_of_five(seen: Request) -> PolarCode:
        found: dict[PolarCode, float] = {}
        for offset in _OFFSETS_DB:
            snr_db = round(builder.input_snr_db(seen) + offset, 6)
            found.setdefault(builder.code(seen, steps, offset), snr_db)
        counter = timed_counter(request, Clock(request.seconds, request.progress), "sc")
        leaders = Comparison(counter).leaders(found, *_NEIGHBOUR_ROUNDS, needed_lead=0)
        best = latest(leaders, next(iter(found)))
        record = {**best.provenance, "input_snr_db": found[best], "frames": counter.frames}
        return request.code(best.info, **record)

    return builder.guarded(request, best_of_five)


def _clearly_better(request: Request, code: PolarCode, other: PolarCode) -> bool:
    """Whether it has fewer errors by a standard deviation, on noise that trained neither."""
    seconds = math.inf if request.seconds is None else (1 - _TUNING_SHARE) * request.seconds
    clock = Clock(seconds, lambda *_: request.progress(1.0, "comparing with the code from before"))
    fresh = Comparison(timed_counter(request, clock, stream=Stream.CHECK))
    return latest(fresh.duel(code, other, _CHECK_BUDGET), Duel()).lead > 1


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
    builder = _builder(model)
    before = builder.guarded(request, builder.code)
    if request.k == request.n:
        return before
    fields = {"seed": request.seed, "backend": request.backend}
    fields |= {} if iterations is None else {"iterations": iterations}
    seconds, record = request.seconds and _TUNING_SHARE * request.seconds, dict[str, Any]()

    def tuned_code(seen: Request) -> PolarCode:
        config = presets.fine_tuning(builder.config, _problem(seen), **fields)
        tuned, record["episodes"] = loop.fine_tune(builder.model, config, seconds, request.progress)
        return _builder(tuned).code(seen)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "model .* is outside")  # As was said of `before`.
        code, kept = builder.guarded(request, tuned_code), "after"
    if keep == "better" and (code == before or not _clearly_better(request, code, before)):
        code, kept = before, "before"
    changed = len(set(code.info) - set(before.info))
    return request.code(code.info, **code.provenance, **record, kept=kept, changed_bits=changed)
