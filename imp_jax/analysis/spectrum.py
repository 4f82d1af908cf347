"""The lightest codewords of a whole code, by list decoding of the noiseless all-zero word.

A path's min-sum metric is then the least weight of any word that begins as the path does. So each
codeword that is lighter than all dropped paths is still in the list at the end.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from imp_jax.analysis.beam import Beam, Survivors
from imp_jax.codes import limits, polar
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.tables import crc_checks

# Paths times N. It takes a few seconds and some hundred megabytes.
_USUAL_BITS = 1 << 26
# Both keep the search under 4 GB: short codes pay more for each path than for its bits.
_MOST_BITS, _MOST_PATHS = 1 << 30, 1 << 22


class LeastWeight(NamedTuple):
    weight: int  # of the lightest nonzero codewords that were found
    multiplicity: int  # how many of them
    lower_bound: int  # no nonzero codeword is lighter
    exact: bool  # whether the weight and the multiplicity are both proven

    def __str__(self) -> str:
        words = f"{self.multiplicity:,} codeword{'s' * (self.multiplicity > 1)}"
        if self.exact:
            return f"{self.weight}, with {words} (exact)"
        if self.lower_bound == self.weight:
            return f"{self.weight} (exact), with at least {words}"
        return f"at least {self.lower_bound}; the lightest found is {self.weight}, with {words}"


class LightWords(NamedTuple):
    words: np.ndarray  # [N, words] before rate matching, lightest first
    weights: np.ndarray  # [words], as sent
    complete_below: float  # every lighter codeword is among them

    def least(self) -> LeastWeight:
        weight = int(self.weights[0])
        count, bound = int((self.weights == weight).sum()), int(min(weight, self.complete_below))
        return LeastWeight(weight, count, bound, bool(weight < self.complete_below))


class _Beam(Beam):
    def __init__(self, code: PolarCode, paths: int, huge: int, freed: Sequence[int]) -> None:
        rows = {i: np.bincount(sources, minlength=code.n) for i, sources in code.dynamic}
        rows |= {int(np.flatnonzero(check)[-1]): check for check in crc_checks(code)}
        rows = {i: row for i, row in rows.items() if i not in freed}
        self._slot = {i: slot for slot, i in enumerate(sorted(rows))}
        # [N, words]: the decided bits that each bit adds to. Each path keeps their sums so far.
        self._feeds = polar.pack(np.reshape([rows[i] for i in self._slot], (-1, code.n)).T)
        self._sums = np.zeros((self._feeds.shape[1], 1), np.uint32)
        self._live, self._paths, self.huge = code.info_mask, paths, huge
        self._live[[*rows, *freed]] = True
        self.metric, self.dropped = np.zeros(1, np.int32), np.inf

    def _fork(self, llr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        metric = np.r_[self.metric + np.maximum(-llr, 0), self.metric + np.maximum(llr, 0)]
        kept = np.arange(len(metric))
        if len(metric) > self._paths:
            limit = np.partition(metric, self._paths)[self._paths]
            chosen, self.dropped = metric < limit, min(self.dropped, limit)
            chosen[np.flatnonzero(metric == limit)[: self._paths - chosen.sum()]] = True
            kept = np.flatnonzero(chosen)
        bit = kept >= len(llr)
        source, self.metric = kept - len(llr) * bit, metric[kept]
        self._sums = self._sums.take(source, axis=1)
        return bit, source

    def _leaf(self, llr: np.ndarray, i: int) -> Survivors:
        source = None
        if (slot := self._slot.get(i)) is None:
            bit, source = self._fork(llr)
        else:
            bit = self._sums[slot // 32] >> slot % 32 & 1 > 0
            self.metric += np.maximum(np.where(bit, llr, -llr), 0)
        for word in np.flatnonzero(self._feeds[i]):
            self._sums[word] ^= bit * self._feeds[i, word]
        return bit[None], source

    def decide(self, llr: np.ndarray, first: int) -> Survivors | None:
        if not self._live[first : first + len(llr)].any():
            self.metric -= np.minimum(llr, 0, out=llr).sum(axis=0, dtype=np.int32)
            return np.zeros(llr.shape, bool), None
        return self._leaf(llr[0], first) if len(llr) == 1 else None


def light_words(code: PolarCode, paths: int, freed: Sequence[int] = ()) -> LightWords:
    """Of one block, less the constraints of the dynamic bits `freed`.

    Under a CRC mask they are the differences between codewords.
    """
    huge = min(code.length, limits.MAX_LENGTH) + 1
    copies = np.minimum(code.pattern.copies, huge) if code.pattern else np.ones(code.n)
    beam = _Beam(code, paths, huge, freed)
    words, _ = beam.visit(copies.astype(np.int16)[:, None])
    order = np.argsort(beam.metric, stable=True)[1:]
    return LightWords(words.take(order, axis=1), beam.metric[order], float(beam.dropped))


def least_weight(code: PolarCode, *, paths: int | None = None) -> LeastWeight:
    """The least weight of the whole code as it is sent, with its CRC and dynamic frozen bits.

    Returns `weight`, `multiplicity`, `lower_bound` and `exact`. A longer list of `paths` proves
    more; by default it grows up to 2^26 / N, or until the result is exact.
    """
    most = min(_MOST_BITS // code.n, _MOST_PATHS)
    usual = [_USUAL_BITS // code.n >> shift for shift in (8, 4, 0)]
    for size in usual if paths is None else [limits.integer("paths", paths, 2, most)]:
        if (least := light_words(code, size).least()).exact:
            break
    return least._replace(multiplicity=code.blocks * least.multiplicity)
