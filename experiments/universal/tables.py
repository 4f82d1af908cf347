"""The tables of README.md, from each held-out case's results."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from experiments.common.ratios import Ratio, over_cases, over_points, table
from imp_jax.analysis import nr
from imp_jax.codes.crc import crc_bits
from imp_jax.codes.request import Request
from imp_jax.results.tables import Result


class Outcome(NamedTuple):
    request: Request
    rows: dict[str, Result]  # by method

    def ratio(self, ours: str, theirs: str) -> Ratio:
        return over_points([(self.rows[ours], self.rows[theirs])])

    def __str__(self) -> str:
        r = self.request
        return f"P({r.n},{r.k},{crc_bits(r.crc)}), L = {r.list_size}, {r.snr_db:g} dB"


def mean(outcomes: Sequence[Outcome], ours: str, theirs: str) -> Ratio:
    return over_cases([(x.rows[ours], x.rows[theirs]) for x in outcomes if theirs in x.rows])


_COLUMNS = {
    "Over 5G's order, same CRC": ("universal", "nr"),
    "Over 5G's order with CRC-11": ("universal", "nr_crc11"),
    "Over `search`": ("universal", "search"),
    "Refined, over `search`": ("universal_refined", "search"),
}
_ABLATION = {
    "Start order over 5G's": ("start_order", "nr"),
    "Formula over 5G's": ("formula", "nr"),
    "Network over 5G's": ("universal", "nr"),
    "Network over formula": ("universal", "formula"),
}
_KINDS: dict[str, Callable[[int, int], bool]] = {
    "L ≤ 2": lambda size, m: size <= 2,
    "L ≥ 4, no CRC": lambda size, m: size >= 4 and m == 0,
    "L ≥ 4, CRC of 4 to 8 bits": lambda size, m: size >= 4 and 0 < m <= 8,
    "L ≥ 4, CRC of 11 to 24 bits": lambda size, m: size >= 4 and m > 8,
}


def means(
    title: str, groups: Mapping[str, list[Outcome]], columns: Mapping[str, tuple[str, str]]
) -> str:
    rows = [
        [name, len(group), *(mean(group, *pair) for pair in columns.values())]
        for name, group in groups.items()
    ]
    return table([title, "Cases", *columns], rows)


def _spread(outcomes: Sequence[Outcome]) -> str:
    rows = []
    for ours, theirs in (*_COLUMNS.values(), *(("universal_refined", x) for x in ("nr", "ga"))):
        ratios = [(x.ratio(ours, theirs), str(x)) for x in outcomes if theirs in x.rows]
        median, (worst, case) = np.median([r.value for r, _ in ratios]), max(ratios)
        losses = f"{sum(r.low > 1 for r, _ in ratios)} of {len(ratios)}"
        rows.append([f"`{ours}` over `{theirs}`", f"{median:.2f}", losses, worst, case])
    return table(["Ratio", "Median", "Losses beyond sampling error", "Worst", "There"], rows)


def _long(outcomes: Sequence[Outcome]) -> str:
    def shown(row: Result) -> str:
        return f"{row.fer:.2e} ({row.errors:,} / {row.frames:,})"

    rows = [
        [x, shown(x.rows["universal"]), shown(x.rows["ga"]), x.ratio("universal", "ga")]
        for x in sorted(outcomes, key=lambda x: x.request.n)
    ]
    rows.append(["Geometric mean", "", "", mean(outcomes, "universal", "ga")])
    return table(["Case", "Network (errors / frames)", "Gaussian approximation", "Ratio"], rows)


def by_length(outcomes: Sequence[Outcome]) -> dict[str, list[Outcome]]:
    lengths = sorted({x.request.n for x in outcomes})
    return {str(n): [x for x in outcomes if x.request.n == n] for n in lengths}


def by_decoder(outcomes: Sequence[Outcome]) -> dict[str, list[Outcome]]:
    return {
        name: [x for x in outcomes if holds(x.request.list_size, crc_bits(x.request.crc))]
        for name, holds in _KINDS.items()
    }


def tables(outcomes: Sequence[Outcome]) -> str:
    inside = [x for x in outcomes if x.request.n <= nr.MAX_N]
    by_kind = by_decoder(inside)
    parts = [
        means("N", by_length(inside) | {"All": inside}, _COLUMNS),
        means("Decoder", by_kind, _COLUMNS),
        _spread(inside),
        means("Decoder", by_kind | {"All": inside}, _ABLATION),
        _long([x for x in outcomes if x.request.n > nr.MAX_N]),
    ]
    return "\n\n".join(parts)
