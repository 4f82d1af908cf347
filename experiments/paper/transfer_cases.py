"""The codes on which `experiments.transfer` measures a model. Seeds fix all that is random."""

import csv
import io
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import imp_jax
from experiments.common.store import Store
from experiments.paper import PUBLISHED
from imp_jax.analysis import gaussian, nr
from imp_jax.codes.polar import PolarCode
from imp_jax.formats import files
from imp_jax.results.points import Point
from imp_jax.results.tables import Result
from imp_jax.simulation.counting import Rule

_TARGET_FER = 3e-3


class Case(NamedTuple):
    n: int
    k: int
    crc: str
    list_size: int
    snr_db: float
    searched: bool = False  # whether it has neighbourhood search

    def classical(self) -> PolarCode:
        """5G's code, or past its N that of Gaussian approximation."""
        method = "nr" if self.n <= nr.MAX_N else "ga"
        return imp_jax.construct(self.n, self.k, crc=self.crc, snr_db=self.snr_db, method=method)

    def beside_classical(
        self, store: Store, label: str, code: PolarCode, rule: Rule
    ) -> tuple[Result, Result]:
        """The FER of this code here, and that of the classical one."""
        ours, theirs = (
            Point(x, self.snr_db, self.list_size, rule) for x in (code, self.classical())
        )
        return store.row(label, ours), store.row("5G" if self.n <= nr.MAX_N else "Gaussian", theirs)


def _at_target(n: int, rate: float) -> Case:
    """With the paper's CRC and L = 8, where the classical code has the target FER."""
    k = round(rate * n)
    case = Case(n, k, "4:0x3" if n <= 128 else "nr11", 8, gaussian.snr_for_sc_bound(n, k, 0.1))
    found = imp_jax.required_snr(case.classical(), _TARGET_FER, list_size=8, min_errors=100, seed=1)
    return case._replace(snr_db=round(found.snr_db, 2))


def _stored(name: str, sizes: list[tuple[int, float]]) -> list[Case]:
    """The SNRs come from simulation, so they are kept, and no later estimator can move them."""
    path = PUBLISHED / f"transfer/{name}_cases.csv"
    if not path.exists():
        text = io.StringIO()
        table = [Case._fields[:5], *(_at_target(*size)[:5] for size in sizes)]
        csv.writer(text, lineterminator="\n").writerows(table)
        files.write_atomically(path, text.getvalue().encode())
    _, *rows = csv.reader(path.read_text().splitlines())
    return [Case(int(n), int(k), crc, int(size), float(snr)) for n, k, crc, size, snr in rows]


def _random() -> list[Case]:
    lengths = np.repeat([64, 128, 256, 512, 1024, 1024], 6).tolist()
    rates = np.random.default_rng(2207).uniform(0.15, 0.85, len(lengths))
    return _stored("random", list(zip(lengths, rates, strict=True)))


# 5G's FER is some in a thousand at each of these.
FIXED = {
    "development": [
        Case(128, 42, "4:0x3", 8, -2.8),
        Case(128, 80, "4:0x3", 8, 0.6),
        Case(128, 100, "4:0x3", 8, 2.3),
        Case(256, 120, "nr11", 8, -1.4),
        Case(512, 290, "nr11", 8, -0.4),
        Case(1024, 470, "nr11", 8, -1.85),
    ],
    "paper": [
        Case(128, 36, "4:0x3", 8, -3.0),
        Case(128, 68, "4:0x3", 32, -0.5),
        Case(128, 94, "4:0x3", 8, 2.0),
        Case(128, 106, "4:0x3", 8, 3.5),
        Case(256, 139, "nr11", 8, 0.0),
        Case(1024, 512, "nr11", 16, -1.3, searched=True),
    ],
}
DRAWN: dict[str, Callable[[], list[Case]]] = {
    "lengths": lambda: _stored(
        "lengths", [(n, x) for n in (128, 256, 512, 1024, 2048) for x in (0.22, 0.41, 0.58, 0.78)]
    ),
    "random": _random,
    "long": lambda: _stored("long", [(2048, x) for x in (0.2, 0.35, 0.5, 0.65, 0.8)]),
}
