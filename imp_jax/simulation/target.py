"""The SNR at which a code reaches an FER, between two measured points of a grid."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

from imp_jax.analysis import bounds
from imp_jax.codes import channel as channels
from imp_jax.codes import limits
from imp_jax.codes.link import Link
from imp_jax.codes.polar import PolarCode
from imp_jax.links import catalog as links
from imp_jax.simulation.counting import Counts, Rule
from imp_jax.simulation.estimate import FerEstimate
from imp_jax.simulation.settings import Settings

# `auto` counts if the budget gives this many errors, which is as precise as tempering.
_ENOUGH_ERRORS, _ROUGH_ERRORS, _FIRST_ERRORS = 100, 30, 8
# Where the study of coverage shows that tempered intervals hold: short codes, and long ones to an
# FER that it can count.
_SHORT_N, _LONG_N, _LONG_FER = 128, 1024, 1e-6
# The slope is taken over at least this many grid steps, so that noise cannot flatten it.
_SLOPE_STEPS = 4
_Measure = Callable[[int], FerEstimate]  # at an index of the grid


class TooFewFrames(ValueError):
    """The rule's frames would hold too few errors."""


@dataclasses.dataclass(frozen=True)
class RequiredSnr:
    """Es/N0 in dB, with its 95% interval. The counts are those of the two points around it."""

    snr_db: float
    snr_low: float
    snr_high: float
    frames: int
    errors: int
    runs: int | None = None
    visits: float | None = None
    estimator: str | None = dataclasses.field(default=None, compare=False)


def choose_estimator(
    settings: Settings, channel: Any, target_fer: float, code: PolarCode | None = None
) -> str:
    """Refuses what cannot end in an SNR. For a code, `auto` tempers only where that is tested."""
    limits.target_fer(target_fer)
    if links.parameter_name(link := links.link_of(channel)) != "snr_db":
        raise ValueError(f"target_fer needs a channel with an SNR, which the {link.name} lacks")
    estimator = settings.estimator_on(link)
    tempers = (
        estimator == "screened" and type(link) is channels.AWGN and settings.decoder.scale_free
    )
    errors, other_way = round(target_fer * settings.rule.max_frames, 6), ""
    enough = max(_ROUGH_ERRORS, min(_ENOUGH_ERRORS, settings.rule.min_errors or _ENOUGH_ERRORS))
    if settings.estimator == "auto" and tempers:
        tested = code is None or code.n <= (_LONG_N if target_fer >= _LONG_FER else _SHORT_N)
        tested &= not getattr(settings.decoder, "adaptive", False)
        estimator = "tempered" if tested and errors < enough else estimator
        other_way = "; or ask for estimator = tempered, which no count has checked in such a case"
    if estimator != "tempered" and errors < _ROUGH_ERRORS:
        raise TooFewFrames(
            f"target_fer = {target_fer:g}: counting it needs max_frames of at least"
            f" {_ROUGH_ERRORS / target_fer:.0e}{other_way}"
        )
    return estimator


def _first_below(measure: _Measure, start: int, stride: int, fer: float) -> int:
    """A grid index that is below the FER, where the one `stride` before it is not."""
    while measure(start).fer >= fer:
        start += stride
    while measure(start - stride).fer < fer:
        start -= stride
    return start


def _between(above: FerEstimate, below: FerEstimate, fer: float) -> tuple[float, float, float]:
    """The share of the step at which the FER is met, and the log of its interval's two sides."""
    if not below.fer_low or not above.fer_low:
        raise TooFewFrames(f"target_fer = {fer:g}: no error was seen near it; raise max_frames")
    share = math.log(above.fer / fer) / math.log(above.fer / below.fer)
    ends: Sequence[tuple[float, FerEstimate]] = (1 - share, above), (share, below)
    down = sum(weight * math.log(x.fer / x.fer_low) for weight, x in ends)
    return share, down, sum(weight * math.log(x.fer_high / x.fer) for weight, x in ends)


def _grid(link: Link, step: float, target_fer: float, index: int) -> Link:
    if abs(index * step) > limits.MAX_SNR_DB:
        raise ValueError(f"target_fer = {target_fer:g}: not met within ±{limits.MAX_SNR_DB:g} dB")
    return link.at(round(index * step, 6))


def _tempered(code: PolarCode, at: Callable[[int], Link], settings: Settings) -> _Measure:
    """One climb also gives the points that the slope needs."""
    known: dict[Link, FerEstimate] = {}

    def measure(index: int) -> FerEstimate:
        if at(index) not in known:
            near = {at(index + i) for i in range(-_SLOPE_STEPS - 1, 2)}
            known.update(settings.curve(code, [*near - {*known}]))
        return known[at(index)]

    return measure


def _counted(
    code: PolarCode, at: Callable[[int], Link], settings: Settings, fer: float, start: int
) -> tuple[int, _Measure]:
    """The likely last index above the FER, and a full count that goes on from the rough ones.

    The search starts above, as a needless count is far dearer below the FER.
    """
    begun: dict[Link, Counts] = {}

    def until(rule: Rule) -> _Measure:
        own = dataclasses.replace(settings, rule=rule)
        return functools.cache(lambda index: own.counted(code, at(index), begun=begun))

    first, rough = (
        until(Rule.until(errors, min(settings.rule.max_frames, round(errors / fer))))
        for errors in (_FIRST_ERRORS, _ROUGH_ERRORS)
    )
    start = _first_below(first, start, _SLOPE_STEPS, fer) - _SLOPE_STEPS + 1
    return _first_below(rough, start, 1, fer) - 1, until(settings.rule)


def required(code: PolarCode, channel: Any, target_fer: float, settings: Settings) -> RequiredSnr:
    estimator = choose_estimator(settings, link := links.link_of(channel), target_fer, code)
    if estimator == "tempered":
        settings = dataclasses.replace(settings, estimator=estimator)
    step = 0.1 if code.length > 256 and link.gaussian else 0.2
    at = functools.partial(_grid, link, step, target_fer)
    if settings.estimator == "tempered":
        guess = round(settings.ladder(code).rough_snr(target_fer, step) / step)
        measure = _tempered(code, at, settings)
    else:
        ideal = bounds.snr_for("normal_approximation", code.message_bits, code.length, target_fer)
        ideal += 10 * math.log10(link.bits_per_symbol)
        guess, measure = _counted(code, at, settings, target_fer, round(max(ideal, -50) / step))
    index = _first_below(measure, guess, 1, target_fer)
    above, below = measure(index - 1), measure(index)
    share, down, up = _between(above, below, target_fer)
    far = index - _SLOPE_STEPS
    while (fall := math.log(measure(far).fer / below.fer)) < 1:
        far -= _SLOPE_STEPS
    snr_db, slope = (index - 1 + share) * step, fall / (index - far) / step
    counts = above.frames + below.frames, above.errors + below.errors, below.runs
    visits = below.visits and above.visits and (1 - share) * above.visits + share * below.visits
    estimator = "two_stage" if "two_stage" in (above.estimator, below.estimator) else estimator
    low, high = snr_db - down / slope, snr_db + up / slope
    return RequiredSnr(snr_db, low, high, *counts, visits, estimator)
