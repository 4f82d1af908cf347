"""Whole codes from the network alone. Its predicted FER chooses the pattern, CRC and SNR."""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from imp_jax.analysis import patterns
from imp_jax.codes import limits
from imp_jax.codes.channel import AWGN
from imp_jax.codes.crc import crc_bits
from imp_jax.codes.matching import Pattern
from imp_jax.codes.request import Request
from imp_jax.decoding.backends.native.binding import in_threads
from imp_jax.methods.design.problem import Problem
from imp_jax.methods.timed import Clock
from imp_jax.models.models import Model
from imp_jax.networks.savings.designer import BONUSES, Policy

# The network's FER is not trusted below this.
_LEAST_FER = 1e-4
_FERS = 0.3, 1e-30
_PATTERNS = 3
# Good codes need about this much more than the meta-converse.
_USUAL_GAP_DB = 1.0
# A list decoder's best set is like SC's for a few more bits.
_SPARE_BITS = 4
# Up to here a descent from a larger set takes well under a second.
_QUICK_N = 256
_FIRST_STARTS = 2
# Of a search's time. Past it no further start is begun.
_SHARE, _HASTY_SHARE = 0.4, 0.2


class Proposal(NamedTuple):
    log_fer: float
    policy: Policy
    mask: np.ndarray


def ranked_patterns(k: int, length: int, snr_db: float) -> list[Pattern]:
    """Those that suit SC best come first."""
    # Some bits must stay frozen, as all patterns tie at rate 1.
    bits = k + min(_SPARE_BITS, (length - k) // 2)
    options = patterns.candidates(k, length, limits.MAX_N_DYNAMIC)
    return sorted(options, key=lambda x: patterns.log_sc_bound(x, bits, AWGN(snr_db)))


def _requests(problem: Problem, snr_db: float, count: int) -> list[Request]:
    """For each CRC, on the `count` best patterns."""
    found = []
    for crc in problem.crcs:
        k = problem.message_bits + crc_bits(crc)
        options = ranked_patterns(k, problem.length, snr_db)
        case = k, crc, problem.list_size, snr_db, problem.seed
        found += [
            Request(x.n, *case, pattern=x, precoded=not problem.static) for x in options[:count]
        ]
    return found


def design_snr_db(problem: Problem, model: Model) -> float:
    """The one that was asked for, or where the network expects to reach the target."""
    if problem.target_fer is None:
        assert problem.snr_db is not None
        # Past these the best code hardly changes, and the network's inputs saturate.
        low, high = (round(problem.ideal_snr_db(fer), 3) for fer in _FERS)
        return min(max(problem.snr_db, low), high + _USUAL_GAP_DB)
    fer = max(problem.target_fer, _LEAST_FER)
    snr_db = problem.ideal_snr_db(fer) + _USUAL_GAP_DB
    request = (options := _requests(problem, snr_db, 1))[len(options) // 2]
    for _ in range(2):
        policy = problem.policy(model, dataclasses.replace(request, snr_db=snr_db))
        log_fer = min(x.log_fer for x in in_threads(policy.start, BONUSES[::2]))
        snr_db = problem.moved(snr_db, math.exp(log_fer), fer)
    return problem.moved(snr_db, fer, problem.target_fer)


def proposals(problem: Problem, model: Model, snr_db: float, clock: Clock | None) -> list[Proposal]:
    return of_requests(problem, _requests(problem, snr_db, _PATTERNS), model, clock)


def of_requests(
    problem: Problem, requests: list[Request], model: Model, clock: Clock | None
) -> list[Proposal]:
    """By swaps from the likeliest starts, and from more of them for a longer search. Best first."""
    # A pass of the network is too small to fill more than one core.
    policies = in_threads(lambda x: problem.policy(model, x), requests)
    starts = {}
    for i, policy in enumerate(policies):
        for bonus, start in zip(BONUSES, in_threads(policy.start, BONUSES), strict=True):
            starts[i, start.mask.tobytes()] = start.log_fer, i, bonus, start
    # So that a pattern's second start does not crowd out another's first.
    ranked, taken = [], np.zeros(len(policies))
    for log_fer, i, bonus, start in sorted(starts.values()):
        ranked.append((log_fer + 0.1 * taken[i], i, bonus, start))
        taken[i] += 1
    more = round(2 * math.log2(1 + clock.seconds / 8)) if clock else 0
    chosen = [x[1:] for x in sorted(ranked)[: _FIRST_STARTS + more]]
    best, bonus, _ = chosen[0]

    def swapped(i: int, bonus: tuple[float, float], start: Any) -> tuple[int, Any]:
        return i, policies[i].swapped(start, bonus)

    def descended(own: tuple[float, float] | None) -> tuple[int, Any]:
        return swapped(best, bonus, policies[best].design(own))

    walks = [functools.partial(swapped, *x) for x in chosen]
    descents = [functools.partial(descended, x) for x in (None, bonus)]
    first, further = walks[:_FIRST_STARTS], walks[_FIRST_STARTS:]
    if policies[best].request.n <= _QUICK_N:
        first += descents
    else:
        further = descents + further
    results = in_threads(lambda walk: walk(), first)
    if clock:
        share = _HASTY_SHARE if problem.hasty else _SHARE
        results += filter(None, in_threads(lambda x: x() if clock.used < share else None, further))
    found = {(i, x.mask.tobytes()): Proposal(x.log_fer, policies[i], x.mask) for i, x in results}
    return sorted(found.values(), key=lambda proposal: proposal.log_fer)
