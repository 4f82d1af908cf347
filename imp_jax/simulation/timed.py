"""Simulation for the methods that choose codes by it: on shared noise, and against the clock."""

import time

import jax

from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Progress, Request
from imp_jax.simulation import host
from imp_jax.simulation.counting import Budget, Counts, Rule
from imp_jax.simulation.noise import Stream
from imp_jax.simulation.shared import SharedNoise, pieces_backend

DEFAULT_SECONDS = 30.0
_KEPT_BYTES = 512 << 20


class OutOfTime(Exception):
    """Unwinds a method that simulates, which then returns the best code it has."""


class Clock:
    """A time budget that reports progress whenever it is checked."""

    def __init__(self, seconds: float | None, progress: Progress, share: float = 1.0) -> None:
        self.seconds = DEFAULT_SECONDS if seconds is None else seconds
        self._share, self._progress, self._start = share, progress, time.monotonic()
        self.status, self._done = "", 0.0

    @property
    def used(self) -> float:
        """The share of the time that is gone."""
        return (time.monotonic() - self._start) / self.seconds

    def check(self, work_done: float = 0.0) -> float:
        """The share of the time or of the work that is gone, whichever is more."""
        self._done = min(1.0, max(used := self.used, work_done, self._done))
        self._progress(self._done, self.status)
        if used > self._share:
            raise OutOfTime
        return self._done


class TimedCounter:
    """Works in short pieces, so that the budget and Ctrl-C take effect at once."""

    def __init__(
        self,
        request: Request,
        clock: Clock,
        stream: int = Stream.SEARCH,
        *,
        sc_screen: bool = False,
        list_screen: bool = False,
    ) -> None:
        n, list_size = request.n, request.list_size
        self._noise = SharedNoise(
            n,
            list_size,
            request.channel,
            request.seed,
            stream,
            backend=request.backend,
            max_bytes=_KEPT_BYTES,
            sc_screen=sc_screen,
            list_screen=list_screen,
            pattern=request.pattern,
        )
        self._clock = clock
        self.piece = host.largest_step(n, list_size)
        slow = pieces_backend(request.backend) == "lax" or not request.channel.gaussian
        if slow and jax.default_backend() == "cpu":
            self.piece = max(self.piece // 8, 512)

    @property
    def frames(self) -> int:
        return self._noise.frames

    def errors(self, code: PolarCode, start: int, stop: int) -> int:
        total = 0
        for first in range(start, stop, self.piece):
            self._clock.check()
            total += self._noise.errors(code, first, min(first + self.piece, stop))
        return total

    def count(self, code: PolarCode, budget: Budget) -> Counts:
        counts = Counts()
        while not budget.rule.met(counts):
            self._clock.check()
            rest = Rule(
                budget.errors - counts.errors, 1, min(self.piece, budget.frames - counts.frames)
            )
            counts = counts.plus(self._noise.count(code, rest, counts.frames))
        return counts

    def fer(self, code: PolarCode, budget: Budget) -> float:
        counts = self.count(code, budget)
        return counts.errors / counts.frames
