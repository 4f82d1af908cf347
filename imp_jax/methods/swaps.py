"""The swap search that `search` and `design` share. They differ in the swaps that they propose.

Challengers meet the best code on growing shared noise, and those that fall behind drop out. A round
without a winner makes the next one look closer.
"""

import abc
from collections.abc import Iterable
from typing import Any

import numpy as np

from imp_jax.simulation.comparison import FIRST_ERRORS, Comparison
from imp_jax.simulation.counter import Counter
from imp_jax.simulation.counting import Rule

_MOST_FRAMES, _ERRORS_FOR_FER = 1 << 28, 100


class SwapSearch(abc.ABC):
    """`best` is always a whole code, so the search may end at any moment."""

    # The lead with which a challenger wins.
    needed_lead = 1.0

    def __init__(self, best: Any, counter: Counter) -> None:
        self.best, self.moves, self.stalls = best, 0, 0
        self.judge_by(counter)

    def judge_by(self, counter: Counter) -> None:
        self.counter, self.comparison = counter, Comparison(counter, self.simulated)

    @abc.abstractmethod
    def improve(self) -> bool:
        """One round: proposes challengers, races them, and says whether one won."""

    def simulated(self, code: Any) -> Any:
        """What the counter takes for this code."""
        return code

    def failures(self, code: Any, frames: int) -> np.ndarray:
        return self.comparison.failures(code, frames)

    def best_fer(self) -> float:
        rule = Rule.until(_ERRORS_FOR_FER, _MOST_FRAMES)
        counts = self.counter.count(self.simulated(self.best), rule)
        return max(counts.errors, 1) / counts.frames

    def frames_for(self, errors: float) -> int:
        """In which the best code has about so many errors."""
        return int(np.clip(errors / self.best_fer(), 64, _MOST_FRAMES))

    def race(self, rivals: Iterable[Any], errors: int) -> bool:
        """Replaces the best code with a rival that is clearly better, by its `errors`-th error."""
        *_, winner = self.comparison.leaders(
            [self.best, *rivals],
            Rule.exactly(self.frames_for(FIRST_ERRORS)),
            Rule.exactly(self.frames_for(errors)),
            needed_lead=self.needed_lead,
            hasty=True,
        )
        if won := winner is not self.best:
            self.best, self.moves = winner, self.moves + 1
        return won

    def climb(self, most_stalls: float = np.inf) -> None:
        while self.stalls < most_stalls:
            if not self.improve():
                self.stalls += 1
