"""Choosing dynamic frozen bits that remove the light codewords.

With a few of those bits set free, the code is part of a larger one. Their constraints decide which
of its light words remain, so each in turn is replaced by one that lets less risk through.
"""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from imp_jax.analysis import gaussian, spectrum
from imp_jax.codes import matching, polar
from imp_jax.codes.polar import PolarCode
from imp_jax.methods.design.candidate import Candidate

MOST_SOURCES, _MOST_WORDS = 96, 4096
# All 2^_TRIED choices of this many coefficients are compared at once.
_TRIED = 10
_TURNS = 24


def inputs(words: np.ndarray) -> np.ndarray:
    """The u of each of these codewords [N, words]."""
    return np.ascontiguousarray(matching.butterflies(words.T, lambda a, b: (a ^ b, b)).T)


def _light_words(
    candidate: Candidate,
    code: PolarCode,
    paths: int,
    named: np.ndarray | None,
    freed: Sequence[int] = (),
) -> tuple[np.ndarray, np.ndarray]:
    """Words [N, words] and their risks: those that a list finds, and the `named` ones that fit."""
    words, weights, _ = spectrum.light_words(code, paths, freed)
    if named is not None and candidate.rows is not None:
        u, bound = inputs(named), np.setdiff1d(np.flatnonzero(~candidate.mask), freed)
        sums = polar.unpack(candidate.rows[bound], code.n).astype(np.float32) @ u % 2
        both = np.c_[words, named[:, (sums == u[bound]).all(axis=0)]]
        words = polar.unpack(np.unique(polar.pack(both.T), axis=0), code.n).T
        weights = np.bincount(code.sent or range(code.n), minlength=code.n) @ words
    mean = candidate.request.channel.equivalent_mean() * weights
    return words, np.exp(gaussian.log_error_rates(np.log(mean)).clip(-700))


def union_bound(candidate: Candidate, paths: int, named: np.ndarray | None = None) -> float:
    return float(_light_words(candidate, candidate.code(), paths, named)[1].sum())


def _number(bits: np.ndarray) -> int:
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


def _bits(number: int, count: int) -> np.ndarray:
    data = np.frombuffer(number.to_bytes(-(-count // 8), "little"), np.uint8)
    return np.unpackbits(data, count=count, bitorder="little").astype(bool)


def total(sources: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The sum of these rows, modulo 2."""
    return np.logical_xor.reduce(sources[terms], axis=0, initial=False)


def better_sum(sources: np.ndarray, broken: np.ndarray, risk: np.ndarray) -> np.ndarray:
    """Which of the `sources` [bits, words] to add to a constraint that the words `broken` break.

    The first words are made to break it, by elimination, until few choices are left. Of those, a
    Hadamard transform finds the one that lets the least risk through.
    """
    count, words = sources.shape
    rows = [_number(row) | 1 << words + i for i, row in enumerate(sources)]
    breaking, word = _number(broken), 0
    while len(rows) > _TRIED and word < min(words, 4 * count):
        if pivot := next((row for row in rows if row >> word & 1), 0):
            breaking ^= pivot * (1 - (breaking >> word & 1))
            rows = [row ^ pivot if row >> word & 1 else row for row in rows if row != pivot]
        word += 1
    start, *left = (_bits(x, words + count) for x in (breaking, *rows[:_TRIED]))
    choices = np.reshape(left, (len(left), words + count))
    index = (1 << np.arange(len(left))) @ choices[:, :words]
    signed = np.bincount(index, np.where(start[:words], -risk, risk), 1 << len(left))
    best = np.argmin(matching.butterflies(signed, lambda a, b: (a + b, a - b)))
    return (start ^ total(choices, _bits(int(best), len(left))))[words:]


def _improved(
    candidate: Candidate, rng: np.random.Generator, paths: int, named: np.ndarray | None
) -> Candidate:
    """With new constraints on a few late dynamic bits."""
    code = candidate.code()
    # An erased bit, once free, would give words of no weight.
    dynamic = np.array([i for i, _ in code.dynamic if not code.pattern or code.pattern.usable[i]])
    if candidate.rows is None or not len(dynamic):
        return candidate
    odds = 0.75 ** np.arange(len(dynamic))[::-1] + 0.01
    freed = np.sort(
        rng.choice(dynamic, min(len(dynamic), int(rng.integers(2, 6))), False, odds / odds.sum())
    )
    words, risk = _light_words(candidate, code, paths, named, freed.tolist())
    u, rows = inputs(words), polar.unpack(candidate.rows[freed], code.n)
    broken = np.array([total(u, row) for row in rows]) ^ u[freed]
    for turn in range(_TURNS):
        b = turn % len(freed)
        rest = np.flatnonzero(broken.sum(axis=0) == broken[b])
        if not len(rest):
            continue
        # The riskiest first, in an order that varies.
        rest = rest[np.argsort(-risk[rest] * rng.lognormal(0, 0.7, len(rest)))]
        first = rest[:_MOST_WORDS]
        sources = np.flatnonzero(candidate.mask[: freed[b]])
        sources = rng.permutation(sources)[:MOST_SOURCES]
        added = sources[better_sum(u[sources][:, first], broken[b, first], risk[first])]
        new = broken[b] ^ total(u, added)
        if risk[rest] @ new[rest] > risk[rest] @ broken[b, rest]:
            broken[b] = new
            rows[b, added] ^= True
    changed = candidate.rows.copy()
    changed[freed] = polar.pack(rows)
    return dataclasses.replace(candidate, rows=changed)


def polishing(
    candidate: Candidate,
    rng: np.random.Generator,
    paths: int,
    rounds: int,
    named: np.ndarray | None = None,
) -> Iterator[Candidate]:
    """The best after each round. `named` [N, words] are wrong decisions of failing frames."""
    least = union_bound(candidate, paths // 4, named)
    for _ in range(rounds):
        other = _improved(candidate, rng, paths, named)
        if (bound := union_bound(other, paths // 4, named)) < least:
            candidate, least = other, bound
        yield candidate
