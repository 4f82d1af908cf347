"""Choosing every dynamic frozen bit in turn, so that it costs the likeliest rival paths the most.

Exact list decoding of the noiseless all-zero word gives each path the sum of z^weight over the
words that begin as it does, where z = exp(-LLR). If the later constraints are random, the paths'
total is in proportion to the expected union bound. So lowering it at each frozen bit removes light
codewords, and also the light paths that would crowd the right one out of the list.
"""

import dataclasses

import numpy as np

from imp_jax.analysis import polarisation
from imp_jax.analysis.beam import Beam, Survivors
from imp_jax.codes import polar
from imp_jax.codes.request import Request
from imp_jax.methods.design.candidate import Candidate
from imp_jax.methods.design.constraints import MOST_SOURCES, better_sum, total

# Of the channel's mean LLR. A quarter would give Bhattacharyya's bound, in which heavy words rule.
_LLR_SHARE = 0.5
_BEAM_BITS, _MOST_PATHS = 1 << 19, 2048
_MOST_WORDS = 1024
# As a share of the likeliest rival.
_LEAST_GAIN = 1e-3


def _climbed(sources: np.ndarray, terms: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Changes one of the terms at a time, for as long as that gains."""
    terms, dense = terms.copy(), sources.astype(np.float32)
    signed = np.where(total(sources, terms), -gain, gain)
    while (steps := dense @ signed).max() > _LEAST_GAIN:
        terms[best := steps.argmax()] ^= True
        np.negative(signed, out=signed, where=sources[best])
    return terms


def better_terms(
    sources: np.ndarray, terms: np.ndarray, gain: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Which `sources` [bits, paths] to sum, where a path on which the sum is 1 earns its `gain`."""
    first = np.argsort(-abs(gain) * rng.lognormal(0, 0.5, len(gain)))[:_MOST_WORDS]
    some, solved = rng.permutation(len(terms))[:MOST_SOURCES], terms.copy()
    costly = total(sources, terms) ^ (gain < 0)
    solved[some] ^= better_sum(sources[np.ix_(some, first)], costly[first], abs(gain[first]))
    tried = (_climbed(sources, x, gain) for x in (terms, solved))
    return max(tried, key=lambda x: gain @ total(sources, x))


class _Chooser(Beam):
    huge = 1e4

    def __init__(self, candidate: Candidate, rng: np.random.Generator, paths: int) -> None:
        self._mask, self._rng, self._paths = candidate.mask, rng, paths
        pattern = candidate.request.pattern
        self._live = np.maximum.accumulate(candidate.mask)
        self._live[list(pattern.shortened if pattern else ())] = False
        self.rows = polar.unpack(np.asarray(candidate.rows), len(candidate.mask)) & candidate.mask
        # [N / 8, paths]. The right path stays first.
        self._u = np.zeros((-(-len(candidate.mask) // 8), 1), np.uint8)
        self._metric = np.zeros(1, np.float32)

    def check(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        same, opposed = (1 + np.exp(-abs(x).clip(None, 30)) for x in (a + b, a - b))
        return super().check(a, b) + np.log(same / opposed)

    def _fork(self, metrics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        kept = np.arange(metrics.size)
        if metrics.size > self._paths:
            rivals = self._paths - 1
            kept = np.r_[0, 1 + np.argpartition(metrics.ravel()[1:], rivals)[:rivals]]
        bit, source = np.divmod(kept, metrics.shape[1])
        self._u, self._metric = self._u.take(source, axis=1), metrics.ravel()[kept]
        return bit > 0, source

    def _sum(self, metrics: np.ndarray, i: int) -> np.ndarray:
        """Changes row i, and returns its value on each path."""
        used = np.flatnonzero(np.unpackbits(np.bitwise_or.reduce(self._u, 1), bitorder="little"))
        sources = self._u[used // 8] & (1 << used % 8).astype(np.uint8)[:, None] > 0
        odds = np.exp(metrics[:, 1:].min() - metrics[:, 1:])
        gain = np.r_[np.float32(0), odds[0] - odds[1]]
        if abs(gain).max() > _LEAST_GAIN:
            self.rows[i, used] = better_terms(sources, self.rows[i, used], gain, self._rng)
        return total(sources, self.rows[i, used])

    def decide(self, llr: np.ndarray, first: int) -> Survivors | None:
        if not self._live[first : first + len(llr)].any():
            self._metric += np.logaddexp(0, -llr).sum(axis=0)
            return np.zeros(llr.shape, bool), None
        if len(llr) > 1:
            return None
        metrics, source = self._metric + np.logaddexp(0, np.r_[-llr, llr]), None
        if self._mask[first]:
            bit, source = self._fork(metrics)
            self._u[first // 8] |= bit.view(np.uint8) << first % 8
        else:
            bit = self._sum(metrics, first)
            self._metric = np.where(bit, metrics[1], metrics[0])
        return bit[None], source


def chosen(candidate: Candidate, rng: np.random.Generator, effort: int = 1) -> Candidate:
    """With better constraints, each found from its own. The list grows with `effort`."""
    if candidate.rows is None:
        return candidate
    request = candidate.request
    paths = effort * min(_BEAM_BITS // request.n, _MOST_PATHS)
    chooser = _Chooser(candidate, rng, paths)
    copies = polarisation.equivalent_copies(request.n, request.channel, request.pattern)
    llr = np.minimum(_LLR_SHARE * request.channel.equivalent_mean() * copies, chooser.huge)
    chooser.visit(llr.astype(np.float32)[:, None])
    return dataclasses.replace(candidate, rows=polar.pack(chooser.rows))


def precoded(
    request: Request, mask: np.ndarray, rng: np.random.Generator, effort: int = 1
) -> Candidate:
    """A whole code on this information set."""
    return chosen(Candidate.random(request, mask, rng), rng, effort)
