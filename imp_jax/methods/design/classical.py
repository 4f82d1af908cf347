"""The classical codes for a payload, which `design` must not lose to."""

import contextlib
from typing import Any

from imp_jax.codes.channel import AWGN
from imp_jax.codes.crc import CRC, parse_crc
from imp_jax.codes.polar import PolarCode
from imp_jax.methods.design.problem import Problem
from imp_jax.methods.registry import CHAINS, construct

_STATIC, _PRECODED = ("ga", "nr", "rm"), ("pac", "polar_subcode")


def _built(problem: Problem, method: str, **how: Any) -> list[PolarCode]:
    with contextlib.suppress(ValueError):  # 5G has no code of some sizes.
        size: dict[str, Any] = {"message_bits": problem.message_bits, "length": problem.length}
        size |= {} if method in CHAINS else {"channel": problem.link}
        return [construct(method=method, seed=problem.seed, **size, **how)]
    return []


def chain(problem: Problem, crc: CRC | None) -> list[PolarCode]:
    """5G's code of this size, if it has one: the downlink's under its CRC, or else the uplink's."""
    downlink = _built(problem, "nr_downlink") if crc == parse_crc("nr24c") else []
    return downlink or _built(problem, "nr_uplink")


def nearby(problem: Problem, crc: CRC | None, snr_db: float) -> list[PolarCode]:
    """Gaussian approximation's, half a dB to either side."""
    return [x for step in (-0.5, 0.5) for x in _built(problem, "ga", crc=crc, snr_db=snr_db + step)]


def codes(problem: Problem, crc: CRC | None, snr_db: float) -> list[PolarCode]:
    """Those with this CRC that the flags allow. Gaussian approximation's is the first."""
    methods = [*_STATIC, *_PRECODED * (not problem.static)]
    methods += ["tal_vardy"] * (type(problem.link) is not AWGN)
    found = [x for method in methods for x in _built(problem, method, crc=crc, snr_db=snr_db)]
    return found + [x for x in chain(problem, crc) if problem.allows(x) and problem.simulates(x)]


def sound(problem: Problem) -> PolarCode:
    """One that asks nothing of the link or the decoder: 5G's, or past its N an order like it."""
    found = [x for x in chain(problem, problem.crc) if problem.allows(x) and x.blocks == 1]
    for method in ("nr", "beta"):
        found = found or _built(problem, method, crc=problem.crc)
    if not found:
        raise ValueError(f"no classical code has {problem.message_bits} bits in {problem.length}")
    return found[0]
