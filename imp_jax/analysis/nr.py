"""The 5G order and rate matching: 3GPP TS 38.212, sections 5.3.1 and 5.4.1."""

import pathlib

import numpy as np

from imp_jax.codes import limits
from imp_jax.codes.matching import Pattern, sub_blocks

MAX_N = 1024


def order(n: int) -> np.ndarray:
    """Positions, least reliable first."""
    if limits.block_length(n) > MAX_N:
        raise ValueError(f"N = {n}: the 5G order is defined only up to N = {MAX_N}")
    sequence = np.loadtxt(pathlib.Path(__file__).with_name("nr_sequence.txt"), int).ravel()
    return sequence[sequence < n]


def mother_length(k: int, length: int, most: int = limits.MAX_N, least: int = 2) -> int:
    """N for K bits, the CRC's included, that are sent in `length` bits."""
    n = 1 << (length - 1).bit_length()
    if 16 * length <= 9 * n and 16 * k < 9 * length:
        n //= 2
    return max(least, min(n, 1 << (8 * k - 1).bit_length(), most))


def pattern(n: int, k: int, length: int) -> Pattern:
    """Repetition, or else puncturing up to K / E = 7/16, or else shortening."""
    bits = sub_blocks(n)
    if length >= n:
        return Pattern(n, tuple(np.resize(bits, length).tolist()))
    if 16 * k <= 7 * length:
        return Pattern(n, tuple(bits[n - length :].tolist()))
    return Pattern(n, tuple(bits[:length].tolist()), tuple(sorted(bits[length:].tolist())))


def is_standard(k: int, matched: Pattern) -> bool:
    """Whether 5G itself would send K bits so."""
    n, length = matched.n, len(matched.sent)
    sizes = {mother_length(k, length, most, least) for most in (512, MAX_N) for least in (2, 32)}
    return n in sizes and matched == pattern(n, k, length)


def first_frozen(k: int, matched: Pattern) -> float:
    """Under its own puncturing, 5G freezes every bit below this. Under any other pattern, none."""
    n, length = matched.n, len(matched.sent)
    if not matched.erased.any() or matched != pattern(n, k, length):
        return 0
    return (3 * n - 2 * length) / 4 if 4 * length >= 3 * n else (9 * n - 4 * length) / 16


def matched_order(k: int, matched: Pattern) -> np.ndarray:
    """The bits that may carry information, least reliable first."""
    whole = order(matched.n)
    return whole[matched.usable[whole] & (whole >= first_frozen(k, matched))]
