"""Tal and Vardy's construction ("How to construct polar codes", 2013) by degrading merges.

A symmetric channel is a list of conjugate pairs of outputs, each with its probability and its LLR.
Merging two pairs gives a degraded channel, so every error probability here is an upper bound.
Probabilities are kept as logarithms, and all channels of a level are merged side by side.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from imp_jax.analysis import beta_expansion, polarisation
from imp_jax.codes import limits
from imp_jax.codes.channel import Channel
from imp_jax.codes.matching import Pattern
from imp_jax.codes.request import Progress, silent

MAX_MU = 1024
_QUANTISER_BINS = 2048
# Merges are made strictly one at a time from this many pairs down: all of them, up to μ = 30.
_ONE_BY_ONE = 256
_MOST_AT_ONCE = 1 << 20
# The LLR of an output that only one input gives.
_SURE = 1e6


class _Channels(NamedTuple):
    log_mass: np.ndarray  # [channels, pairs]
    llr: np.ndarray  # [channels, pairs], not negative

    def take(self, index: np.ndarray) -> "_Channels":
        rows = np.arange(len(self.llr))[:, None]
        return _Channels(*(x[rows, index] for x in self))

    def rows(self, index: np.ndarray) -> "_Channels":
        return _Channels(*(x[index] for x in self))

    def right(self) -> np.ndarray:
        return self.log_mass - np.log1p(np.exp(-self.llr))

    def wrong(self) -> np.ndarray:
        return self.right() - self.llr


def default_mu(n: int) -> int:
    return 2 * (limits.block_length(n).bit_length() - 1)


def _quantised(channel: Channel, pairs: int) -> _Channels:
    mean, deviation = channel.llr_moments()
    edges = np.append(np.linspace(0, mean + 6 * deviation, _QUANTISER_BINS), np.inf)
    right = channel.log_chance_between(edges[:-1], edges[1:])
    wrong = channel.log_chance_between(-edges[1:], -edges[:-1])
    right, wrong = right[right > -np.inf], wrong[right > -np.inf]
    outputs = np.logaddexp(right, wrong), np.nan_to_num(np.abs(right - wrong), posinf=_SURE)
    # A channel with few outputs has each split into equal parts.
    log_mass, llr = np.tile(outputs, parts := -(-pairs // len(right)))
    return _degraded(_Channels(log_mass[None] - np.log(parts), llr[None]), pairs)


def _merged(a: _Channels, b: _Channels) -> _Channels:
    log_mass = np.logaddexp(a.log_mass, b.log_mass)
    llr = np.logaddexp(a.right(), b.right()) - np.logaddexp(a.wrong(), b.wrong())
    # That difference cancels for small LLRs, where averaging tanh(LLR / 2) does not.
    mean = sum(np.exp(x.log_mass - log_mass) * np.tanh(x.llr / 2) for x in (a, b))
    return _Channels(log_mass, np.where(llr < 1, 2 * np.arctanh(np.minimum(mean, 0.9)), llr))


def _entropy(c: _Channels, log_unit: np.ndarray) -> np.ndarray:
    """Each pair's part of H(X | Y), in units of the channel's error probability."""
    odds = np.exp(-np.minimum(c.llr, 700))
    return np.exp(c.wrong() - log_unit) * (c.llr + np.log1p(odds) * (1 + 1 / odds))


def _losses(c: _Channels, first: np.ndarray, log_unit: np.ndarray) -> np.ndarray:
    """Of capacity, if each of these pairs were merged with the next."""
    a, b = c.take(first), c.take(first + 1)
    return _entropy(_merged(a, b), log_unit) - _entropy(a, log_unit) - _entropy(b, log_unit)


def _without(x: np.ndarray, places: np.ndarray) -> np.ndarray:
    kept = np.ones(x.shape, bool)
    kept[np.arange(len(x))[:, None], places] = False
    return x[kept].reshape(len(x), -1)


def _degraded(c: _Channels, pairs: int) -> _Channels:
    """Merges the neighbours in LLR that lose the least capacity, until `pairs` are left."""
    c, rows = c.take(np.argsort(c.llr, axis=1)), np.arange(len(c.llr))[:, None]
    unit = special.logsumexp(c.wrong(), axis=1, keepdims=True)
    turn, loss = 0, None
    while (size := c.llr.shape[1]) > pairs:
        # A long list makes its cheapest merges among disjoint neighbours at once.
        long = size > max(_ONE_BY_ONE, 4 * pairs)
        count = size // 8 if long else max(1, (size - pairs) // 16 if pairs > 15 else 1)
        first = np.arange(turn % 2, size - 1, 2) if count > 1 else np.arange(size - 1)
        loss = _losses(c, first, unit) if loss is None else loss
        chosen = first[np.argpartition(loss, count - 1, axis=1)[:, :count]]
        for old, new in zip(c, _merged(c.take(chosen), c.take(chosen + 1)), strict=True):
            old[rows, chosen] = new
        c, turn = _Channels(*(_without(x, chosen + 1) for x in c)), turn + 1
        if count == 1 and size > 2:
            # One merge changes only the losses on either side of it.
            loss, near = _without(loss, chosen), (chosen - np.arange(2)).clip(0, size - 3)
            loss[rows, near] = _losses(c, near, unit)
        else:
            loss = None
    return c


def _polarised(c: _Channels, first: np.ndarray, second: np.ndarray) -> _Channels:
    """The two children of each of these couples of channels, degraded, in bit order."""
    a, b, pairs = c.rows(first), c.rows(second), c.llr.shape[1]
    if (first == second).all():
        i, j = np.triu_indices(pairs)
        log_mass = a.log_mass[:, i] + b.log_mass[:, j] + np.log(2) * (i != j)
    else:
        i, j = np.indices((pairs, pairs)).reshape(2, -1)
        log_mass = a.log_mass[:, i] + b.log_mass[:, j]
    low, high = np.minimum(a.llr[:, i], b.llr[:, j]), np.maximum(a.llr[:, i], b.llr[:, j])
    capped = np.minimum(low, 40)
    box_plus = (
        low - capped + np.log1p(np.expm1(capped) * -np.expm1(-high) / (1 + np.exp(low - high)))
    )
    agree = log_mass - np.log1p(np.exp(-box_plus))
    worse = _degraded(_Channels(log_mass, box_plus), pairs)
    better = _Channels(np.hstack([agree, agree - box_plus]), np.hstack([high + low, high - low]))
    children = zip(worse, _degraded(better, pairs), strict=True)
    return _Channels(*(np.stack(x, axis=1).reshape(-1, pairs) for x in children))


def _stacked(parts: list[_Channels]) -> _Channels:
    return _Channels(*map(np.vstack, zip(*parts, strict=True)))


def _sent_channels(
    n: int, channel: Channel, pattern: Pattern | None, pairs: int
) -> tuple[_Channels, np.ndarray]:
    """The distinct channels of the code bits, and which each has."""
    (channels, counts), even = polarisation.received(n, channel, pattern), -np.log(pairs)
    found, index = polarisation.combined(
        counts,
        [_quantised(x, pairs) for x in channels],
        lambda a, b: _polarised(_stacked([a, b]), *np.c_[:2]).rows(np.array([1])),
        *(_Channels(np.full((1, pairs), even), np.full((1, pairs), x)) for x in (0.0, _SURE)),
    )
    return _stacked(found), index


def _bit_channels(
    n: int, channel: Channel, mu: int | None, progress: Progress, pattern: Pattern | None
) -> _Channels:
    pairs = limits.integer("mu", default_mu(n) if mu is None else mu, 2, MAX_MU) // 2
    (start, index), rows = (
        _sent_channels(n, channel, pattern, pairs),
        max(1, _MOST_AT_ONCE // pairs**2),
    )
    widths = iter(1 << np.arange(n.bit_length()))

    def children(c: _Channels, first: np.ndarray, second: np.ndarray) -> _Channels:
        width, parts = next(widths), []
        for i in range(0, len(first), rows):
            progress(width * (1 + i / len(first)) / n, "")
            parts.append(_polarised(c, first[i : i + rows], second[i : i + rows]))
        return _stacked(parts)

    found, index = polarisation.polarised(start, index, children)
    return found.rows(index)


def log_error_bounds(
    n: int, channel: Channel, mu: int | None = None, pattern: Pattern | None = None
) -> np.ndarray:
    """Upper bounds on the log error probability of each bit, given the earlier ones."""
    return special.logsumexp(_bit_channels(n, channel, mu, silent, pattern).wrong(), axis=1)


def order(
    n: int,
    channel: Channel,
    mu: int | None = None,
    progress: Progress = silent,
    pattern: Pattern | None = None,
) -> np.ndarray:
    """Positions, least reliable first. μ is the number of outputs, by default 2 log2 N."""
    c = _bit_channels(n, channel, mu, progress, pattern)
    # log((1 - 2p) / p) keeps bits apart as p nears 1/2. Should even that underflow, β decides.
    bias = np.sum(np.exp(c.log_mass) * np.tanh(c.llr / 2), axis=1)
    score = np.log(np.maximum(bias, 1e-300)) - special.logsumexp(c.wrong(), axis=1)
    return np.lexsort((np.argsort(beta_expansion.order(n)), np.round(score, 10)))
