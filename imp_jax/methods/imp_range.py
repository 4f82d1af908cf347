"""The requests that the default model of the paper's method serves.

`python -m experiments.transfer --cases=range` measures it on random requests of these kinds.
"""

import dataclasses
import math
from typing import NamedTuple

from imp_jax.analysis import gaussian
from imp_jax.codes.crc import crc_bits
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Request
from imp_jax.methods import classical
from imp_jax.methods.timed import Clock, timed_counter
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.noise import Stream, substream

_ERRORS = 1000
_WORK = 1 << 31  # the most frames, times N and L
_TOLERATED = 1.15


class Range(NamedTuple):
    """Each is the least and the greatest."""

    n: tuple[int, int]
    rate: tuple[float, float]  # K / N
    crc_bits: tuple[int, int]
    list_size: tuple[int, int]
    # The union bound on the FER of SC, which places the SNR alike for all N and K.
    sc_fer: tuple[float, float]


SOUND = (
    Range((64, 64), (0.15, 0.85), (4, 6), (4, 32), (3e-3, 1.0)),
    Range((128, 128), (0.15, 0.85), (4, 6), (4, 32), (3e-2, 1.0)),
    Range((256, 512), (0.15, 0.85), (11, 16), (4, 32), (3e-2, 1.0)),
    Range((1024, 1024), (0.15, 0.85), (11, 16), (8, 16), (0.1, 1.0)),
)


def outside(request: Request) -> str:
    """What of the request no measurement covers, or nothing."""
    n, k = request.n, request.k
    if request.other_channel:
        return f"AWGN only, not the {request.other_channel.name or 'link'}"
    if request.other_decoder:
        return "the list decoder only"
    if not (own := next((x for x in SOUND if x.n[0] <= n <= x.n[1]), None)):
        return f"N from {SOUND[0].n[0]} to {SOUND[-1].n[1]}, not {n}"
    for name, value, (low, high) in (
        ("K", k, (math.ceil(own.rate[0] * n), math.floor(own.rate[1] * n))),
        ("CRC bits", crc_bits(request.crc), own.crc_bits),
        ("L", request.list_size, own.list_size),
    ):
        if not low <= value <= high:
            return f"{name} from {low} to {high} at N = {n}, not {value}"
    most, least = (round(gaussian.snr_for_sc_bound(n, k, fer), 2) for fer in own.sc_fer)
    if not least <= request.snr_db <= most:
        return f"{least:g} to {most:g} dB at this N and K, not {request.snr_db:g}"
    return ""


def worse_than_5g(request: Request, code: PolarCode) -> float | None:
    """Its FER over 5G's, if that is above the tolerated ratio, and above 1 by more than chance.

    One K can be several times worse than its neighbours, so no range is enough alone.
    """
    # One seed, so that the same request always has the same answer.
    noise = dataclasses.replace(request, seed=0)
    clock = Clock(math.inf, lambda *_: request.progress(1.0, "comparing with 5G"))
    counter = timed_counter(noise, clock, stream=substream(Stream.CHECK, 1))
    budget = Rule.until(_ERRORS, _WORK // (request.n * request.list_size))
    own, its = (counter.count(x, budget) for x in (code, classical.by_nr(request)))
    errors = own.errors + 0.5, its.errors + 0.5
    ratio = errors[0] / own.frames / (errors[1] / its.frames)
    chance = math.exp(2 * math.sqrt(1 / errors[0] + 1 / errors[1]))
    return ratio if ratio > max(_TOLERATED, chance) else None
