"""`nr_extended` beside β-expansion and Gaussian approximation, at L = 8 with CRC-11.

usage:   python -m experiments.orders.extended [--cases=first|second|development] [--order=FILE]
example: python -m experiments.orders.extended --cases=development --order=a.json --out=runs/a

Each K is at the SNR where Gaussian approximation's code for that SNR has an FER of 1e-2. It takes
about ten minutes, and the same command resumes.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

import imp_jax
from experiments.common import ratios, study
from experiments.common.store import FLAGS, Store
from experiments.orders import PUBLISHED
from imp_jax.analysis import gaussian
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits
from imp_jax.codes.channel import AWGN
from imp_jax.codes.polar import PolarCode
from imp_jax.methods.classical import NR_EXTENDED
from imp_jax.results.points import Point
from imp_jax.results.tables import Result
from imp_jax.simulation.api import settings_of

FOLDER = PUBLISHED / "extended"
# Each has its seed and its number of K's. The first were fixed before any order was trained, and
# led to a change of the method. The second were fixed before the shipped order was trained.
_CASES = {"first": (20261232, 10), "second": (20261233, 10), "development": (4, 4)}
_CRC, _TARGET = "nr11", 1e-2
_DECODING: dict[str, Any] = {"list_size": 8, "estimator": "two_stage"}
_FLAGS = (
    Flag("cases", str, "first, second or development.", "second"),
    Flag("order", str, "A code file of nested, in place of the shipped order."),
    Flag("errors", int, "For each code.", 1000),
    *FLAGS,
)


def dimensions(which: str, n: int) -> list[int]:
    """One at random in each equal part of the rates from 0.1 to 0.9."""
    seed, count = _CASES[which]
    parts = np.arange(count) + np.random.default_rng([seed, n]).random(count)
    return np.round(n * (0.1 + 0.8 * parts / count)).astype(int).tolist()


def _gaussian(n: int, k: int) -> PolarCode:
    """For the SNR at which it reaches the target."""
    snr_db = gaussian.snr_for_sc_bound(n, k, 0.3)
    code = imp_jax.construct(n, k, crc=_CRC, method="ga", snr_db=snr_db)
    snr_db = imp_jax.required_snr(code, _TARGET, min_errors=60, seed=1, **_DECODING).snr_db
    return imp_jax.construct(n, k, crc=_CRC, method="ga", snr_db=round(snr_db, 2))


def measure(store: Store, n: int, k: int, order: str | None, errors: int) -> list[Result]:
    """Ours, β-expansion's and Gaussian approximation's."""
    ours = imp_jax.Order.of(imp_jax.read_code(order or NR_EXTENDED)).up_to(n).code(k, _CRC)
    plain = store.code(f"ga/n{n}_k{k}", n, k, build=_gaussian)
    codes: Any = {
        "ours": ours,
        "beta": imp_jax.construct(n, k, crc=_CRC, method="beta"),
        "ga": plain,
    }
    how = AWGN(plain.provenance["snr_db"]), settings_of(None, min_errors=errors, **_DECODING)
    return [store.row(name, Point.of(code, *how)) for name, code in codes.items()]


def main(arguments: Sequence[str]) -> None:
    values, store = study.begin(arguments, __doc__, FOLDER, _FLAGS)
    which, table = limits.one_of("cases", values.cases, _CASES), []
    for n in (2048, 4096):
        rows = [measure(store, n, k, values.order, values.errors) for k in dimensions(which, n)]
        for i, name in ((1, "β-expansion"), (2, "Gaussian approximation")):
            pairs = [(x[0], x[i]) for x in rows]
            worst = max(pairs, key=lambda x: x[0].fer / x[1].fer)
            mean = ratios.over_groups([[x] for x in pairs])
            table.append([n, name, mean, f"{ratios.over_points([worst])} at K = {worst[0].k}"])
    print(ratios.table(("N", "Over", "Geometric mean", "Worst"), table))


if __name__ == "__main__":
    study.run(main)
