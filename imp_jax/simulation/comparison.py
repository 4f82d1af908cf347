"""Comparing codes on shared noise: whether one beats another, and which is the best of many.

Near codes fail on mostly the same frames, so the few frames on which they differ tell far more than
their FERs do. The functions that simulate yield after each round, so that a caller whose time runs
out has the answer so far.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from imp_jax.codes.tables import Tables
from imp_jax.simulation.counter import Counter
from imp_jax.simulation.counting import Counts, Failures, Rule

Code = TypeVar("Code")
# Of the code to beat: enough for a first round, after which half of the rivals drop out.
FIRST_ERRORS = 40
# Leads: one that settles a race at once, and one that keeps a rival in it early on.
_SURE, _EARLY = 4, -1.5
# So many rivals are few enough that none leads surely by luck.
_FEW = 4
_LEAST_FRAMES, _KEPT_FAILURES = 64, 1 << 23


def lead(ours: np.ndarray, theirs: np.ndarray) -> float:
    """By how many deviations we have fewer errors, from the numbers of each code's failed frames.

    This is McNemar's paired test, in which a frame that both codes get wrong does not count.
    """
    _, frame = np.unique(np.concatenate([ours, theirs]), return_inverse=True)
    gaps = np.bincount(frame, np.repeat([-1, 1], [len(ours), len(theirs)]))
    return float(gaps.sum() / max(1.0, float(gaps @ gaps)) ** 0.5)


def race(
    codes: Iterable[Code], frames: int, cost: Callable[[Code, int], float], least: int = 3
) -> Iterator[tuple[int, list[Code]]]:
    """Successive halving. It yields the frames of each round, and the field by its cost on them.

    The better half, or else `least` codes, go on to twice the frames. As with `os.walk`, the caller
    may take more codes out of the list. The race goes on while any are left.
    """
    field = list(codes)
    while field:
        field.sort(key=lambda code: cost(code, frames))
        kept = max(least, len(field) // 2)
        yield frames, field
        field, frames = field[:kept], 2 * frames


class Duel(NamedTuple):
    """The failed frames of two codes, among the same first frames."""

    frames: int = 0
    ours: np.ndarray = np.zeros(0, np.int64)
    theirs: np.ndarray = np.zeros(0, np.int64)

    @property
    def lead(self) -> float:
        return lead(self.ours, self.theirs)


class Comparison:
    """Codes on the first frames of one counter. A recent code's frames are simulated only once.

    Args:
      counter: with the link, the decoder and the noise.
      simulated: turns a code, which may be anything hashable, into what the counter takes.
      within: a code that holds all others. They are then decoded only on the frames that it gets
        wrong, which are nearly all of theirs.
    """

    def __init__(
        self, counter: Counter, simulated: Callable[[Any], Any] = lambda x: x, within: Any = None
    ) -> None:
        self.counter, self._simulated, self._within = counter, simulated, within
        self._known: dict[Any, tuple[int, np.ndarray]] = {}

    def _further(self, code: Any, counts: Counts, rule: Rule) -> tuple[int, np.ndarray]:
        """The frames by which the rule is met, and the failed ones since `counts`."""
        if self._within is not None and code is not self._within:
            pool = self.failures(self._within, rule.max_frames)
            failed = self.counter.among(self._simulated(code), pool[pool >= counts.frames])
            return rule.max_frames, failed
        pieces: dict[int, np.ndarray] = {}

        def find(tables: Tables, start: int, stop: int) -> Failures:
            found = self.counter.piece_of_failures(tables, start, stop)
            pieces[stop] = np.repeat(found.frames, found.weights)
            return found

        self.counter.run(self._simulated(code), rule, counts=counts, find=find)
        return max(pieces), np.concatenate(list(pieces.values()))

    def failures(self, code: Any, frames: int, enough: int | None = None) -> np.ndarray:
        """The numbers of those in error among the first frames. It may stop after `enough`.

        A frame that was sampled to stand for several is listed as many times.
        """
        self.counter.tick()
        known, failed = self._known.pop(code, (0, np.zeros(0, np.int64)))
        rule = Rule.exactly(frames) if enough is None else Rule.until(enough, frames)
        if not rule.met(counts := Counts(known, len(failed))):
            known, more = self._further(code, counts, rule)
            failed = np.concatenate([failed, more])
        self._known[code] = known, failed
        if len(self._known) * max(len(failed), 1024) > _KEPT_FAILURES:
            del self._known[next(iter(self._known))]
        return failed[: np.searchsorted(failed, frames)]

    def errors(self, code: Any, frames: int) -> int:
        return len(self.failures(code, frames))

    def frames_for(self, code: Any, rule: Rule) -> int:
        """Those in which the code meets the rule."""
        errors = rule.min_errors
        if errors and len(failed := self.failures(code, rule.max_frames, errors)) >= errors:
            return max(int(failed[errors - 1]) + 1, rule.min_frames)
        return rule.max_frames

    def duel(self, ours: Any, theirs: Any, rule: Rule) -> Iterator[Duel]:
        """Both on ever more frames, until the one with more errors meets the rule."""
        found, piece = Duel(), self.counter.piece(self._simulated(ours).n)
        while not rule.met(Counts(found.frames, max(len(found.ours), len(found.theirs)))):
            frames = found.frames + min(max(found.frames, _LEAST_FRAMES), piece)
            yield (found := Duel(frames, *(self.failures(x, frames) for x in (ours, theirs))))

    def leaders(
        self,
        codes: Iterable[Code],
        first: Rule,
        last: Rule,
        *,
        needed_lead: float = 1.0,
        hasty: bool = False,
    ) -> Iterator[Code]:
        """The best code after each round of a race. The last one is the winner.

        Args:
          codes: the first is the one to beat, until another surely beats it.
          first: the first round has the frames in which that code meets this rule.
          last: the race ends with the round in which the code to beat meets this one.
          needed_lead: over the code to beat, which otherwise stays the best.
          hasty: whether any code that surely beats the first ends the race.
        """
        holder, *rivals = dict.fromkeys(codes)
        if not rivals:
            yield holder
            return

        def failures(rival: Code, frames: int) -> np.ndarray:
            # A hopeless code is the dearest to simulate, as no screen clears its frames.
            return self.failures(rival, frames, 2 * self.errors(holder, frames) + FIRST_ERRORS)

        for frames, field in race(
            rivals, self.frames_for(holder, first), lambda *x: len(failures(*x))
        ):
            held, front = self.failures(holder, frames), field[0]
            leads = {x: lead(failures(x, frames), held) for x in field}
            yield front if leads[front] > needed_lead else holder
            sure = leads[front] >= _SURE and len(field) <= _FEW
            if last.met(Counts(frames, len(held))) or (sure and hasty):
                return
            late = last.met(Counts(4 * frames, 4 * len(held)))
            field[:] = [x for x in field if leads[x] >= (0 if late else _EARLY)]
            if sure:
                holder = field.pop(0)
