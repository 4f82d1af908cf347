"""Improving the network's codes by simulation.

Swaps are tried on the frames that fail under a code with several more bits, as those hold nearly
all failures of its subcodes. A challenger then meets the best code on other frames.
"""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

from imp_jax.methods.design import constraints, precoding
from imp_jax.methods.design.arena import Arena
from imp_jax.methods.design.draft import Draft
from imp_jax.methods.design.guesses import Guess
from imp_jax.methods.design.problem import Problem
from imp_jax.simulation.noise import Stream, substream
from imp_jax.simulation.timed import Clock

_FREED, _WEAK = 5, 8  # frozen and information bits that a round tries to swap
_FIRST_ERRORS = 50
# Light codewords are worth removing once their bound is this share of the FER.
FLOOR_SHARE = 0.05
_FLOOR_TIME = 0.8  # of the search's time, after which it works on them
_BEAM_BITS = 1 << 21
_EFFORT = 4  # in choosing the constraints of each challenger


def _lead(ours: np.ndarray, theirs: np.ndarray) -> float:
    """In deviations, from the frames that only one of two codes gets wrong."""
    return (len(theirs) - len(ours)) / max(1, len(np.setxor1d(ours, theirs, True))) ** 0.5


class Search:
    """`best` is always a whole code, so the search may end at any moment."""

    def __init__(self, problem: Problem, guess: Guess, clock: Clock, least_fer: float) -> None:
        self._problem, self._clock, self._least_fer = problem, clock, least_fer
        self._rng, self._policy = np.random.default_rng([problem.seed, 1]), guess.policy
        self.best = self._draft(guess)
        self.moves, self._stalls = 0, 0
        self.snr_db, self.fer = self.best.request.snr_db, math.exp(guess.log_fer)
        self.too_low = False  # whether the search runs below the SNR that the code is for
        self._judge, self._pool = self._arenas()
        self._held, self._held_frames = np.zeros(0, np.int64), 0

    @property
    def frames(self) -> int:
        return self._judge.frames + self._pool.frames

    def _draft(self, guess: Guess) -> Draft:
        return precoding.drafted(guess.policy.request, guess.mask, self._rng, _EFFORT)

    def _arenas(self) -> list[Arena]:
        streams = (substream(Stream.SEARCH, i) for i in (0, 1))
        return [Arena(self.snr_db, self._problem.seed, x, self._clock) for x in streams]

    def calibrate(self) -> None:
        """Moves to the SNR of the target, or to a lower one at which errors can be counted."""
        problem = self._problem
        for _ in range(3):
            self.fer = self._judge.fer(self.best, 2 * _FIRST_ERRORS, round(30 / self._least_fer))
            lowered = problem.snr_db is None or self.snr_db < problem.snr_db
            wanted = problem.target_fer or (0 if lowered else self.fer)
            self.too_low = wanted < self._least_fer / 1.5
            if abs(math.log(max(wanted, self._least_fer) / self.fer)) < 0.4:
                break
            self.snr_db = problem.moved(self.snr_db, self.fer, max(wanted, self._least_fer))
            self._judge, self._pool = self._arenas()
            self.fer = max(wanted, self._least_fer)

    def _floor(self, draft: Draft) -> float:
        return constraints.union_bound(draft, _BEAM_BITS // draft.request.n // 8)

    @functools.cached_property
    def _has_floor(self) -> bool:
        fer = self._problem.target_fer or self.fer * (not self.too_low)
        return self.best.rows is not None and self._floor(self.best) > FLOOR_SHARE * fer

    def _precoded(self, draft: Draft, effort: int = _EFFORT) -> Draft:
        self._clock.check()
        return precoding.chosen(draft, self._rng, effort)

    def _lower_floor(self) -> None:
        """By the union bound over light words, and over the wrong decisions of failing frames."""
        named = self._judge.decisions(self.best, self._held)
        paths = min(4 * _BEAM_BITS // self.best.request.n, 1 << 15)
        self._adopt(
            min(
                (self.best, self._precoded(self.best, 4 * _EFFORT)),
                key=lambda x: constraints.union_bound(x, paths),
            )
        )
        for better in constraints.polishing(self.best, self._rng, paths, 2, named):
            self._adopt(better)
            self._clock.check()

    def _adopt(self, draft: Draft) -> None:
        self.best, self.moves = draft, self.moves + (draft is not self.best)

    def _errors(self) -> int:
        """Of the best code in a comparison. A round without a gain calls for a closer look."""
        return int(min(400 * 1.4**self._stalls, 20_000))

    def challenge(self, rival: Draft) -> bool:
        frames, ours, last = 0, np.zeros(0, np.int64), 2 * self._errors() / self.fer
        while frames < last:
            stop = max(2 * frames, round(_FIRST_ERRORS / self.fer))
            if stop > self._held_frames:
                self._held = np.r_[
                    self._held, self._judge.failures(self.best, self._held_frames, stop)
                ]
                self._held_frames = stop
            ours, frames = np.r_[ours, self._judge.failures(rival, frames, stop)], stop
            lead = _lead(ours, self._held[self._held < frames])
            if lead > 4 or lead < (-1.5 if frames < last / 4 else 0):
                break
        if lead < 1:
            return False
        self.best, self._held, self._held_frames, self.moves = rival, ours, frames, self.moves + 1
        return True

    def _weakest(self, mask: np.ndarray) -> np.ndarray:
        savings = self._policy.predict(mask)[0]
        return np.argsort(-savings)[: min(_WEAK, mask.sum())]

    def _to_free(self) -> list[int]:
        """The frozen bits whose best swap the network rates highest, and some others by chance."""
        mask, request = self.best.mask, self.best.request
        order = self._policy.order((self._rng.uniform(0, 0.8), self._rng.uniform(-1.2, 0)))
        scores = {}
        for j in order[(~mask & request.usable)[order]][: 4 * _FREED].tolist():
            savings = self._policy.predict(self.best.flipped(j).mask)[0]
            scores[j] = np.delete(savings, j).max() - savings[j] + 0.4 * self._rng.gumbel()
        return sorted(scores, key=scores.__getitem__, reverse=True)[:_FREED]

    def _swaps(self) -> Iterator[Draft]:
        """Challengers: the end of a walk by the best swaps, or else the nearest misses."""
        draft, freed = self.best, self._to_free()
        frames = round(self._errors() / self.fer)
        pool = self._pool.failures(draft.flipped(*freed), 0, frames)
        own = self._pool.among(draft, pool)
        while freed:
            tried = []
            for j in freed:
                wider = self._pool.among(more := draft.flipped(j), pool)
                tried += [
                    (self._pool.among(more.flipped(i), wider), j, i)
                    for i in self._weakest(more.mask)
                    if i != j
                ]
            tried.sort(key=lambda swap: len(swap[0]))
            if not tried or _lead(tried[0][0], own) < 1.5:
                break
            own, j, i = tried[0]
            draft, freed = draft.flipped(j, i), [x for x in freed if x != j]
        if draft is not self.best:
            yield draft
        elif freed and draft.rows is not None:
            # Their constraints have not been chosen yet, as the best code's have.
            yield from (draft.flipped(j, i) for _, j, i in tried[:2])

    def _race(self, guess: Guess) -> None:
        self._clock.check()
        if self.challenge(self._draft(guess)):
            self._policy = guess.policy

    def run(self, others: list[Guess]) -> None:
        for guess in others:
            self._race(guess)
        # A closer look may show a lead that the first race was too short for.
        again = itertools.cycle(others)
        while True:
            self._clock.status = (
                f"{self.moves} moves, FER {len(self._held) / max(self._held_frames, 1):.2e}"
            )
            if self._has_floor and self._clock.check() > _FLOOR_TIME:
                self._lower_floor()
            elif any(self.challenge(self._precoded(x)) for x in self._swaps()):
                self._stalls = max(0, self._stalls - 1)
            else:
                self._stalls += 1
                for guess in itertools.islice(again, 2):
                    self._race(guess)
