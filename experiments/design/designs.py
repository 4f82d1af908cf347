"""`design` on random payloads: its gain in dB over 5G's uplink, at L = 8 and an FER of 1e-3.

usage:   python -m experiments.design.designs [--cases=held_out|development] [--count=32] [--tune]
example: python -m experiments.design.designs --cases=development --count=4 --out=runs/designs

Choose between models on the development cases only. Each case has two searches of `--seconds`, and
the same command resumes.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from experiments.common import ratios, study
from experiments.common.store import FLAGS, Store
from experiments.design import PUBLISHED
from experiments.design.payloads import SEEDS, designed, payloads
from imp_jax.analysis import gaussian, orders
from imp_jax.cli import runtime, shell
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits
from imp_jax.codes.channel import AWGN
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Request
from imp_jax.decoding.list import ListDecoder
from imp_jax.methods.design import precoding
from imp_jax.methods.design.proposals import ranked_patterns
from imp_jax.networks.savings.designer import BONUSES
from imp_jax.results.points import Point, mean_gain, with_gains
from imp_jax.results.tables import Result, gain_text
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.settings import Settings

FOLDER = PUBLISHED / "designs"
_LIST_SIZE, _TARGET, _RULE = 8, 1e-3, Rule.until(500, 10**8)
_TUNING_CASES = 12
# Of the formula. `--tune` chose it.
_BONUS = 0.3, -1.5
_FLAGS = (
    Flag("cases", str, "held_out or development.", "held_out"),
    Flag("count", int, "The number of cases.", 32),
    Flag("seconds", float, "Of search, for each design.", 60),
    Flag("model", str, "A training folder, in place of the shipped network."),
    Flag("tune", bool, "Only print the formula's best bonuses, on development cases.", False),
    *FLAGS,
)
Case = tuple[int, int]


def _name(label: str, case: Case) -> str:
    return "{}/a{}_e{}".format(label, *case)


def _size(case: Case) -> dict[str, Any]:
    return dict(zip(("message_bits", "length"), case, strict=True))


def _row(store: Store, label: str, code: PolarCode) -> Result:
    return store.row(
        label, Point.of(code, AWGN(), Settings(ListDecoder(_LIST_SIZE), _RULE), _TARGET)
    )


def _needed(store: Store, label: str, case: Case, **how: Any) -> Result:
    return _row(store, label, store.code(_name(label, case), **_size(case), **how))


def _standard(store: Store, case: Case) -> Result:
    return _needed(store, "nr_uplink", case, method="nr_uplink")


def formula(message_bits: int, length: int, snr_db: float, bonus: tuple[float, float]) -> PolarCode:
    """The network's stand-in: SC's best pattern, an order with bonuses, and the same precoding."""
    link, pattern = AWGN(snr_db), ranked_patterns(message_bits, length, snr_db)[0]
    request = Request(
        pattern.n, message_bits, None, _LIST_SIZE, snr_db, pattern=pattern, precoded=True
    )
    scores = orders.with_bonuses(gaussian.log_means(pattern.n, link, pattern), *bonus)
    mask = request.most_reliable(np.argsort(scores)).info_mask
    return precoding.precoded(request, mask, np.random.default_rng(0)).code()


def _by_formula(store: Store, case: Case, bonus: tuple[float, float]) -> Result:
    # Half a dB below 5G's is about where a good code reaches the target.
    snr_db = round((_standard(store, case).snr_db or 0) - 0.5, 2)
    label = "formula {:g} {:g}".format(*bonus)
    return _needed(store, label, case, build=formula, snr_db=snr_db, bonus=bonus)


def best_bonus(store: Store) -> tuple[float, float]:
    cases = payloads("development", _TUNING_CASES)
    return min(BONUSES, key=lambda b: sum(_by_formula(store, x, b).snr_db or 0 for x in cases))


def gains(ours: Sequence[Result], theirs: Sequence[Result]) -> list[str]:
    """The mean, whose interval comes from the cases, the least, and the count of clear losses."""
    each: Any = [with_gains([b, a])[1] for a, b in zip(ours, theirs, strict=True)]
    worst = min(each, key=lambda x: x.gain_db)
    return [
        gain_text(*mean_gain(each)),
        gain_text(worst.gain_db, worst.gain_low, worst.gain_high),
        f"{sum(x.gain_high < 0 for x in each)} of {len(each)}",
    ]


def table(store: Store, cases: Sequence[Case], seconds: float, model: str | None) -> str:
    def rows_of(label: str, seconds: float, crc: str) -> list[Result]:
        how = {"crc": crc, "list_size": _LIST_SIZE, "target_fer": _TARGET}
        codes = (designed(store, _name(label, x), seconds, model, **_size(x), **how) for x in cases)
        return [_row(store, label, code) for code in codes]

    standard = "`nr_uplink`", [_standard(store, case) for case in cases]
    plain = "the formula", [_by_formula(store, case, _BONUS) for case in cases]
    # 5G's CRC for every one of these payloads.
    with_crc = "`--crc=nr11`", rows_of("searched with CRC", seconds, "nr11")
    searched = "`--crc=none`", rows_of("searched", seconds, "none")
    network = "`--crc=none --seconds=0`", rows_of("network", 0, "none")
    compared = [(x, standard) for x in (with_crc, searched, network, plain)]
    compared += [(network, plain), (searched, network)]
    rows = [[a, b, *gains(ours, theirs)] for (a, ours), (b, theirs) in compared]
    header = "Code", "Over", "Mean gain in dB", "Least gain", "Losses beyond sampling error"
    return ratios.table(header, rows)


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse(_FLAGS, arguments, __doc__)
    cases = payloads(
        limits.one_of("cases", values.cases, SEEDS), limits.count("count", values.count, 2)
    )
    runtime.start_jax()
    store = Store.of(values, FOLDER, apart=values.tune)
    if values.tune:
        print(best_bonus(store))
    else:
        print(table(store, cases, values.seconds, values.model))


if __name__ == "__main__":
    study.run(main)
