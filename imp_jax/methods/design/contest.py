"""The last choice between whole codes, on noise that neither the search nor the report sees."""

import contextlib
import dataclasses
import math
import time
import warnings
from collections.abc import Iterator, Sequence

from imp_jax.codes.channel import AWGN
from imp_jax.codes.polar import PolarCode
from imp_jax.methods.design.problem import Problem
from imp_jax.methods.timed import Clock, OutOfTime
from imp_jax.simulation import target
from imp_jax.simulation.counter import Counter
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.estimate import FerEstimate
from imp_jax.simulation.noise import Stream
from imp_jax.simulation.settings import Settings

_ERRORS = 40, 160, 640, 2560
# Only a code that seems better than the first is worth the last round.
_USUAL_ROUNDS = 3
_TIMED_SECONDS = 0.1
_TEMPERED_RULE = Rule.until(1, 2 * 10**6)


def _settings(problem: Problem, clock: Clock, rule: Rule, estimator: str) -> Settings:
    def progress(frames: int, status: str) -> None:
        clock.check()

    decoder = problem.decoder("native")
    return Settings(decoder, rule, problem.seed, estimator, progress=progress, stream=Stream.CHECK)


def snr_for(problem: Problem, code: PolarCode, fer: float, errors: int = 100) -> float:
    """Roughly, on noise that no comparison uses."""
    settings = Settings(
        problem.decoder(), Rule.until(errors, 10**12), problem.seed, stream=Stream.SEARCH
    )
    return round(target.required(code, problem.link, fer, settings).snr_db, 3)


def speed(counter: Counter, code: PolarCode) -> float:
    """Frames a second, once compiled."""
    counter.failures(code, 0, frames := 64)
    started = time.monotonic()
    while (seconds := time.monotonic() - started) < _TIMED_SECONDS or frames == 64:
        counter.failures(code, frames, frames := 2 * frames)
    return frames / seconds


def _behind(row: FerEstimate, other: FerEstimate) -> float:
    """In deviations, as if the two were independent, which is cautious on shared noise."""
    a, b = (max(x.errors, 0.5) for x in (row, other))
    return math.log(a / row.frames / (b / other.frames)) / math.sqrt(1 / a + 1 / b)


def leaders(
    problem: Problem, codes: Sequence[PolarCode], snr_db: float, least_fer: float, clock: Clock
) -> Iterator[PolarCode]:
    """The best code after each round of more errors. The first keeps its place in a near tie."""
    left = list(dict.fromkeys(codes))
    for done, errors in enumerate(_ERRORS, 1):
        rule, rows = Rule.until(errors, round(4 * errors / least_fer)), {}
        for code in left:
            clock.status = f"comparing with {code.label}"
            estimator = "two_stage" if code.n > 128 else "screened"
            settings = _settings(problem, clock, rule, estimator if problem.usual else "auto")
            rows[code] = settings.counted(code, problem.link.at(snr_db))
        best = min(left, key=lambda x: rows[x].fer)
        left = [x for x in left if _behind(rows[x], rows[best]) < 2.5]
        yield next(x for x in left if _behind(rows[x], rows[best]) < 1)
        if len(left) == 1 or (done >= _USUAL_ROUNDS and best is left[0]):
            return


def by_tempering(
    problem: Problem, codes: Sequence[PolarCode], snr_db: float, clock: Clock
) -> PolarCode | None:
    """For an FER too low to count: the best of those that time allows, if that is two or more."""
    settings, fers = _settings(problem, clock, _TEMPERED_RULE, "tempered"), {}
    settings = dataclasses.replace(settings, precision=0.3)
    clock.status = "comparing by the tempered estimate"
    with contextlib.suppress(OutOfTime), warnings.catch_warnings(action="ignore"):
        for code in dict.fromkeys(codes):
            ((_, found),) = settings.curve(code, [AWGN(snr_db)])
            fers[code] = found.fer
    return min(fers, key=fers.__getitem__) if len(fers) > 1 else None
