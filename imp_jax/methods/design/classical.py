"""The classical codes for a payload, which `design` must not lose to."""

import functools
import math
from typing import Any

from imp_jax.analysis import nr, patterns
from imp_jax.codes.channel import AWGN, stand_in
from imp_jax.codes.crc import CRC, crc_bits, parse_crc
from imp_jax.codes.matching import Pattern
from imp_jax.codes.polar import PolarCode
from imp_jax.methods import sizes
from imp_jax.methods.design.problem import Problem
from imp_jax.methods.nr_chains import NoSuchSize
from imp_jax.methods.registry import CHAINS, construct

_PRECODED = "pac", "polar_subcode"
_USUAL_FER, _FERS = 1e-2, (0.3, 1e-12)
# Within this factor of SC's bound, 5G's codes are as good under a list.
_CLEARLY = 2


def _built(problem: Problem, method: str, **how: Any) -> list[PolarCode]:
    size: dict[str, Any] = {"message_bits": problem.message_bits, "length": problem.length}
    size |= {} if method in CHAINS else {"channel": problem.link}
    try:
        return [construct(method=method, seed=problem.seed, **size, **how)]
    except NoSuchSize:
        return []


def _pattern(problem: Problem, crc: CRC | None) -> Pattern:
    """That of every classical code but 5G's chains."""
    size = sizes.resolved(crc, message_bits=problem.message_bits, length=problem.length)
    return size.pattern or patterns.plain(size.n)


def _fixed_order(problem: Problem, crc: CRC | None) -> str:
    return "nr" if _pattern(problem, crc).n <= nr.MAX_N else "nr_extended"


def chain(problem: Problem, crc: CRC | None) -> list[PolarCode]:
    """5G's code of this size, if it has one: the downlink's under its CRC, or else the uplink's."""
    downlink = _built(problem, "nr_downlink") if crc == parse_crc("nr24c") else []
    return downlink or _built(problem, "nr_uplink")


def nearby(problem: Problem, crc: CRC | None, snr_db: float) -> list[PolarCode]:
    """Gaussian approximation's, half a dB to either side."""
    return [x for step in (-0.5, 0.5) for x in _built(problem, "ga", crc=crc, snr_db=snr_db + step)]


def codes(problem: Problem, crc: CRC | None, snr_db: float) -> list[PolarCode]:
    """Those with this CRC that the flags allow. Gaussian approximation's is the first."""
    methods = ["ga", _fixed_order(problem, crc), "rm", *_PRECODED * (not problem.static)]
    methods += ["tal_vardy"] * (type(problem.link) is not AWGN)
    found = [x for method in methods for x in _built(problem, method, crc=crc, snr_db=snr_db)]
    return found + [x for x in chain(problem, crc) if problem.allows(x) and problem.simulates(x)]


def _bound_snr_db(problem: Problem) -> float:
    """Where to compare codes by SC's bound: at the request, if the bound means something there."""
    k = problem.message_bits + crc_bits(problem.crc)
    at = functools.partial(patterns.sc_snr_db, _pattern(problem, problem.crc), k, link=problem.link)
    if problem.target_fer:
        return at(problem.target_fer)
    assert problem.snr_db is not None
    if not problem.link.at(problem.snr_db).stand_in():  # Its SNR need not be like that of AWGN.
        return at(_USUAL_FER)
    return min(max(problem.snr_db, at(_FERS[0])), at(_FERS[1]))


def fallback(problem: Problem) -> PolarCode:
    """With no simulation: 5G's code, unless SC's bound on the link clearly prefers another."""
    snr_db, crc = round(_bound_snr_db(problem), 2), problem.crc
    found = [x for x in chain(problem, crc) if problem.allows(x) and x.blocks == 1]
    for method in (_fixed_order(problem, crc), "ga"):
        found += _built(problem, method, crc=crc, snr_db=snr_db)
    bounds = [patterns.log_sc_bound_of(x, stand_in(problem.link.at(snr_db))) for x in found]
    return next(
        x for x, y in zip(found, bounds, strict=True) if y < min(bounds) + math.log(_CLEARLY)
    )
