"""Whole codes from the network alone. Its predicted FER chooses the pattern, CRC and SNR."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from imp_jax.analysis import patterns
from imp_jax.codes import limits
from imp_jax.codes.channel import AWGN
from imp_jax.codes.crc import crc_bits
from imp_jax.codes.matching import Pattern
from imp_jax.codes.request import Request
from imp_jax.methods.design.problem import Problem
from imp_jax.networks.designer.policy import BONUSES, Policy
from imp_jax.training.models import Model

# The network's FER is not trusted below this.
_LEAST_FER = 1e-4
_PATTERNS = 3
# Good codes need about this much more than the meta-converse.
_USUAL_GAP_DB = 1.0
# A list decoder's best set is like SC's for a few more bits.
_SPARE_BITS = 4


class Guess(NamedTuple):
    log_fer: float
    policy: Policy
    mask: np.ndarray


def ranked_patterns(k: int, length: int, snr_db: float) -> list[Pattern]:
    """Those that suit SC best come first."""
    bits, options = (
        min(k + _SPARE_BITS, length),
        patterns.candidates(k, length, limits.MAX_N_DYNAMIC),
    )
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
        return problem.snr_db
    fer = max(problem.target_fer, _LEAST_FER)
    snr_db = problem.ideal_snr_db(fer) + _USUAL_GAP_DB
    request = (options := _requests(problem, snr_db, 1))[len(options) // 2]
    for _ in range(2):
        policy = Policy(model.network, model.params, dataclasses.replace(request, snr_db=snr_db))
        log_fer = min(policy.start(bonus).log_fer for bonus in BONUSES[::2])
        snr_db = problem.moved(snr_db, log_fer, fer)
    return problem.moved(snr_db, math.log(fer), problem.target_fer)


def guesses(problem: Problem, model: Model, snr_db: float, count: int) -> list[Guess]:
    """From the `count` likeliest starts, and from above on the likeliest pattern. Best first."""
    policies = [
        Policy(model.network, model.params, x) for x in _requests(problem, snr_db, _PATTERNS)
    ]
    starts = {}
    for i, policy in enumerate(policies):
        for bonus in BONUSES:
            log_fer, mask = policy.start(bonus)
            starts[i, mask.tobytes()] = log_fer, i, bonus
    # So that a pattern's second start does not crowd out another's first.
    ranked, taken = [], np.zeros(len(policies))
    for log_fer, i, bonus in sorted(starts.values()):
        ranked.append((log_fer + 0.1 * taken[i], i, bonus))
        taken[i] += 1
    ranked.sort()
    found = {}
    for i, chosen in [(ranked[0][1], None), *(x[1:] for x in ranked[:count])]:
        log_fer, mask = policies[i].design(chosen)
        found[i, mask.tobytes()] = Guess(log_fer, policies[i], mask)
    return sorted(found.values(), key=lambda guess: guess.log_fer)
