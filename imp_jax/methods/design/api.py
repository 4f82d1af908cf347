"""`design`: the network's code, a search from it, and a report."""

import contextlib
import dataclasses
import math
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from imp_jax.codes import channel, limits
from imp_jax.codes.crc import CRC, crc_bits, parse_crc
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import silent
from imp_jax.decoding.native import binding
from imp_jax.formats import files
from imp_jax.methods.design import guesses, precoding, report
from imp_jax.methods.design.problem import Problem
from imp_jax.methods.design.search import Search
from imp_jax.networks.universal import features
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.noise import Stream
from imp_jax.simulation.settings import Settings
from imp_jax.simulation.timed import Clock, OutOfTime
from imp_jax.training import catalog, models
from imp_jax.training.models import Model

BY_NETWORK, BY_SEARCH = "design", "design_searched"
# The least FER at which the search counts errors, times its seconds.
_COUNTABLE = 0.02


def _warn_outside_training(code: PolarCode, list_size: int, fer: float, model: Model) -> None:
    reasons = {
        f"N = {code.n}": code.n > max(model.config.lengths),
        f"L = {list_size}": list_size > features.MAX_LIST_SIZE,
        f"a CRC of {crc_bits(code.crc)} bits": crc_bits(code.crc) > features.MAX_CRC_BITS,
        "an FER far below 1e-4": fer < 1e-6,
    }
    if outside := ", ".join(reason for reason, holds in reasons.items() if holds):
        message = f"model {model.name} is outside its training range ({outside}): let it search"
        warnings.warn(message, stacklevel=3)


def _lowest(problem: Problem, codes: list[PolarCode], snr_db: float) -> PolarCode:
    """By the tempered estimate, for an FER that the search could not count."""
    rule = Rule(1, 1, 2 * 10**6)
    settings = Settings(
        problem.list_size, rule, problem.seed, estimator="tempered", stream=Stream.CHECK
    )
    fers = {}
    for code in dict.fromkeys(codes):
        problem.progress(1.0, "comparing by the tempered estimate")
        with warnings.catch_warnings(action="ignore"):
            ((_, found),) = settings.curve(code, [channel.AWGN(snr_db)])
        fers[code] = found.fer
    return min(fers, key=fers.__getitem__)


def _searched(
    problem: Problem, model: Model, snr_db: float, seconds: float
) -> tuple[PolarCode, float, dict[str, Any]]:
    """The code, the FER that the network expects at this SNR, and a record."""
    clock = Clock(seconds, problem.progress)
    first, *others = guesses.guesses(problem, model, snr_db, seconds)
    search = Search(problem, first, clock, min(max(_COUNTABLE / seconds, 2e-5), 1e-2))
    finalists, interrupted = [], False
    try:
        search.calibrate()
        finalists.append(search.best)
        search.run(others)
    except (OutOfTime, KeyboardInterrupt) as stop:
        interrupted = isinstance(stop, KeyboardInterrupt)
    code = search.best.code()
    if search.too_low and not interrupted:
        with contextlib.suppress(KeyboardInterrupt):
            code = _lowest(problem, [code, *(x.code() for x in finalists)], snr_db)
    record = {"budget_seconds": seconds, "moves": search.moves, "frames": search.frames}
    return code, math.exp(first.log_fer), record


def _with_report(
    problem: Problem, code: PolarCode, snr_db: float, expected_fer: float
) -> PolarCode:
    """Or a rival that the flags allow, if that proves better."""
    codes = [code, *report.rivals(problem, snr_db)]
    record, rows = report.measured(problem, codes, expected_fer)
    better = [
        i
        for i, x in enumerate(codes)
        if report.allowed(problem, x) and report.beats(rows[i], rows[0])
    ]
    if better:
        best = min(better, key=lambda i: rows[i].snr_db)
        record = {"target_fer": record["target_fer"], "replaced": code.label}
        code = dataclasses.replace(codes[best], provenance=code.provenance)
        rows.insert(0, rows.pop(best))
    return dataclasses.replace(
        code, provenance={**code.provenance, "report": record | {"codes": report.as_record(rows)}}
    )


def design(
    message_bits: int,
    length: int,
    *,
    list_size: int,
    target_fer: float | None = None,
    snr_db: float | None = None,
    ebn0_db: float | None = None,
    crc: CRC | str | None = None,
    static: bool = False,
    seconds: float = 60,
    seed: int = 0,
    report: bool = True,
    model: Model | files.Path | None = None,
    backend: str = "auto",
    progress: Callable[[float, str], None] | None = None,
) -> PolarCode:
    """The best code that we can find for A message bits in E bits, on AWGN.

    It chooses N, the rate matching, the information set, the CRC and the dynamic frozen bits. On
    Ctrl-C it goes on with the best code so far.

    Args:
      message_bits: A.
      length: E, up to 4,096.
      list_size: the decoder's L.
      target_fer: the FER to reach at the least SNR. Give this or one of the next two.
      snr_db: the Es/N0 at which to have the least FER.
      ebn0_db: the same as Eb/N0.
      crc: a CRC to keep, or "none". By default the code has one only if that lowers its FER.
      static: forbids dynamic frozen bits.
      seconds: of search. With 0 the network's first code is the result, and nothing is simulated.
      seed: for the dynamic frozen bits and the noise.
      report: whether to end by measuring the code and its rivals, into `provenance["report"]`.
      model: a designer network, in place of the shipped one.
      backend: the simulator's back end for the report.
      progress: called with the share of the search that is done, and a line of status.
    """
    kept, length = parse_crc(crc), limits.integer("length", length, 2, limits.MAX_N_DYNAMIC)
    room = f"message_bits in {length} bits" + f" with a CRC of {crc_bits(kept)}" * bool(kept)
    message_bits = limits.integer(room, message_bits, 1, length - crc_bits(kept))
    if [target_fer, snr_db, ebn0_db].count(None) != 2:
        raise ValueError("give one of target_fer, snr_db and ebn0_db")
    if ebn0_db is not None:
        snr_db = round(
            channel.from_ebn0_db(limits.real("ebn0_db", ebn0_db, -60, 60), message_bits / length), 6
        )
    problem = Problem(
        message_bits,
        length,
        limits.list_size(list_size),
        None if snr_db is None else limits.snr_db(snr_db),
        None if target_fer is None else limits.target_fer(target_fer),
        kept,
        crc is not None,
        bool(static),
        limits.seed(seed),
        limits.one_of("backend", backend, limits.BACKENDS),
        progress or silent,
    )
    if (seconds := limits.real("seconds", seconds, 0, 1e7)) and not binding.available():
        raise ValueError(f"the search cannot run, as {binding.MISSING}; seconds = 0 needs none")
    loaded, started = (
        models.for_method("design", catalog.DESIGNER if model is None else model),
        time.monotonic(),
    )

    snr_db = guesses.design_snr_db(problem, loaded)
    if seconds:
        code, fer, record = _searched(problem, loaded, snr_db, seconds)
    else:
        log_fer, policy, mask = guesses.guesses(problem, loaded, snr_db, 0)[0]
        code = precoding.drafted(policy.request, mask, np.random.default_rng(seed)).code()
        fer, record = math.exp(log_fer), {}
        _warn_outside_training(code, problem.list_size, problem.target_fer or fer, loaded)
    asked = {
        name: x
        for name in ("list_size", "snr_db", "target_fer", "static", "seed")
        if (x := getattr(problem, name)) is not None
    }
    record = {
        "method": "design",
        **asked,
        "model": loaded.name,
        "learned_by": loaded.learned_by,
        **record,
    }
    record["seconds"] = round(time.monotonic() - started, 4)
    code = dataclasses.replace(code, label=BY_SEARCH if seconds else BY_NETWORK, provenance=record)
    if seconds and report:
        with contextlib.suppress(KeyboardInterrupt):  # That loses the report, and not the code.
            return _with_report(problem, code, snr_db, fer)
    return code
