"""The three choices of `design`: by prediction, by search, and by a last comparison."""

import contextlib
import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from imp_jax.analysis.union import union_bound
from imp_jax.codes.polar import PolarCode
from imp_jax.methods.design import classical, contest, polynomials, precoding, prediction
from imp_jax.methods.design.problem import Problem
from imp_jax.methods.design.proposals import Proposal
from imp_jax.methods.design.search import FLOOR_SHARE, Search
from imp_jax.methods.registry import CHAINS
from imp_jax.methods.timed import Clock, OutOfTime
from imp_jax.models.models import Model

BY_NETWORK, BY_SEARCH = "design", "design_searched"
# How many of the network's codes have their own light codewords counted.
_PRECODED = 2
_FAR_BELOW_TRAINING = 1e-5
# Above this FER a union bound says little, so codes are compared at a higher SNR.
_TIGHT_FER = 0.04
# The least FER at which errors are counted, times the seconds.
_COUNTABLE = 0.02
# The least that the last comparison gets before a report, or else half of the seconds again.
_UNHURRIED_SECONDS = 40.0
# Of the seconds, for the last comparison: by counting alone, and where it must temper too.
_CONTEST_SHARE, _TEMPERED_SHARE = 0.1, 0.3
# What is left for the search and the comparison, however long the network took.
_LEAST_SHARE = 2 / 3
_SECONDS_AFTER_CTRL_C = 2.0
# Tempering compiles first, which no clock can stop.
_SECONDS_TO_TEMPER = 10.0
# Their curves can overtake ours far below the FER that was counted.
_STEEP = "nr_uplink", "nr_downlink", "ga"


def labelled(code: PolarCode, moves: int) -> PolarCode:
    return dataclasses.replace(code, label=BY_SEARCH if moves else BY_NETWORK)


def network_code(problem: Problem, proposal: Proposal) -> PolarCode:
    rng = np.random.default_rng(problem.seed)
    return labelled(precoding.precoded(proposal.policy.request, proposal.mask, rng).code(), 0)


def predicted(problem: Problem, model: Model, found: list[Proposal], snr_db: float) -> PolarCode:
    """The likeliest best of the network's codes and the classical ones."""
    codes = [network_code(problem, x) for x in found[:_PRECODED]]
    rivals = classical.codes(problem, codes[0].crc, snr_db)
    if problem.target_fer:  # The SNR is then an estimate, and the classical set varies with it.
        rivals += classical.nearby(problem, codes[0].crc, snr_db)
    if (problem.target_fer or math.exp(found[0].log_fer)) < _FAR_BELOW_TRAINING:
        # It frees weak bits, whose cost the network then underrates.
        rivals = [x for x in rivals if x.label != "polar_subcode"]
    # The network knows neither two blocks nor a distributed CRC.
    codes += [x for x in rivals if not (x.two_blocks or x.interleaver)]
    if (fer := math.exp(found[0].log_fer)) > _TIGHT_FER:
        snr_db = problem.moved(snr_db, fer, _TIGHT_FER)
    return prediction.likeliest_best(codes, problem, model, snr_db)


class OperatingPoint(NamedTuple):
    """Where the best code has about this FER."""

    snr_db: float
    fer: float


def _compared(
    problem: Problem,
    finalists: list[PolarCode],
    start: PolarCode,
    at: OperatingPoint,
    wanted: OperatingPoint,
    least_fer: float,
    clock: Clock,
) -> PolarCode:
    """The best of these and the classical codes, or the first if time is too short to tell."""
    best, too_low = finalists[0], wanted.fer < least_fer / 1.5
    # Tempering gets two thirds of what is left, if that is enough for it.
    left = (1 - clock.used) * clock.seconds
    tempers = too_low and 2 * left / 3 > _SECONDS_TO_TEMPER
    counting = clock.part(left / 3 if tempers else left)
    codes = finalists + classical.codes(problem, start.crc, wanted.snr_db)
    snr_db = problem.moved(at.snr_db, at.fer, least_fer if too_low else wanted.fer)
    with contextlib.suppress(OutOfTime):
        for leader in contest.leaders(problem, codes, snr_db, least_fer, counting):
            best = leader
    if not too_low:
        return best
    # The errors were counted at a lower SNR, and `start` was chosen for the real one.
    steep = [x for label in _STEEP for x in codes if x.label == label]
    if tempers and (
        tempered := contest.by_tempering(problem, [best, start, *steep], wanted.snr_db, clock)
    ):
        return tempered
    ours, its = (union_bound(x, wanted.snr_db) for x in (best, start))
    return best if ours <= its + FLOOR_SHARE * wanted.fer else start


def searched(
    problem: Problem, found: list[Proposal], start: PolarCode, clock: Clock, unhurried: bool
) -> tuple[PolarCode, dict[str, Any], bool]:
    """The best code, a record, and whether Ctrl-C ended the last comparison.

    If `unhurried`, that comparison has a clock of its own.
    """
    if clock.used > 1 - _LEAST_SHARE:
        clock = Clock(_LEAST_SHARE * clock.seconds, problem.progress)
    at = OperatingPoint(found[0].policy.request.snr_db, math.exp(found[0].log_fer))
    wanted = OperatingPoint(at.snr_db, problem.target_fer or at.fer)
    least_fer = min(max(_COUNTABLE / clock.seconds, 2e-5), 1e-2)
    tempers = (
        wanted.fer < least_fer / 1.5
        and (_TEMPERED_SHARE - _CONTEST_SHARE) * clock.seconds > _SECONDS_TO_TEMPER
    )
    kept = _TEMPERED_SHARE if tempers else 0 if unhurried else _CONTEST_SHARE
    search, last = None, clock
    try:
        search = Search(problem, found[0], clock.until(1 - kept), least_fer)
        search.calibrate()
        search.run(found[1:])
    except OutOfTime:
        pass
    except KeyboardInterrupt:
        last = Clock(_SECONDS_AFTER_CTRL_C, problem.progress)

    finalists, record = [start], {"moves": 0, "frames": 0}
    if search:
        code = labelled(search.best.code(), search.moves)
        # A move is known to beat the network's code, but no classical one.
        finalists = [code, start] if search.moves and start.label == BY_NETWORK else [start, code]
        record = {"moves": search.moves, "frames": search.frames}
        at = OperatingPoint(search.snr_db, search.fer)
        wanted = wanted if search.too_low or problem.target_fer else at
    if unhurried:
        seconds = max(_UNHURRIED_SECONDS, clock.seconds / 2)
        last = Clock(seconds, lambda _, status: problem.progress(1.0, status))
        least_fer = min(least_fer, 2 * _COUNTABLE / seconds)
    try:
        best = _compared(problem, finalists, start, at, wanted, least_fer, last)
        if problem.any_polynomial and best.label not in CHAINS:
            snr_db = problem.moved(at.snr_db, at.fer, wanted.fer)
            best = polynomials.chosen(best, problem.list_size, snr_db, wanted.fer, problem.seed)
    except KeyboardInterrupt:
        return finalists[0], record, True
    return best, record, False
