"""`design` beside the best published codes, at L = 32: a table and a plot.

usage:   python -m experiments.design.records [--sizes=N,...] [--model=DIR] [--out=FOLDER]
             [--redraw]
example: python -m experiments.design.records --sizes=64 --seconds=60 --out=runs/records

Each size has one search of `--seconds`, and the same command resumes.
"""

import dataclasses
import itertools
import pathlib
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from experiments.common import ratios, study
from experiments.common.store import FLAGS, Store
from experiments.design import PUBLISHED
from experiments.design.payloads import designed
from imp_jax.cli.shell import Flag
from imp_jax.codes import channel, limits
from imp_jax.codes.polar import PolarCode
from imp_jax.results import plots
from imp_jax.results.points import Point, bound_rows
from imp_jax.results.tables import Result
from imp_jax.simulation import estimate
from imp_jax.simulation.counting import Rule

FOLDER = PUBLISHED / "records"
_LIST_SIZE, _RULE, _SECONDS = 32, Rule.until(500, 10**9), 570
# Eb/N0, errors and frames of the rate-1/2 precoded codes that You, Wu, Liu, Deng and Zhang publish
# in barryu9/polar-subcode-design, where the FER is from 1e-5 to 3e-3. Their codes are not used.
RECORDS = {
    64: ((3, 554, 200_000), (3.5, 572, 970_000), (4, 627, 6_645_000), (4.5, 574, 50_000_000)),
    128: ((2.5, 535, 240_000), (3, 599, 2_300_000), (3.5, 668, 28_395_000)),
    256: ((2.25, 548, 330_000), (2.5, 586, 1_450_000), (3, 682, 46_010_000)),
    1024: ((1.75, 562, 600_000), (2, 621, 5_415_000)),
}
_FLAGS = (
    Flag("sizes", list, "The lengths to design for.", list(map(str, RECORDS))),
    Flag("seconds", float, "Of search, for each design.", _SECONDS),
    Flag("model", str, "A training folder, in place of the shipped network."),
    *FLAGS,
)


def _row(store: Store, label: str, code: PolarCode, ebn0_db: float) -> Result:
    snr_db = round(channel.from_ebn0_db(ebn0_db, code.rate), 6)
    return store.row(label, Point(code, snr_db, _LIST_SIZE, _RULE))


def pairs(
    store: Store, n: int, seconds: float = _SECONDS, model: str | None = None
) -> list[tuple[Result, Result]]:
    """One design, for the middle of the record's SNRs, and the record at each of them."""
    middle = (RECORDS[n][0][0] + RECORDS[n][-1][0]) / 2
    # The published codes detect no errors either.
    how = {"message_bits": n // 2, "length": n, "crc": "none", "list_size": _LIST_SIZE}
    code, found = designed(store, f"design/{n}", seconds, model, ebn0_db=middle, **how), []
    for ebn0_db, errors, frames in RECORDS[n]:
        ours, counted = _row(store, "design", code, ebn0_db), estimate.binomial(errors, frames)
        about: dict[str, Any] = {"code": "best published", "code_id": "published"}
        counted = dataclasses.replace(counted, estimator=ours.estimator)
        found.append((ours, dataclasses.replace(ours, **about | dataclasses.asdict(counted))))
    return found


def table(everything: Sequence[tuple[Result, Result]]) -> str:
    rows: list[list[object]] = [
        [
            f"{ours.length}, {ours.message_bits}",
            f"{ours.ebn0_db:.2f}",
            f"{ours.errors} in {ours.frames:,}",
            *(f"{x.fer:.2e}" for x in (ours, theirs)),
            ratios.independent(ours, theirs),
        ]
        for ours, theirs in everything
    ]
    by_code = [list(own) for _, own in itertools.groupby(everything, lambda x: x[0].length)]
    rows.append(["geometric mean of the codes", *[""] * 4, ratios.over_groups(by_code)])
    return ratios.table(("E, A", "Eb/N0", "Our errors", "Our FER", "Published", "Ratio"), rows)


def draw(store: Store, own: Sequence[tuple[Result, Result]], path: pathlib.Path) -> None:
    ours, theirs = zip(*own, strict=True)
    size = {"message_bits": ours[0].message_bits, "length": ours[0].length}
    chain = store.code(f"nr_uplink/{ours[0].length}", method="nr_uplink", **size)
    standard = [_row(store, "5G's uplink", chain, round(x.ebn0_db or 0, 2)) for x in ours]
    figure = Figure((6.4, 4.4), layout="constrained")
    plots.draw_fer(
        axes := figure.subplots(), [*ours, *standard, *theirs, *bound_rows(ours)], ebn0=True
    )
    axes.set_title("{message_bits} bits in {length}".format(**size) + f", L = {_LIST_SIZE}")
    plots.save(figure, path)


def main(arguments: Sequence[str]) -> None:
    values, store = study.begin(arguments, __doc__, FOLDER, _FLAGS)
    sizes = [int(limits.one_of("size", x, list(map(str, RECORDS)))) for x in values.sizes]
    found = {n: pairs(store, n, values.seconds, values.model) for n in sizes}
    print(table([pair for own in found.values() for pair in own]))
    for n, own in found.items():
        draw(store, own, store.folder / f"e{n}.png")


if __name__ == "__main__":
    study.run(main)
