"""From the sizes that a user gives to N, K and a rate-matching pattern."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from imp_jax.analysis import nr
from imp_jax.codes import limits, matching, polar
from imp_jax.codes.crc import CRC, crc_bits


class Sizes(NamedTuple):
    n: int
    k: int
    pattern: matching.Pattern | None

    def payload(self, crc: CRC | None) -> tuple[int, int]:
        """The message bits and the bits sent."""
        return self.k - crc_bits(crc), len(self.pattern.sent) if self.pattern else self.n


def taken_from(options: dict[str, Any]) -> dict[str, Any]:
    """Those of `resolved`'s arguments that are given, taken out of a function's keywords."""
    numbers = {name: options.pop(name, None) for name in ("n", "k", "message_bits", "length")}
    lists = {name: tuple(options.pop(name, ())) for name in ("punctured", "shortened", "repeated")}
    given = {name: x for name, x in numbers.items() if x is not None}
    return given | {name: x for name, x in lists.items() if x}


def resolved(
    crc: CRC | None,
    n: int | None = None,
    k: int | None = None,
    message_bits: int | None = None,
    length: int | None = None,
    punctured: Iterable[int] = (),
    shortened: Iterable[int] = (),
    repeated: Iterable[int] = (),
) -> Sizes:
    """What is not given follows 5G's rules."""
    m = crc_bits(crc)
    if (k is None) == (message_bits is None):
        raise ValueError("either k, which counts the CRC bits, or message_bits must be given")
    if k is None:
        k = m + limits.integer("message_bits", message_bits, 1, limits.MAX_N - m)
    if length is not None:
        length, k = limits.length(length), limits.integer("K", k, 1, limits.MAX_N)
        if k > length:
            raise ValueError(f"length = {length}: must hold the K = {k} message and CRC bits")
        n = nr.mother_length(k, length) if n is None else n
    if n is None:
        raise ValueError("n or length must be given")
    k, n = limits.dimension(k, n, m), int(n)
    own = (
        polar.indices("punctured", punctured, n),
        polar.indices("shortened", shortened, n),
        polar.index_list("repeated", repeated, n),
    )
    if any(own):
        pattern = matching.own_pattern(n, *own)
    elif length in (None, n):
        return Sizes(n, k, None)
    else:
        pattern = nr.pattern(n, k, length or n)
    if length not in (None, limits.length(len(pattern.sent))):
        raise ValueError(f"length = {length}, but this pattern sends {len(pattern.sent)} bits")
    if k > (usable := pattern.usable.sum()):
        raise ValueError(f"K = {k}: this pattern leaves only {usable} bits for information")
    return Sizes(n, k, pattern)
