"""What a method of construction is asked for."""

import dataclasses
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from imp_jax.codes.crc import CRC
from imp_jax.codes.polar import PolarCode

DEFAULT_SECONDS = 30.0


@dataclasses.dataclass(frozen=True)
class Request:
    n: int
    k: int
    crc: CRC | None
    list_size: int
    snr_db: float
    seed: int = 0
    seconds: float | None = None
    backend: str = "auto"
    # Called with the share of the work that is done, and a line of status.
    progress: Callable[[float, str], None] = lambda share, status: None

    def code(self, info: Iterable[int], **record: Any) -> PolarCode:
        """The code with these information bits. `record` goes into its provenance."""
        return PolarCode(self.n, map(int, info), self.crc, provenance=record)

    def most_reliable(self, order: np.ndarray, **record: Any) -> PolarCode:
        return self.code(order[self.n - self.k :], **record)


class OutOfTime(Exception):
    """Unwinds a method that simulates, which then returns the best code it has."""


class Clock:
    """A time budget that reports progress whenever it is checked."""

    def __init__(self, request: Request, share: float = 1.0) -> None:
        self.seconds = DEFAULT_SECONDS if request.seconds is None else request.seconds
        self._share, self._progress, self._start = share, request.progress, time.monotonic()
        self.status, self._done = "", 0.0

    def check(self, work_done: float = 0.0) -> float:
        """The share of the time or of the work that is gone, whichever is more."""
        used = (time.monotonic() - self._start) / self.seconds
        self._done = min(1.0, max(used, work_done, self._done))
        self._progress(self._done, self.status)
        if used > self._share:
            raise OutOfTime
        return self._done
