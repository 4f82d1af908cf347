"""Neighbourhood search (section V-C): the network's codes for nearby input SNRs."""

from collections.abc import Callable

from imp_jax.codes.polar import PolarCode

# The paper's five SNRs, nearest first in case time runs out before all are simulated.
OFFSETS_DB = (0.0, -0.1, 0.1, -0.2, 0.2)


def neighbours(design: Callable[[float], PolarCode], snr_db: float) -> dict[PolarCode, float]:
    """The distinct codes, each with the nearest input SNR that gives it."""
    found: dict[PolarCode, float] = {}
    for offset in OFFSETS_DB:
        found.setdefault(design(snr_db + offset), round(snr_db + offset, 6))
    return found
