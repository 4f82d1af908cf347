"""Which method should be the default off AWGN: `universal` and `tal_vardy` beside 5G's order.

usage: python -m experiments.universal.other_links [--cases=held_out|development] [--out=FOLDER]

Each random case is at the SNR where 5G's code has its FER. It takes about ten minutes.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from experiments.common import ratios, study
from experiments.common.store import FLAGS, Store
from experiments.universal import PUBLISHED
from imp_jax import Modulated
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits
from imp_jax.codes.channel import Rayleigh
from imp_jax.results.points import Point
from imp_jax.results.tables import Result
from imp_jax.simulation.api import settings_of

FOLDER = PUBLISHED / "other_links"
_ERRORS, _LENGTHS, _METHODS = 200, (64, 128, 256, 512, 1024), ("nr", "universal", "tal_vardy")


class Cases(NamedTuple):
    seed: int
    size: int
    links: tuple[Any, ...]
    list_sizes: tuple[int, ...]
    crcs: tuple[str, ...]
    rates: tuple[float, float]


_FADING = (
    Modulated(modulation="64qam", channel="rayleigh"),
    Modulated(modulation="qpsk", channel="block_rayleigh", blocks=8),
)
_QAM = tuple(Modulated(modulation=x) for x in ("16qam", "64qam", "256qam"))
# The first set chose where `universal` is the default, and the second lies within that.
_SETS = {
    "development": Cases(
        5,
        40,
        (Rayleigh(), _QAM[0], *_FADING),
        (2, 4, 8, 16),
        ("none", "4:0x3", "nr6", "nr11", "nr16"),
        (0.3, 0.8),
    ),
    "held_out": Cases(
        20261229,
        20,
        (Rayleigh(), *_QAM),
        (4, 8, 16, 32),
        ("none", "4:0x3", "nr6", "8:0x9B"),
        (0.15, 0.85),
    ),
}


class Case(NamedTuple):
    link: Any
    n: int
    k: int
    crc: str
    list_size: int
    fer: float


def cases(which: str) -> Iterator[Case]:
    own = _SETS[which]
    rng = np.random.default_rng(own.seed)
    for i in range(own.size):
        n, list_size = _LENGTHS[i % len(_LENGTHS)], int(rng.choice(own.list_sizes))
        k, crc = round(n * rng.uniform(*own.rates)), str(rng.choice(own.crcs))
        yield Case(own.links[i % len(own.links)], n, k, crc, list_size, 1e-3 if n <= 256 else 1e-2)


def measure(store: Store, name: str, case: Case) -> list[Result]:
    size = {"n": case.n, "k": case.k, "crc": case.crc, "list_size": case.list_size}
    standard = store.code(f"{name}/nr", method="nr", **size)
    rough = settings_of(None, list_size=case.list_size, min_errors=30, seed=1)
    needed = store.row("nr", Point.of(standard, case.link, rough, case.fer))
    link = case.link.at(round(needed.snr_db, 1))
    codes = [store.code(f"{name}/{x}", method=x, channel=link, **size) for x in _METHODS]
    settings = settings_of(None, list_size=case.list_size, min_errors=_ERRORS)
    return [store.row(x.label, Point.of(x, link, settings)) for x in codes]


def main(arguments: Sequence[str]) -> None:
    flags = Flag("cases", str, "held_out or development.", "held_out"), *FLAGS
    values, store = study.begin(arguments, __doc__, FOLDER, flags)
    which, table = limits.one_of("cases", values.cases, _SETS), []
    rows = [measure(store, f"{which}/{i}", case) for i, case in enumerate(cases(which))]
    for ours, theirs in ((1, 0), (2, 0), (1, 2)):
        pairs = [(x[ours], x[theirs]) for x in rows]
        worst = max(ratios.over_points([pair]) for pair in pairs)
        table.append(
            [f"`{_METHODS[ours]}`", f"`{_METHODS[theirs]}`", ratios.over_cases(pairs), worst]
        )
    print(ratios.table(("Method", "Over", "Geometric mean", "Worst"), table))


if __name__ == "__main__":
    study.run(main)
