"""Cases for the designer that begin at the network's own code, where its mistakes count."""

import dataclasses

import flax.linen as nn
import numpy as np

from imp_jax.analysis import bounds
from imp_jax.codes.crc import crc_bits
from imp_jax.codes.request import Request
from imp_jax.networks.q_network import Params
from imp_jax.networks.savings.designer import BONUSES, Policy

# The FER of the first state, from which the teacher freezes a few more bits.
_FERS = 6e-4, 5e-2
_DESCENTS = 0.4  # the share of cases that freeze bits of a larger set


def start(
    network: nn.Module, params: Params, request: Request, rng: np.random.Generator
) -> tuple[Request, np.ndarray]:
    """The request at an SNR that suits its K, and the network's code for it."""
    assert request.pattern is not None
    size = request.k - crc_bits(request.crc), len(request.pattern.sent)
    policy = Policy(network, params, request)
    bonus = min(BONUSES, key=lambda x: policy.start(x).log_fer + 0.3 * rng.gumbel())
    fers = np.exp([rng.uniform(*np.log(_FERS)), np.clip(policy.start(bonus).log_fer, -12, -1)])
    wanted, now = (bounds.snr_for("metaconverse", *size, fer) for fer in fers)
    request = dataclasses.replace(
        request, snr_db=round(request.snr_db + np.clip(wanted - now, -3, 3), 2)
    )
    return request, Policy(network, params, request).design(
        None if rng.random() < _DESCENTS else bonus
    ).mask
