"""Simulation for the methods that choose codes by it: on shared noise, and against the clock."""

from imp_jax.baselines.request import Clock, Request
from imp_jax.codes.polar import PolarCode
from imp_jax.decoding.api import choose_backend
from imp_jax.simulation import bank
from imp_jax.simulation.counting import Budget, Counts, Rule
from imp_jax.simulation.noise import Stream
from imp_jax.simulation.shared import SharedNoise

_BANK_BYTES = 512 << 20


class Judge:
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
        n, list_size, snr_db, seed = request.n, request.list_size, request.snr_db, request.seed
        self._noise = SharedNoise(
            n,
            list_size,
            snr_db,
            seed,
            stream,
            backend=request.backend,
            max_bytes=_BANK_BYTES,
            sc_screen=sc_screen,
            list_screen=list_screen,
        )
        self._clock = clock
        self.piece = bank.largest_step(n, list_size)
        if choose_backend(request.backend) == "lax":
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
