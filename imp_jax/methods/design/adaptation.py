"""`design` for a link or a decoder that the network never saw.

The network only proposes, from each sent bit's real channel. Simulation on the link chooses among
its codes, improves the best, and sets that against the classical codes.
"""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from imp_jax.codes.channel import AWGN, stand_in
from imp_jax.codes.polar import PolarCode
from imp_jax.methods import search
from imp_jax.methods.design import classical, contest, mappings, precoding, proposals, stages
from imp_jax.methods.design.candidate import Candidate
from imp_jax.methods.design.problem import Problem
from imp_jax.methods.design.proposals import Proposal
from imp_jax.methods.design.search import Search
from imp_jax.methods.design.thresholds import TooRare
from imp_jax.methods.timed import Clock, OutOfTime
from imp_jax.models.models import Model
from imp_jax.simulation.comparison import FIRST_ERRORS, Comparison
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.noise import Stream, substream

# The share of the time that is gone when each stage ends.
_PROPOSING, _RACING, _SEARCHING = 0.3, 0.65, 0.88
# Errors that all the time must be worth: at the FER of the search, and at that of the request.
_SEARCH_ERRORS, _LEAST_ERRORS = 20_000, 600
_FIRST_FER, _HIGHEST_FER = 0.01, 0.05
_MAPPINGS, _RACE_ERRORS = 12, 5000
# For a heavy row and for a late position.
_BONUSES = tuple(itertools.product((0.1, 0.3, 0.6), (0, -0.4, -0.9)))
# The network's list size for a decoder that keeps no list, yet does better than SC.
_LIKE_LIST = 2


def _proposals(
    problem: Problem, model: Model, at: stages.OperatingPoint, clock: Clock
) -> Iterator[Proposal]:
    """The code for BPSK and a list, and then one for each of the likeliest mappings."""
    rng, link = np.random.default_rng(problem.seed), problem.link.at(at.snr_db)
    size = problem.list_size if problem.list_size > 1 or not problem.other_decoder else _LIKE_LIST
    usual = dataclasses.replace(
        problem, link=AWGN(), list_size=size, snr_db=None, target_fer=at.fer
    )
    first = proposals.proposals(usual, model, proposals.design_snr_db(usual, model), None)[0]
    yield first
    real: Any = {"snr_db": stand_in(link).equivalent_snr_db(), "other_channel": link}
    request = dataclasses.replace(first.policy.request, **real)
    for pattern in mappings.by_level(request.k, problem.length, link, rng)[:_MAPPINGS]:
        if clock.used < _PROPOSING:
            own = dataclasses.replace(request, n=pattern.n, pattern=pattern)
            yield from proposals.of_requests(problem, [own], model, None)[:1]


def _candidates(problem: Problem, proposal: Proposal, snr_db: float) -> Iterator[Candidate]:
    """Its code in several orders of sending."""
    rng, link = np.random.default_rng([problem.seed, 2]), problem.link.at(snr_db)
    own, masks = proposal.policy.request, [proposal.mask]
    assert own.pattern
    if problem.other_decoder:  # The network may misjudge it, so plain orders join.
        masks += [np.argsort(proposal.policy.order(x)) < own.k for x in _BONUSES]
    for mask in np.unique(masks, axis=0):
        whole = precoding.precoded(own, mask, rng)
        for pattern in mappings.by_symbol(own.pattern, link, rng):
            sent = dataclasses.replace(own, other_channel=link, pattern=pattern)
            yield dataclasses.replace(whole, request=sent)


def _raced(
    problem: Problem, field: list[Candidate], at: stages.OperatingPoint, clock: Clock
) -> int:
    """The place of the best. A slow decoder starts on fewer frames, so that the race can end."""
    counter = problem.counter(at.snr_db, substream(Stream.SEARCH, 4), "sc")
    places = {x.code(): i for i, x in enumerate(field)}
    clock.status, best = "racing the network's codes", next(iter(places))
    # Each later round costs half of the first.
    cost = len(places) * (1 + math.log2(len(places)) / 2)
    first = Rule.until(FIRST_ERRORS, 1 + int(contest.speed(counter, best) * clock.seconds / cost))
    counter.tick, last = clock.check, Rule.until(_RACE_ERRORS, round(4 * _RACE_ERRORS / at.fer))
    with contextlib.suppress(OutOfTime):
        for leader in Comparison(counter).leaders(places, first, last, needed_lead=0):
            best = leader
    return places[best]


def _searched(
    problem: Problem, proposal: Proposal, start: Candidate, fer: float, clock: Clock
) -> tuple[PolarCode, int]:
    """The code that swaps reach, and its moves."""
    snr_db = contest.snr_for(problem, first := start.code(), fer)
    if start.rows is not None:
        own = Search(problem, proposal, clock.until(_SEARCHING), fer, start=start)
        own.move_to(snr_db, fer)
        with contextlib.suppress(OutOfTime, KeyboardInterrupt):
            own.run([])
        return own.best.code(), own.moves
    # Without dynamic bits a swap is cheap, and the decoder may want sets far from the network's.
    part, link = clock.until(_SEARCHING), problem.link.at(snr_db)
    request = dataclasses.replace(
        start.request,
        other_channel=link,
        other_decoder=problem.decoder(),
        seconds=part.seconds,
        progress=lambda _, status: problem.progress(min(clock.used, 1), status),
    )
    code = search.search(request, starts=[first])
    return code, code.provenance["moves"] + (code.info != first.info)


def _where(problem: Problem, code: PolarCode, clock: Clock) -> tuple[stages.OperatingPoint, float]:
    """Where this code meets the request, and the FER at which there is time to search."""
    snr_db = problem.snr_db
    if snr_db is None:
        snr_db = contest.snr_for(problem, code, max(problem.target_fer or 0, _FIRST_FER))
    counter = problem.counter(snr_db, Stream.SEARCH, everywhere=True)
    frames, fer = contest.speed(counter, code) * clock.seconds, problem.target_fer
    if fer is None:
        counts = counter.run(code, Rule.until(100, 1 + round(frames / 20)))
        fer = counts.errors / counts.frames
    if fer * frames < _LEAST_ERRORS:
        raise TooRare("errors are too rare to count in this time")
    if problem.target_fer and fer < _FIRST_FER:
        snr_db = contest.snr_for(problem, code, fer, errors=30)
    return stages.OperatingPoint(snr_db, fer), min(max(fer, _SEARCH_ERRORS / frames), _HIGHEST_FER)


def designed(
    problem: Problem, model: Model, clock: Clock
) -> tuple[PolarCode, stages.OperatingPoint | None, dict[str, Any]]:
    """The code, where the classical one meets the request if that was found, and a record."""
    best, wanted, record = classical.fallback(problem), None, dict[str, Any]()
    try:
        wanted, fer = _where(problem, best, clock)
        at = (
            wanted
            if fer == wanted.fer
            else stages.OperatingPoint(contest.snr_for(problem, best, fer), fer)
        )
        clock.status = "running the network"
        found = _proposals(problem, model, at, clock)
        field = [(x, own) for x in found for own in _candidates(problem, x, at.snr_db)]
        i = _raced(problem, [own for _, own in field], at, clock.until(_RACING))
        code, moves = _searched(problem, *field[i], fer, clock)
        codes = [stages.labelled(code, moves), best]
        codes += classical.codes(problem, code.crc, wanted.snr_db)
        # The first round compiles, and always ends. The others then have their share.
        last = clock.part(math.inf)
        for leader in contest.leaders(problem, codes, wanted.snr_db, wanted.fer / 4, last):
            best, record = leader, {"moves": moves}
            last.allow(clock.seconds * max(1 - clock.used, 1 - _SEARCHING))
    except OutOfTime:
        pass
    except (TooRare, KeyboardInterrupt) as error:
        record = record or {"kept_classical": str(error) or "it was interrupted"}
    return best, wanted, record
