"""`compare`: payloads by methods, with the SNR that each code needs."""

import dataclasses
import functools
import hashlib
import pathlib
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from imp_jax.codes import limits
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Progress, silent
from imp_jax.decoding import catalog as decoders
from imp_jax.formats import code_files, files, outputs
from imp_jax.links import catalog as links
from imp_jax.methods import registry
from imp_jax.methods.design import api, classical, contest, detection, problem
from imp_jax.methods.timed import Clock, whole_or_not_at_all
from imp_jax.models import models
from imp_jax.results import measuring
from imp_jax.results.labels import distinct
from imp_jax.results.points import Point
from imp_jax.results.tables import Result
from imp_jax.simulation import target
from imp_jax.simulation.api import settings_of

DESIGN = "design"
_LEAST_COUNTED = 1e-3
_RUNS_MODELS = {x: x.partition("_")[0] for x in (DESIGN, *registry.WITH_MODEL)}


class _Entry(NamedTuple):
    """A method, with the model that it runs and whether the user named that."""

    method: str
    model: models.Model | None = None
    named: bool = False

    @classmethod
    def of(cls, given: Any) -> "_Entry":
        """From "method", "method:model" or a pair."""
        method, *model = given.split(":", 1) if isinstance(given, str) else given
        limits.one_of("method", method, [DESIGN, *registry.METHODS])
        if runs := _RUNS_MODELS.get(method):
            return cls(method, models.for_method(runs, *model), bool(model))
        if model:
            raise ValueError(f"the method {method} takes no model")
        return cls(method)

    @property
    def identity(self) -> str:
        """The weights count and not their name, as training and releases change a model."""
        return self.method + (f"_{self.model.weights_id}" if self.model else "")

    @property
    def label(self) -> str:
        return self.method + (f":{self.model.name}" if self.model and self.named else "")


@functools.lru_cache(maxsize=256)
def _design_snr_db(asked: problem.Problem) -> float:
    """About where a classical code reaches the target."""
    assert asked.target_fer
    if (
        not asked.is_awgn_list
    ):  # Its curve need not run beside the bound's: on fading it is far flatter.
        return contest.snr_for(asked, classical.fallback(asked), asked.target_fer)
    fer = max(asked.target_fer, _LEAST_COUNTED)
    snr_db = contest.snr_for(asked, classical.fallback(asked), fer)
    return asked.moved(snr_db, fer, asked.target_fer)


def _built(entry: _Entry, request: dict[str, Any], progress: Progress) -> PolarCode:
    """By any method, from the arguments of `design`."""
    method, named = entry.method, dict[str, Any](model=entry.model) if entry.model else {}
    if method == DESIGN:
        return api.design(**request, **named, report=False, progress=progress)
    asked, limited = problem.checked(**request, progress=progress)
    how = {name: request[name] for name in ("message_bits", "length", "seed", "backend")}
    if method not in registry.CHAINS:
        needs = registry.METHODS[method].needs
        how |= {"crc": asked.crc, "channel": asked.link, "list_size": asked.list_size}
        how |= (
            {"snr_db": _design_snr_db(problem.checked(**request)[0])} if "snr_db" in needs else {}
        )
        how |= {"seconds": request["seconds"]} if registry.METHODS[method].simulates else {}
        if asked.other_decoder and method in registry.FOR_ANY_DECODER:
            how["decoder"] = asked.other_decoder
    code = registry.construct(method=method, progress=progress, **how, **named)
    if not limited or not any(limited.limits):
        return code
    model, clock = models.for_method(DESIGN), Clock(request["seconds"], progress)
    return detection.designed(limited, model, clock, among=[code])[0]


def _kept(
    folder: pathlib.Path | None, entry: _Entry, request: dict, progress: Progress
) -> PolarCode:
    """A search ends by the clock, so a run that resumes must find its code again."""
    labels = {"channel": links.label(request["channel"]), "backend": ""}
    labels["decoder"] = decoders.label(request["decoder"])
    digest = hashlib.sha256(repr(sorted((request | labels).items())).encode()).hexdigest()[:8]
    size = request["message_bits"], request["length"]
    path = folder and folder / "{}_{}_{}_{}.json".format(entry.identity, *size, digest)
    if path and path.exists():
        return code_files.read_code(path)
    name = "{} at {}/{}".format(entry.label, *size)
    try:
        with whole_or_not_at_all():
            code = _built(entry, request, lambda share, text: progress(share, f"{name} {text}"))
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    if path:
        code_files.write_code(code, path)
    return code


def _cost(entry: _Entry) -> int:
    return 3 if entry.method == DESIGN else len(registry.METHODS[entry.method].needs)


def points(
    payloads: Iterable[tuple[int, int]],
    methods: Sequence[Any],
    *,
    target_fer: float,
    channel: Any = "awgn",
    out: files.Path | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> list[Point]:
    """Builds the codes, or reads those of an earlier run."""
    link = links.taken_from(options, channel)
    folder = files.resolved(out).with_suffix(".codes") if out else None
    entries = {(x.identity, x.named): x for x in map(_Entry.of, methods)}
    labels = distinct(list(entries), [x.label for x in entries.values()])
    names = dict(zip(labels, entries.values(), strict=True))
    shared = {
        name: options.pop(name, None) for name in ("crc", "max_undetected", "max_false_alarm")
    }
    shared["seconds"] = float(options.pop("seconds", api.DEFAULT_SECONDS))
    settings = settings_of(None, **options)
    target.choose_estimator(settings, link, target_fer)
    if shared["crc"] == problem.ANY_CRC:
        raise ValueError("crc = 'any': the codes of a comparison must detect errors alike")
    shared |= {"channel": link, "decoder": settings.decoder, "list_size": options.get("list_size")}
    shared |= {"target_fer": float(target_fer), "seed": settings.seed}
    shared["backend"] = options.get("backend", "auto")
    requests = {(a, e): {"message_bits": a, "length": e, **shared} for a, e in payloads}
    if not requests or not names:
        raise ValueError("give at least one payload and one method")
    for request in requests.values():
        problem.checked(**request)
    codes = {}
    # The quick methods first, so that one which cannot serve a payload says so at once.
    for name, entry in sorted(names.items(), key=lambda x: _cost(x[1])):
        for size, request in requests.items():
            code = _kept(folder, entry, request, progress or silent)
            codes[size, name] = dataclasses.replace(code, label=name)
    found = (codes[size, name] for size in requests for name in names)
    return [Point.of(x, link, settings_of(x, **options), target_fer=target_fer) for x in found]


def compare(
    payloads: Iterable[tuple[int, int]],
    methods: Sequence[Any],
    *,
    target_fer: float,
    out: files.Path | None = None,
    **options: Any,
) -> list[Result]:
    """The SNR that each method's code needs at each payload, and its gain over the first method's.

    Each row has the columns of a result table as its fields.

    Args:
      payloads: pairs of the message bits A and the length E.
      methods: "design", or those of `construct`. "imp:runs/mine" names the method's model, and so
        does a pair of a method and a loaded model.
      target_fer: the FER to reach.
      out: a CSV table, from which the same call resumes. The codes go to a folder beside it.
      **options: those of `estimate_fer`, and `crc`, `max_undetected`, `max_false_alarm`, `seconds`
        and `progress` as for `design`. By default every code has the CRC of 5G's uplink.
    """
    outputs.check(out)
    with outputs.claim(out):
        asked = points(payloads, methods, target_fer=target_fer, out=out, **options)
        return list(measuring.measured(asked, out, options.get("backend", "auto")))
