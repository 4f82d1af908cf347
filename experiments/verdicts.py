"""Ratios of FER over the held-out cases, as tables."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from imp_jax.baselines import nr
from imp_jax.baselines.request import Request
from imp_jax.codes.crc import crc_bits
from imp_jax.io.results import Result

_Z = 1.96


class Outcome(NamedTuple):
    request: Request
    rows: dict[str, Result]  # by method


class Ratio(NamedTuple):
    log: float
    deviation: float

    def bound(self, sign: int) -> float:
        return float(np.exp(self.log + sign * _Z * self.deviation))

    def __str__(self) -> str:
        return f"{self.bound(0):.2f} [{self.bound(-1):.2f}, {self.bound(1):.2f}]"


def ratio(outcome: Outcome, ours: str, theirs: str) -> Ratio:
    """Different codes count as independent, though they share their noise: a cautious interval."""
    a, b = outcome.rows[ours], outcome.rows[theirs]
    if a.code_id == b.code_id:
        return Ratio(0.0, 0.0)
    spreads = [np.log(x.fer_high / x.fer_low) / (2 * _Z) for x in (a, b)]
    return Ratio(np.log(a.fer / b.fer), np.hypot(*spreads))


def mean(outcomes: Sequence[Outcome], ours: str, theirs: str) -> Ratio:
    """The geometric mean. Its interval covers the simulation's noise, not the choice of cases."""
    logs, deviations = np.array([ratio(x, ours, theirs) for x in outcomes]).T
    return Ratio(logs.mean(), np.sqrt(np.sum(deviations**2)) / len(outcomes))


def _name(r: Request) -> str:
    return f"P({r.n},{r.k},{crc_bits(r.crc)}), L = {r.list_size}, {r.snr_db:g} dB"


def _table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


_COLUMNS = {
    "Network over 5G": ("universal", "nr"),
    "Network over `search`": ("universal", "search"),
    "Refined over 5G": ("universal_refined", "nr"),
    "Refined over `search`": ("universal_refined", "search"),
}
_KINDS: dict[str, Callable[[int, int], bool]] = {
    "L ≤ 2": lambda size, m: size <= 2,
    "L ≥ 4, no CRC": lambda size, m: size >= 4 and m == 0,
    "L ≥ 4, CRC of 4 to 8 bits": lambda size, m: size >= 4 and 0 < m <= 8,
    "L ≥ 4, CRC of 11 to 24 bits": lambda size, m: size >= 4 and m > 8,
}


def _means(groups: dict[str, list[Outcome]], title: str) -> str:
    rows = [
        [name, len(group), *(mean(group, *pair) for pair in _COLUMNS.values())]
        for name, group in groups.items()
        if group
    ]
    return _table([title, "Cases", *_COLUMNS], rows)


def _worst(outcomes: Sequence[Outcome]) -> str:
    rows = []
    for ours, theirs, limit in (
        ("universal", "nr", 1.15),
        ("universal", "search", 1.15),
        ("universal_refined", "nr", 1.0),
        ("universal_refined", "ga", 1.0),
    ):
        ratios = [(ratio(x, ours, theirs), _name(x.request)) for x in outcomes]
        worst, name = max(ratios, key=lambda pair: pair[0].log)
        above = sum(r.bound(-1) > limit for r, _ in ratios)
        rows.append([f"`{ours}` over `{theirs}`", name, worst, f"{above} above {limit:g}"])
    return _table(["Ratio", "Worst case", "There", "Cases beyond sampling error"], rows)


def _long(outcomes: Sequence[Outcome]) -> str:
    def shown(row: Result) -> str:
        return f"{row.fer:.2e} ({row.errors:,} / {row.frames:,})"

    rows = [
        [
            _name(x.request),
            shown(x.rows["universal"]),
            shown(x.rows["ga"]),
            ratio(x, "universal", "ga"),
        ]
        for x in sorted(outcomes, key=lambda x: x.request.n)
    ]
    rows.append(["Geometric mean", "", "", mean(outcomes, "universal", "ga")])
    return _table(["Case", "Network (errors / frames)", "Gaussian approximation", "Ratio"], rows)


def tables(outcomes: Sequence[Outcome]) -> str:
    inside = [x for x in outcomes if x.request.n <= nr.MAX_N]
    lengths = sorted({x.request.n for x in inside})
    by_length = {str(n): [x for x in inside if x.request.n == n] for n in lengths}
    by_kind = {
        name: [x for x in inside if holds(x.request.list_size, crc_bits(x.request.crc))]
        for name, holds in _KINDS.items()
    }
    parts = [
        _means(by_length | {"All": inside}, "N"),
        _means(by_kind, "Decoder"),
        _worst(inside),
        _long([x for x in outcomes if x.request.n > nr.MAX_N]),
    ]
    return "\n\n".join(parts)
