"""Trifonov's specification of a polar subcode, the .mpec format.

A header: E, K, the distance, log2 N, and the numbers of shortened and punctured bits. Then the
kernels, the shortened bits, the punctured bits, and N - K lists of bits of u that sum to 0, each
after its length. His database swaps E and log2 N, and leaves out the kernels.
"""

import re

import numpy as np

from imp_jax.codes import limits
from imp_jax.codes.polar import PolarCode, indices
from imp_jax.formats import numbers

_HEADER = 6


def _layers(header: list[int]) -> int | None:
    """log2 N, in whichever place of the header fits the other numbers."""
    first, _, _, fourth, shortened, punctured = header
    for layers, length in ((fourth, first), (first, fourth)):
        if 0 < layers < 32 and length + shortened + punctured == 1 << layers:
            return layers
    return None


def looks_like(text: str) -> bool:
    """A header that adds up, and after it kernels or the constraint u_0 = 0."""
    words = numbers.words_below_title(text[:100_000])
    if len(words) < 8 or not all(re.fullmatch(r"[0-9]{1,5}", word) for word in words[:_HEADER]):
        return False
    header = numbers.integers(words[:_HEADER])
    constraints = words[_HEADER + sum(header[4:]) :]
    fits = (_layers(header) or 0) > 1
    return fits and (words[_HEADER].upper() == "A" or constraints[:2] == ["1", "0"])


def _constraints(values: list[int], n: int, count: int) -> dict[int, list[int]]:
    rows: dict[int, list[int]] = {}
    at = 0
    for number in range(1, count + 1):
        if at >= len(values) or not 0 < values[at] < len(values) - at:
            raise ValueError(f"constraint {number} of {count} is missing or cut short")
        *sources, bit = sorted(values[at + 1 : at + 1 + values[at]])
        if limits.integer(f"constraint {number}'s bit", bit, 0, n - 1) in rows:
            raise ValueError(f"bit {bit} has two constraints")
        rows[bit], at = sources, at + 1 + values[at]
    if at < len(values):
        raise ValueError(f"more than the N - K = {count} constraints")
    return rows


def read(text: str) -> PolarCode:
    words = numbers.words_below_title(text)
    if len(words) < _HEADER:
        raise ValueError("expected the header: N, K, distance, layers, shortened, punctured")
    header, words = numbers.integers(words[:_HEADER]), words[_HEADER:]
    start = next((i for i, word in enumerate(words) if numbers.is_number(word)), len(words))
    if other := [name for name in words[:start] if name.upper() != "A"]:
        raise ValueError(f"kernel {limits.shown(other[0])}: only Arıkan's kernel, A, is supported")
    if not (layers := _layers(header)) or min(header) < 0 or start not in (0, layers):
        raise ValueError(
            "the header does not add up: the length with the shortened and punctured bits"
            " must be 2^layers, and each layer has one kernel"
        )
    n, values, unsent = (
        limits.block_length(1 << layers),
        numbers.integers(words[start:]),
        sum(header[4:]),
    )
    if len(values) < unsent:
        raise ValueError(f"the list of {unsent} shortened and punctured bits is cut short")
    left_out = set(indices("shortened or punctured", values[:unsent], n))
    rows = _constraints(values[unsent:], n, n - limits.dimension(header[1], n, 0))
    code = PolarCode(
        n,
        set(range(n)) - set(rows),
        dynamic={i: row for i, row in rows.items() if row},
        sent=[j for j in range(n) if j not in left_out],
    )
    if code.pattern and (free := set(values[: header[4]]) - set(code.pattern.shortened)):
        raise ValueError(f"bit {min(free)} is shortened, but the constraints do not make it 0")
    return code


def to_bytes(code: PolarCode) -> bytes:
    """A CRC's bits become constraints, and the bits that are sent take their natural order."""
    message, rows = code.info[: code.message_bits], dict(code.dynamic)
    if code.crc:
        powers = code.crc.powers(code.k)[::-1]
        for place, bit in enumerate(reversed(code.info[code.message_bits :])):
            rows[bit] = tuple(
                i for i, power in zip(message, powers, strict=False) if power >> place & 1
            )
    if rows:
        limits.dynamic_length(code.n)
    copies = code.pattern.copies if code.pattern else np.ones(code.n)
    shortened, punctured = np.flatnonzero(np.isinf(copies)), np.flatnonzero(copies == 0)
    layers, distance = code.n.bit_length() - 1, max(code.minimum_distance - len(punctured), 1)
    lines = [
        (code.length, len(message), distance, layers, len(shortened), len(punctured)),
        "A" * layers,
        *[(*shortened, *punctured)] * bool(code.pattern),
    ]
    for bit in sorted(set(range(code.n)) - set(message)):
        terms = (*rows.get(bit, ()), bit)
        lines.append((len(terms), *terms))
    return "".join(" ".join(map(str, line)) + "\n" for line in lines).encode()
