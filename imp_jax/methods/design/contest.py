"""The last choice between whole codes, on noise that neither the search nor the report sees."""

import contextlib
import time
import warnings
from collections.abc import Iterator, Sequence

from imp_jax.codes.channel import AWGN
from imp_jax.codes.polar import PolarCode
from imp_jax.methods.design.problem import Problem
from imp_jax.methods.timed import Clock, OutOfTime
from imp_jax.simulation import target
from imp_jax.simulation.comparison import FIRST_ERRORS, Comparison
from imp_jax.simulation.counter import Counter
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.noise import Stream
from imp_jax.simulation.settings import Settings

_ERRORS = 2000
_TIMED_SECONDS = 0.1
_TEMPERED_RULE = Rule.until(1, 2 * 10**6)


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


def leaders(
    problem: Problem, codes: Sequence[PolarCode], snr_db: float, least_fer: float, clock: Clock
) -> Iterator[PolarCode]:
    """The best code after each round of more errors. The first keeps its place in a near tie."""
    clock.status = "comparing with the classical codes"
    estimator = "two_stage" if codes[0].n > 128 else "screened"
    how = problem.decoder("native"), problem.seed, Stream.CHECK
    counter = Counter(
        problem.link.at(snr_db),
        *how,
        estimator if problem.is_awgn_list else "auto",
        tick=clock.check,
        everywhere=True,
    )
    first, last = (Rule.until(x, round(4 * x / least_fer)) for x in (FIRST_ERRORS, _ERRORS))
    return Comparison(counter).leaders(codes, first, last)


def by_tempering(
    problem: Problem, codes: Sequence[PolarCode], snr_db: float, clock: Clock
) -> PolarCode | None:
    """For an FER too low to count: the best of those that time allows, if that is two or more."""

    def progress(frames: int, status: str) -> None:
        clock.check()

    how = problem.decoder("native"), _TEMPERED_RULE, problem.seed, "tempered"
    settings, fers = Settings(*how, precision=0.3, progress=progress, stream=Stream.CHECK), {}
    clock.status = "comparing by the tempered estimate"
    with contextlib.suppress(OutOfTime), warnings.catch_warnings(action="ignore"):
        for code in dict.fromkeys(codes):
            ((_, found),) = settings.curve(code, [AWGN(snr_db)])
            fers[code] = found.fer
    return min(fers, key=fers.__getitem__) if len(fers) > 1 else None
