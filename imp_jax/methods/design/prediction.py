"""Choosing between whole codes with no simulation.

The network predicts the FER under a random CRC and random dynamic frozen bits. In a short code, or
at a rate near 0 or 1, a few light codewords cause most errors, and it matters which of them pass
the real checks. So their share of the prediction is replaced by the code's own union bound.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence

from imp_jax.analysis import patterns
from imp_jax.analysis.union import union_bound
from imp_jax.codes import limits
from imp_jax.codes.crc import CRC, crc_bits
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Request
from imp_jax.methods.design.problem import Problem
from imp_jax.models.models import Model
from imp_jax.networks.savings.designer import Policy

# With so many more CRC bits, nearly every error is a sent path that left the list.
_SURE_BITS = 8
# Light codewords below this share of the FER are not worth a second prediction.
_SLIGHT = 0.05
# A code must be predicted this much better than Gaussian approximation's, or it may not be.
_LEAD = 1.1
# Below this FER the prediction errs by far more.
_REMOTE_FER, _REMOTE_LEAD = 1e-9, 3.0


def _fer(
    policy_for: Callable[[Request], Policy], code: PolarCode, list_size: int, snr_db: float
) -> float:
    pattern = code.pattern or patterns.plain(code.n)
    # The order of sending does not matter, and codes with one pattern share a policy.
    pattern = dataclasses.replace(pattern, sent=tuple(sorted(pattern.sent)))

    def predicted(crc: CRC | None) -> float:
        case = code.n, code.k, crc, list_size, snr_db
        policy = policy_for(Request(*case, pattern=pattern, precoded=bool(code.dynamic)))
        return math.exp(policy.predict(code.info_mask)[1])

    total, m, own = predicted(code.crc), crc_bits(code.crc), union_bound(code, snr_db)
    usual = (
        union_bound(dataclasses.replace(code, crc=None, crc_mask=0), snr_db) / 2**m if m else own
    )
    if usual < _SLIGHT * total:
        return total - usual + own
    sure = min(m + _SURE_BITS, code.k - 1, limits.MAX_CRC_BITS)
    lost = min(total, predicted(CRC(sure, 1) if sure else None))
    return max(lost, total - usual) + own


def likeliest_best(
    codes: Sequence[PolarCode], problem: Problem, model: Model, snr_db: float
) -> PolarCode:
    """Of equal codes, the first."""
    policy_for = functools.cache(functools.partial(problem.policy, model))
    plain = {x for x in codes if x.label == "ga"}
    fers = {x: _fer(policy_for, x, problem.list_size, snr_db) for x in dict.fromkeys(codes)}
    lead = _REMOTE_LEAD if min(fers.values()) < _REMOTE_FER else _LEAD
    return min(fers, key=lambda x: fers[x] * (1 if x in plain else lead))
