"""Orders in which to send a code's bits over a modulated link.

The order decides each bit's level, and which bits share a symbol or a fade. Like a puncturing
pattern, it puts the weak channels where the code needs them least.
"""

import dataclasses

import numpy as np

from imp_jax.analysis import beta_expansion, patterns
from imp_jax.codes import limits
from imp_jax.codes.channel import stand_in
from imp_jax.codes.link import Link
from imp_jax.codes.matching import Pattern
from imp_jax.codes.polar import bit_reversal
from imp_jax.links.modulated import Modulated


def _rotations(n: int) -> list[np.ndarray]:
    """Each index with its binary digits turned, so that each digit is once the highest."""
    return [np.arange(n).reshape(-1, 1 << r).T.ravel() for r in range(n.bit_length() - 1)]


def _placed(pattern: Pattern, link: Modulated, weak_first: np.ndarray, key: np.ndarray) -> Pattern:
    """Fills the weakest level first. Within a level, the bits go out as `key` [N] sorts them."""
    level = link.places(len(weak_first), interleaved=True)[1]
    places, sent = np.argsort(-level, stable=True), np.empty_like(weak_first)
    sent[places] = weak_first[np.lexsort((key[weak_first], -level[places]))]
    if not (found := dataclasses.replace(pattern, sent=tuple(sent.tolist()))).interleaved:
        # The link would interleave that order. Backwards, the symbols are as good.
        symbols = sent[: len(sent) - len(sent) % link.bits_per_symbol]
        symbols[:] = symbols.reshape(-1, link.bits_per_symbol)[::-1].flatten()
        found = dataclasses.replace(pattern, sent=tuple(sent.tolist()))
    return found


def by_level(k: int, length: int, link: Link, rng: np.random.Generator) -> list[Pattern]:
    """Rate-matching patterns with each bit at a level. Those that suit SC best come first."""
    found = patterns.candidates(k, length, limits.MAX_N_DYNAMIC)
    if isinstance(link, Modulated):
        plain, found = found, []
        for pattern in plain:
            n, bits = pattern.n, np.sort(pattern.sent)
            copy = np.arange(length) - np.searchsorted(bits, bits)
            keys = [*_rotations(n), bit_reversal(n), np.argsort(beta_expansion.order(n))]
            shuffled = rng.permutation(n)
            for key in keys if link.levels > 1 else keys[:1]:
                found.append(_placed(pattern, link, bits[np.lexsort((key[bits], -copy))], shuffled))
    channel = stand_in(link)
    bounds = {round(patterns.log_sc_bound(x, k, channel), 6): x for x in reversed(found)}
    return [bounds[x] for x in sorted(bounds)]


def by_symbol(pattern: Pattern, link: Link, rng: np.random.Generator) -> list[Pattern]:
    """With the same levels and other bits side by side, which only simulation tells apart."""
    if not isinstance(link, Modulated):
        return [pattern]
    n, level = pattern.n, link.places(len(pattern.sent), pattern.interleaved)[1]
    weak_first = np.array(pattern.sent)[np.argsort(-level, stable=True)]
    keys = [np.arange(n), bit_reversal(n), rng.permutation(n)]
    keys += [*_rotations(n)[1:], rng.permutation(n)] if link.blocks else []
    return list(dict.fromkeys(_placed(pattern, link, weak_first, key) for key in keys))
