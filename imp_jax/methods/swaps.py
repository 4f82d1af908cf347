"""The swap search that `search` and `design` share. They differ in the swaps that they propose.

Challengers meet the best code on growing shared noise, and those that fall behind drop out. A round
without a winner makes the next one look closer.
"""

import abc
from collections.abc import Iterable
from typing import Any

import numpy as np

from imp_jax.simulation.counter import Counter
from imp_jax.simulation.counting import Rule

_MOST_FRAMES = 1 << 28
# The best code's errors in the first stage of a race, and those from which its FER is taken.
_FIRST_ERRORS, _ERRORS_FOR_FER = 40, 100
_KEPT_FAILURES = 1 << 23
# Leads, in deviations: one that ends a race at once, and one that is still in it early on.
_SURE, _EARLY = 4, -1.5


def lead(ours: np.ndarray, theirs: np.ndarray) -> float:
    """In deviations, from the frames that only one of two codes gets wrong."""
    return (len(theirs) - len(ours)) / max(1, len(np.setxor1d(ours, theirs, True))) ** 0.5


class SwapSearch(abc.ABC):
    """`best` is always a whole code, so the search may end at any moment."""

    # The lead with which a challenger wins.
    needed_lead = 1.0

    def __init__(self, best: Any, counter: Counter) -> None:
        self.best, self.moves, self.stalls = best, 0, 0
        self.judge_by(counter)

    def judge_by(self, counter: Counter) -> None:
        self.counter, self._failed = counter, dict[Any, tuple[int, np.ndarray]]()

    @abc.abstractmethod
    def improve(self) -> bool:
        """One round: proposes challengers, races them, and says whether one won."""

    def simulated(self, code: Any) -> Any:
        """What the counter takes for this code."""
        return code

    def failures(self, code: Any, frames: int) -> np.ndarray:
        """Among the first frames. Those of recent codes are kept, as challengers come again."""
        self.counter.tick()
        known, failed = self._failed.pop(code, (0, np.zeros(0, np.int64)))
        if known < frames:
            failed = np.r_[failed, self.counter.failures(self.simulated(code), known, frames)]
        self._failed[code] = max(known, frames), failed
        if len(self._failed) * max(len(failed), 1024) > _KEPT_FAILURES:
            del self._failed[next(iter(self._failed))]
        return failed[: np.searchsorted(failed, frames)]

    def best_fer(self) -> float:
        rule = Rule.until(_ERRORS_FOR_FER, _MOST_FRAMES)
        counts = self.counter.count(self.simulated(self.best), rule)
        return max(counts.errors, 1) / counts.frames

    def frames_for(self, errors: float) -> int:
        """In which the best code has about so many errors."""
        return int(np.clip(errors / self.best_fer(), 64, _MOST_FRAMES))

    def race(self, rivals: Iterable[Any], errors: int) -> bool:
        """Replaces the best code with a rival that is clearly better, by its `errors`-th error."""
        field = [code for code in dict.fromkeys(rivals) if code != self.best]
        frames, last = self.frames_for(_FIRST_ERRORS), self.frames_for(errors)
        while field:
            held = self.failures(self.best, frames)
            failed = {code: self.failures(code, frames) for code in field}
            field.sort(key=lambda code: len(failed[code]))
            leads = {code: lead(failed[code], held) for code in field}
            bar = self.needed_lead if frames >= last else _SURE if len(field) <= 4 else np.inf
            if leads[field[0]] >= bar:
                self.best, self.moves = field[0], self.moves + 1
                return True
            least = np.inf if frames >= last else _EARLY if frames < last / 4 else 0
            field = [x for x in field[: max(3, len(field) // 2)] if leads[x] >= least]
            frames *= 2
        return False

    def climb(self, most_stalls: float = np.inf) -> None:
        while self.stalls < most_stalls:
            if not self.improve():
                self.stalls += 1
