"""Simulation for the methods that choose codes by it: on shared noise, and against the clock."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from imp_jax.codes.request import Progress, Request
from imp_jax.decoding.decoder import Decoder
from imp_jax.decoding.list import ListDecoder
from imp_jax.simulation.counter import Counter
from imp_jax.simulation.noise import Stream

T = TypeVar("T")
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

    def part(self, seconds: float) -> "Clock":
        """A budget of its own, which reports this one's progress."""
        return Clock(max(seconds, 1e-9), lambda _, text: self._progress(min(self.used, 1), text))

    def until(self, share: float) -> "Clock":
        """The part that ends when this share of the time is gone."""
        return self.part((share - self.used) * self.seconds)

    def allow(self, seconds: float) -> None:
        """The budget ends so long from now, unless it ends sooner."""
        self.seconds = min(self.seconds, time.monotonic() - self._start + seconds)

    def check(self, work_done: float = 0.0) -> float:
        """The share of the time or of the work that is gone, whichever is more."""
        self._done = min(1.0, max(used := self.used, work_done, self._done))
        self._progress(self._done, self.status)
        if used > self._share:
            raise OutOfTime
        return self._done


def latest(rounds: Iterable[T], at_first: T) -> T:
    """What the last round gave before the rounds, the time or Ctrl-C ended them."""
    result = at_first
    with contextlib.suppress(OutOfTime, KeyboardInterrupt):
        for each in rounds:
            result = each
    return result


@contextlib.contextmanager
def whole_or_not_at_all() -> Iterator[None]:
    """On Ctrl-C, a method that simulates returns its best code so far. No study may keep that."""
    interrupted = False

    def note(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread():
        yield  # Ctrl-C never reaches another thread.
        return
    before = signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
    if interrupted:
        raise KeyboardInterrupt


def decoder_of(request: Request) -> Decoder:
    return request.other_decoder or ListDecoder(request.list_size, backend=request.backend)


def timed_counter(
    request: Request, clock: Clock, estimator: str = "auto", stream: int = Stream.SEARCH
) -> Counter:
    """For the request's link and decoder. It raises OutOfTime once the budget is spent."""
    how = request.link, decoder_of(request), request.seed, stream, estimator
    return Counter(*how, kept_bytes=_KEPT_BYTES, tick=clock.check)
