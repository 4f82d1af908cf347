"""Check the tempered estimate against counting, on varied codes: tables of this folder's README.

usage:   python -m experiments.estimators.coverage [--out=FOLDER] [--redraw]

It takes about two hours of one core with AVX-512, and the same command resumes.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from experiments.common import ratios, study
from experiments.common.store import Store
from experiments.estimators import PUBLISHED
from imp_jax.analysis.means import reach
from imp_jax.codes.polar import PolarCode
from imp_jax.results.points import Point
from imp_jax.results.tables import Result
from imp_jax.simulation.counting import Rule

FOLDER = PUBLISHED / "coverage"
_SEEDS, _TEMPERED_TARGET_SEEDS = 10, 3
_TEMPERED_RULE, _TARGET_RULE = Rule.until(0, 2 * 10**7), Rule.until(100, 10**8)
_TEMPERED: dict[str, Any] = {"estimator": "tempered", "precision": 0.2}
# A second count, this far below, gives the slope that turns the count's interval into dB.
_SLOPE_DB = 0.5


class Case(NamedTuple):
    name: str
    request: dict[str, Any]
    list_size: int
    snr_db: float
    errors: int  # to count
    counting: str = "screened"


def _code(n: int, k: int, crc: str | None = None, method: str = "nr", **more: Any) -> dict:
    return {"n": n, "k": k, "crc": crc, "method": method, **more}


def _chain(link: str, message_bits: int, length: int) -> dict:
    return {"method": f"nr_{link}", "message_bits": message_bits, "length": length}


SHORT = (
    Case("5G order", _code(32, 16), 1, 4.5, 200),
    Case("5G order", _code(32, 20, "4:0x3"), 2, 4.96, 1000),
    Case("PAC", _code(32, 16, None, "pac"), 4, 2.94, 1000),
    Case("5G uplink", _chain("uplink", 12, 40), 8, 1.48, 500),
    Case("5G order", _code(64, 32, "4:0x3"), 4, 3.17, 200),
    Case("5G order", _code(64, 32), 8, 3.06, 1000),
    Case("dynamic RM", _code(64, 32, None, "dynamic_rm"), 16, 2.87, 500),
    Case("Reed-Muller", _code(64, 22, None, "rm"), 4, 0.46, 500),
    Case("systematic", _code(64, 48, "nr6", systematic=True), 8, 4.67, 500),
    Case("universal", _code(128, 64, "4:0x3", "universal", list_size=8, snr_db=0), 8, 0.98, 300),
    Case("5G order", _code(128, 64, "nr11"), 8, 0.56, 400),
    Case("PAC", _code(128, 64, None, "pac"), 8, 1.44, 400),
    Case("5G downlink", _chain("downlink", 40, 108), 8, 1.77, 400),
    Case("designed for -6 dB", _code(128, 80, "nr6", "ga", snr_db=-6), 4, 2.57, 400),
)
# None of these had a part in choosing the estimator or its constants.
LONG = (
    Case("5G order", _code(256, 100, "nr6"), 2, -0.02, 400),
    Case("PAC", _code(256, 93, None, "pac"), 4, 0.55, 250),
    Case("5G uplink", _chain("uplink", 120, 200), 8, 2.17, 250),
    Case("designed for 2 dB", _code(512, 384, "nr11", "ga", snr_db=2), 4, 3.1, 200),
    Case("5G downlink", _chain("downlink", 64, 432), 2, -3.2, 250),
    Case("5G order", _code(512, 256, "nr11"), 8, 0.1, 200, "two_stage"),
    Case("5G order", _code(1024, 256), 1, -2.24, 200),
    Case("5G order", _code(1024, 768, "nr16"), 2, 3.35, 200),
)


def _margin(row: Result) -> float:
    return math.log(row.fer_high / row.fer_low) / 2


def _meet(difference: Any, down: Any, up: Any, other_down: float, other_up: float) -> Any:
    """Whether one figure less another is within their two intervals, added in squares."""
    return (-np.hypot(up, other_down) <= difference) & (difference <= np.hypot(down, other_up))


def counted(store: Store, case: Case) -> tuple[PolarCode, Result]:
    code = store.code(f"{(SHORT + LONG).index(case):02}", **case.request)
    point = Point(
        code, case.snr_db, case.list_size, Rule.until(case.errors, 10**11), estimator=case.counting
    )
    return code, store.row(case.name, point)


def tempered(store: Store, case: Case) -> list[Result]:
    where = counted(store, case)[0], case.snr_db, case.list_size, _TEMPERED_RULE
    return [store.row(case.name, Point(*where, seed, **_TEMPERED)) for seed in range(_SEEDS)]


def verdicts(count: Result, rows: list[Result]) -> tuple[float, np.ndarray, np.ndarray]:
    """The mean ratio, and whether each row agrees with the count and covers the other seeds."""
    fer, low, high = np.log([(row.fer, row.fer_low, row.fer_high) for row in rows]).T
    sides = math.log(count.fer / count.fer_low), math.log(count.fer_high / count.fer)
    agree = _meet(fer - math.log(count.fer), fer - low, high - fer, *sides)
    mean, shrunk = np.exp(fer).mean(), (1 - 1 / len(rows)) ** 0.5
    cover = _meet((fer - math.log(mean)) / shrunk, fer - low, high - fer, 0, 0)
    return mean / count.fer, agree, cover


def targets(store: Store, case: Case, seeds: int, **how: Any) -> list[tuple[float, bool]]:
    """For the counted FER as the target: each SNR less the counted one, and whether they agree."""
    (code, count), found = counted(store, case), []
    lower = Point(code, round(case.snr_db - _SLOPE_DB, 2), case.list_size, Rule.until(100, 10**11))
    margin = _margin(count) * _SLOPE_DB / math.log(store.row(case.name, lower).fer / count.fer)
    fer = float(f"{count.fer:.3g}")
    for seed in range(1, seeds + 1):  # The count has the noise of seed 0.
        point = Point(code, None, case.list_size, _TARGET_RULE, seed, target_fer=fer, **how)
        row: Any = store.row(case.name, point)
        sides = row.snr_db - row.snr_low, row.snr_high - row.snr_db, margin, margin
        found.append((row.snr_db - case.snr_db, bool(_meet(row.snr_db - case.snr_db, *sides))))
    return found


def _tally(hits: Sequence[Any] | np.ndarray) -> str:
    return f"{sum(hits)} of {len(hits)}"


def _fer_table(store: Store, cases: Sequence[Case]) -> str:
    table, found = [], []
    for case in cases:
        (code, count), rows = counted(store, case), tempered(store, case)
        found.append(verdicts(count, rows))
        ratio, *hits = found[-1]
        figures = f"{count.fer:.1e} ±{_margin(count):.0%}", f"{ratio:.2f}"
        width = f"±{np.median([_margin(row) for row in rows]):.0%}"
        frames = f"{np.median([row.frames for row in rows]) / 1e6:.1f}"
        name = f"{case.name}, {code}"
        table.append([name, case.list_size, *figures, width, frames, *map(_tally, hits)])
    means, *each = zip(*found, strict=True)
    mean = f"{np.mean(means):.2f} ± {reach(means):.2f}"
    table.append(["All", "", "", mean, "", "", *(_tally(np.concatenate(x)) for x in each)])
    header = "Code", "L", "Counted FER", "Tempered over counted", "Interval", "Million frames"
    return ratios.table((*header, "Agree", "Cover"), table)


def _target_table(store: Store) -> str:
    table = []
    for name, seeds, how in (
        ("counted to 100 errors", _SEEDS, {}),
        ("tempered", _TEMPERED_TARGET_SEEDS, _TEMPERED),
    ):
        found = [x for case in LONG for x in targets(store, case, seeds, **how)]
        offsets, agree = zip(*found, strict=True)
        figures = f"{np.mean(offsets):+.3f}", f"{max(offsets, key=abs):+.3f}"
        table.append([name, seeds, *figures, _tally(agree)])
    return ratios.table(("Target", "Seeds a code", "Mean offset in dB", "Largest", "Agree"), table)


def main(arguments: Sequence[str]) -> None:
    _, store = study.begin(arguments, __doc__, FOLDER)
    print(_fer_table(store, SHORT), _fer_table(store, LONG), _target_table(store), sep="\n\n")


if __name__ == "__main__":
    study.run(main)
