"""Check that the paper's rivals are strong: the tables of docs/methods.md and docs/simulation.md.

usage:   python -m experiments.paper.rivals [--parts=LIST] [--out=FOLDER] [--redraw]
example: python -m experiments.paper.rivals --parts=nested

It takes about two hours of one core, and the same command resumes.
"""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any

from experiments.common import ratios, study
from experiments.common.store import FLAGS, Store
from experiments.paper import PUBLISHED
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits
from imp_jax.codes.order import Order
from imp_jax.codes.polar import PolarCode
from imp_jax.results.points import Point, with_gains
from imp_jax.results.tables import Result, gain_text
from imp_jax.simulation.counting import Rule

FOLDER = PUBLISHED / "rivals"
_CRC, _NO_HURRY = "4:0x3", 1e6
_RULE = Rule.until(3000, 2 * 10**6)
_SNRS = {64: (-2.0, -0.5, 0.5), 128: (-2.0, -1.0, 0.0)}


def _code(store: Store, n: int, k: int, **how: Any) -> PolarCode:
    name = "_".join([f"p{n}_k{k}", *(f"{key}={x}" for key, x in how.items())])
    return store.code(name, n, k, seconds=_NO_HURRY, **how)


def _tabular_ratio(store: Store, point: Point, **how: Any) -> ratios.Ratio:
    n, k, where = point.code.n, point.code.k, {"list_size": point.list_size, "snr_db": point.snr_db}
    code = _code(store, n, k, method="tabular_rl", **where, **how)
    ours = store.row("tabular RL", dataclasses.replace(point, code=code))
    return store.ratio(code, ours, point.code, store.row(point.code.label, point))


def _tabular(store: Store) -> str:
    table = []
    for n, size in itertools.product(_SNRS, (4, 8)):
        for snr_db in _SNRS[n]:
            code = _code(store, n, n // 2, method="tal_vardy", crc=_CRC, snr_db=snr_db)
            point = Point(code, snr_db, size, _RULE)
            found = (_tabular_ratio(store, point, crc=_CRC, seed=i) for i in range(3))
            table.append([code, size, f"{snr_db:g}", *found])
    return ratios.table(("Code", "L", "Es/N0", "Seed 0", "Seed 1", "Seed 2"), table)


def _tabular_long(store: Store) -> str:
    code = _code(store, 1024, 512, method="nr", crc="nr11")
    point = Point(code, -1.3, 16, Rule.until(500, 10**7))
    return f"{_tabular_ratio(store, point, crc='nr11')} times 5G's FER"


def _nested_pair(store: Store, order: Order, k: int) -> tuple[Result, Result]:
    """Both orders' codes, at the SNR where 5G's has the FER that the order was learnt for."""
    standard = _code(store, order.n, k, method="nr", crc=_CRC)
    where = store.row("5G", Point(standard, None, 8, Rule.until(100, 10**6), target_fer=1e-2))
    point = Point(standard, round(where.snr_db, 2), 8, _RULE)
    ours = dataclasses.replace(point, code=order.code(k, standard.crc))
    return store.row("nested", ours), store.row("5G", point)


def _nested(store: Store) -> str:
    table = []
    for n in (64, 128):
        code = _code(store, n, n // 2, method="nested", crc=_CRC, list_size=8, errors=1024)
        pairs = [_nested_pair(store, Order.of(code), k) for k in range(5, n)]
        each = sorted((ratios.over_points([pair]), pair[0].k) for pair in pairs)
        ends = (f"{ratio} at K = {k}" for ratio, k in (each[0], each[-1]))
        table.append([n, ratios.over_points(pairs), *ends])
    return ratios.table(("N", "Geometric mean over K", "Best", "Worst"), table)


def _sequential(store: Store) -> str:
    table = []
    for q in (0, 53):
        code = _code(store, 1024, 512, method="polar_subcode", snr_db=-1.3, t=11, q=q)
        point = Point(code, None, 32, Rule.until(100, 10**7), estimator="plain", target_fer=1e-3)
        points = point, dataclasses.replace(point, decoder="sequential")
        listed, ours = with_gains([store.row(f"q = {q}", x) for x in points])
        gain = gain_text(ours.gain_db, ours.gain_low, ours.gain_high)
        table.append([q, f"{listed.snr_db:.2f}", f"{ours.snr_db:.2f}", gain, f"{ours.visits:.2f}"])
    return ratios.table(("q", "Es/N0, list", "Sequential", "Gain in dB", "Visits a bit"), table)


PARTS = {
    "sequential": _sequential,
    "nested": _nested,
    "tabular": _tabular,
    "tabular_long": _tabular_long,
}
_FLAGS = (
    Flag("parts", list, f"Some of {', '.join(PARTS)}.", list(PARTS)),
    *FLAGS,
)


def main(arguments: Sequence[str]) -> None:
    values, store = study.begin(arguments, __doc__, FOLDER, _FLAGS)
    parts = [PARTS[limits.one_of("part", part, PARTS)] for part in values.parts]
    for part in parts:
        print(part(store), end="\n\n", flush=True)


if __name__ == "__main__":
    study.run(main)
