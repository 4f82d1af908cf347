"""A rule of thumb for how much a list and a CRC gain over SC."""

from typing import Any


def log_sc_bound_at(log_fer: Any, n: int, crc_bits: Any, list_bits: Any) -> Any:
    """The log of SC's union bound over the best K bits, where a good code has about this FER.

    A list of 2^list_bits steepens SC's curve and lowers it, the more so with a CRC and in a longer
    code. The numbers are a fit to simulated codes, whose FER it mostly gives within a factor of 3.
    """
    gain = list_bits**0.5 * (1 - 0.5 ** (1 + crc_bits / 3))
    return log_fer / (1 + 0.42 * gain * (n / 128) ** 0.28) + 0.66 * gain
