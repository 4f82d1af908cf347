"""Improving the network's codes by simulation.

Swaps are tried on the frames that fail under a code with several more bits, as those hold nearly
all failures of its subcodes. A challenger then meets the best code on other frames.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from imp_jax.codes.polar import PolarCode
from imp_jax.codes.tables import Tables
from imp_jax.methods.design import constraints, precoding
from imp_jax.methods.design.candidate import Candidate
from imp_jax.methods.design.decisions import wrong_codewords
from imp_jax.methods.design.problem import Problem
from imp_jax.methods.design.proposals import Proposal
from imp_jax.methods.swaps import SwapSearch
from imp_jax.methods.timed import Clock
from imp_jax.simulation.comparison import lead
from imp_jax.simulation.counter import Counter
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.noise import Stream, substream

_FREED, _WEAK = 5, 8  # frozen and information bits that a round tries to swap
_FIRST_ERRORS = 50
# Light codewords are worth removing once their bound is this share of the FER.
FLOOR_SHARE = 0.05
_FLOOR_TIME = 0.8  # of the search's time, after which it works on them
_KEPT_BYTES = 384 << 20
_BEAM_BITS = 1 << 21
_EFFORT = 4  # in choosing the constraints of each challenger


class Search(SwapSearch):
    def __init__(
        self,
        problem: Problem,
        proposal: Proposal,
        clock: Clock,
        least_fer: float,
        like: PolarCode | None = None,
        start: Candidate | None = None,
    ) -> None:
        self._like = like  # the code whose threshold applies
        self._problem, self._clock, self._least_fer = problem, clock, least_fer
        self._rng, self._policy = np.random.default_rng([problem.seed, 1]), proposal.policy
        self.snr_db, self.fer = proposal.policy.request.snr_db, math.exp(proposal.log_fer)
        self.too_low = False  # whether the search runs below the SNR that the code is for
        judge, self._pool = self._counters()
        super().__init__(start or self._candidate(proposal), judge)
        self._hint: Any = None
        self._again: Iterator[Proposal] = iter(())

    def simulated(self, code: Candidate) -> Tables:
        return code.tables.replace(hint=self._hint)

    def best_fer(self) -> float:
        return self.fer

    @property
    def frames(self) -> int:
        return self.counter.frames + self._pool.frames

    def _candidate(self, proposal: Proposal) -> Candidate:
        return precoding.precoded(proposal.policy.request, proposal.mask, self._rng, _EFFORT)

    def _counters(self) -> list[Counter]:
        """The judge and the pool, each with noise of its own."""
        how = {"kept_bytes": _KEPT_BYTES, "tick": self._clock.check, "like": self._like}
        streams = (substream(Stream.SEARCH, i) for i in (0, 1))
        return [self._problem.counter(self.snr_db, x, "short_list", **how) for x in streams]

    def calibrate(self) -> None:
        """Moves to the SNR of the target, or to a lower one at which errors can be counted."""
        problem = self._problem
        for _ in range(3):
            counts = self.counter.run(
                self.best.tables,
                Rule(2 * _FIRST_ERRORS, 256, max(256, round(30 / self._least_fer))),
            )
            self.fer = max(counts.errors, 0.5) / counts.frames
            lowered = problem.snr_db is None or self.snr_db < problem.snr_db
            wanted = problem.target_fer or (0 if lowered else self.fer)
            self.too_low = wanted < self._least_fer / 1.5
            if abs(math.log(max(wanted, self._least_fer) / self.fer)) < 0.4:
                break
            wanted = max(wanted, self._least_fer)
            self.move_to(problem.moved(self.snr_db, self.fer, wanted), wanted)

    def move_to(self, snr_db: float, fer: float) -> None:
        self.snr_db, self.fer = snr_db, fer
        judge, self._pool = self._counters()
        self.judge_by(judge)
        self._hint = judge.decoder.hint(self.best.code(), judge.link)

    def _floor(self, candidate: Candidate) -> float:
        return constraints.union_bound(candidate, _BEAM_BITS // candidate.request.n // 8)

    @functools.cached_property
    def _has_floor(self) -> bool:
        # Rejections name no wrong codeword, and the union bound is that of AWGN.
        if (self._like and self._like.reject_above) or not self._problem.is_awgn_list:
            return False
        fer = self._problem.target_fer or self.fer * (not self.too_low)
        return self.best.rows is not None and self._floor(self.best) > FLOOR_SHARE * fer

    def _precoded(self, candidate: Candidate, effort: int = _EFFORT) -> Candidate:
        self._clock.check()
        return precoding.chosen(candidate, self._rng, effort)

    @functools.cached_property
    def _named_frames(self) -> np.ndarray:
        return self.failures(self.best, self.frames_for(800))

    def _lower_floor(self) -> None:
        """By the union bound over light words, and over the wrong decisions of failing frames."""
        named = wrong_codewords(self.counter, self.best, self._named_frames)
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

    def _adopt(self, candidate: Candidate) -> None:
        self.best, self.moves = candidate, self.moves + (candidate is not self.best)

    def _errors(self) -> int:
        """Of the best code in a comparison. A round without a gain calls for a closer look."""
        return int(min(400 * 1.4 ** min(self.stalls, 20), 20_000))

    def challenge(self, rival: Candidate) -> bool:
        return self.race([rival], 2 * self._errors())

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

    def _swaps(self) -> Iterator[Candidate]:
        """Challengers: the end of a walk by the best swaps, or else the nearest misses."""
        candidate, freed = self.best, self._to_free()
        frames = round(self._errors() / self.fer)
        pool = self._pool.failures(self.simulated(candidate.flipped(*freed)), 0, frames)
        own = self._pool.among(self.simulated(candidate), pool)
        while freed:
            tried = []
            for j in freed:
                wider = self._pool.among(self.simulated(more := candidate.flipped(j)), pool)
                tried += [
                    (self._pool.among(self.simulated(more.flipped(i)), wider), j, i)
                    for i in self._weakest(more.mask)
                    if i != j
                ]
            tried.sort(key=lambda swap: len(swap[0]))
            if not tried or lead(tried[0][0], own) < 1.5:
                break
            own, j, i = tried[0]
            candidate, freed = candidate.flipped(j, i), [x for x in freed if x != j]
        if candidate is not self.best:
            yield candidate
        elif freed and candidate.rows is not None:
            # Their constraints have not been chosen yet, as the best code's have.
            yield from (candidate.flipped(j, i) for _, j, i in tried[:2])

    def _race(self, proposal: Proposal) -> None:
        self._clock.check()
        if self.challenge(self._candidate(proposal)):
            self._policy = proposal.policy

    def improve(self) -> bool:
        self._clock.status = f"{self.moves} moves"
        if self._has_floor and self._clock.check() > _FLOOR_TIME:
            self._lower_floor()
            return True
        if any(self.challenge(self._precoded(x)) for x in self._swaps()):
            self.stalls = max(0, self.stalls - 1)
            return True
        # A closer look may show a lead that the first race was too short for.
        for proposal in itertools.islice(self._again, 2):
            self._race(proposal)
        return False

    def run(self, others: list[Proposal]) -> None:
        for proposal in others:
            self._race(proposal)
        self._again = itertools.cycle(others)
        self.climb()
