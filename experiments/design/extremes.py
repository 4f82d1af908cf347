"""`design --seconds=0` beside Gaussian approximation with the same CRC, at rates up to 0 and 1.

usage:   python -m experiments.design.extremes [--count=40] [--model=DIR] [--out=FOLDER] [--redraw]
example: python -m experiments.design.extremes --count=8 --out=runs/extremes

It takes about five minutes on one core, and the same command resumes.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from experiments.common import ratios, study
from experiments.common.store import FLAGS, Store
from experiments.design import PUBLISHED
from experiments.design.payloads import designed
from imp_jax.analysis import bounds
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits
from imp_jax.codes.crc import crc_bits, parse_crc
from imp_jax.codes.polar import PolarCode
from imp_jax.results.points import Point
from imp_jax.results.tables import Result
from imp_jax.simulation.counting import Rule

FOLDER = PUBLISHED / "extremes"
# Fixed before any of these cases was run. The method was developed on other sizes.
_SEED = 20261229
_RATES = {"below 0.05": (0, 0.05), "0.05 to 0.95": (0.05, 0.95), "above 0.95": (0.95, 1)}
_TURNS = "below 0.05", "above 0.95", "0.05 to 0.95", "0.05 to 0.95"
_ROUGH_RULE, _RULE = Rule.until(40, 10**6), Rule.until(2000, 2 * 10**6)
MOST = 1.1
_FLAGS = (
    Flag("count", int, "The number of cases.", 40),
    Flag("model", str, "A training folder, in place of the shipped network."),
    *FLAGS,
)


class Case(NamedTuple):
    rates: str
    message_bits: int
    length: int
    crc: str
    list_size: int
    target_fer: float

    def __str__(self) -> str:
        return f"{self.message_bits} bits in {self.length}, CRC {self.crc}, L = {self.list_size}"


def cases(count: int) -> list[Case]:
    """Lengths from 24 to 1024, even in their logarithm. The CRC is none, or the uplink's."""
    rng, found = np.random.default_rng(_SEED), list[Case]()
    while len(found) < count:
        low, high = _RATES[rates := _TURNS[len(found) % len(_TURNS)]]
        length = round(math.exp(rng.uniform(math.log(24), math.log(1024))))
        bits = round(length * rng.uniform(low, high))
        crc = "none" if rng.random() < 0.4 else "nr6" if bits < 20 else "nr11"
        decoder = int(rng.choice([1, 2, 4, 8, 8, 16, 32])), float(rng.choice([1e-2, 1e-3]))
        if low < bits / length < high and bits + crc_bits(parse_crc(crc)) <= length:
            found.append(Case(rates, bits, length, crc, *decoder))
    return found


def measure(store: Store, case: Case, model: str | None) -> tuple[Result, Result]:
    """Both codes, at the SNR where Gaussian approximation's has about the target FER."""
    name = "a{1}_e{2}_{3}_l{4}_{5:g}".format(*case)
    size: dict[str, Any] = {x: getattr(case, x) for x in ("message_bits", "length", "crc")}

    def classical(snr_db: float) -> PolarCode:
        return store.code(f"ga/{name}_{snr_db:g}dB", **size, method="ga", snr_db=snr_db)

    def row(label: str, code: PolarCode, snr_db: float | None, rule: Rule, **how: Any) -> Result:
        estimator = "two_stage" if code.n > 128 and case.list_size > 1 else "screened"
        return store.row(
            label, Point(code, snr_db, case.list_size, rule, estimator=estimator, **how)
        )

    ideal = bounds.snr_for("metaconverse", case.message_bits, case.length, case.target_fer)
    first = classical(round(ideal + 1.5, 1))
    snr_db = round(row("ga", first, None, _ROUGH_RULE, target_fer=case.target_fer).snr_db, 1)
    how = {"list_size": case.list_size, "target_fer": case.target_fer}
    ours = designed(store, f"design/{name}", 0, model, **size, **how)
    return row("design", ours, snr_db, _RULE), row("ga", classical(snr_db), snr_db, _RULE)


def ratio(ours: Result, theirs: Result) -> ratios.Ratio:
    same = ours.code_id == theirs.code_id
    return ratios.Ratio(1, 1, 1) if same else ratios.independent(ours, theirs)


def table(found: dict[Case, tuple[Result, Result]]) -> str:
    rows = []
    for rates in (*_RATES, "all"):
        own = {case: pair for case, pair in found.items() if rates in (case.rates, "all")}
        each = {case: ratio(*pair) for case, pair in own.items()}
        worst = max(each, key=each.__getitem__)
        above = sum(x.value > MOST for x in each.values())
        mean = ratios.over_cases(list(own.values()))
        rows.append([rates, len(own), mean, above, each[worst], worst])
    return ratios.table(("Rate", "Cases", "Mean ratio", f"Above {MOST}", "Worst", "There"), rows)


def main(arguments: Sequence[str]) -> None:
    values, store = study.begin(arguments, __doc__, FOLDER, _FLAGS)
    asked = cases(limits.integer("count", values.count, 2 * len(_TURNS), 10**4))
    print(table({case: measure(store, case, values.model) for case in asked}))


if __name__ == "__main__":
    study.run(main)
