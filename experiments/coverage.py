"""Check the tempered estimate against counting, on varied codes: the table of docs/simulation.md.

usage:   python -m experiments.coverage [--out=FOLDER] [--redraw]

It takes about an hour of one core, and the same command resumes.
"""

import dataclasses
import math
import pathlib
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import imp_jax
from experiments import ratios
from experiments.store import PUBLISHED, Store
from imp_jax.cli import runtime, shell
from imp_jax.cli.shell import Flag
from imp_jax.codes.polar import PolarCode
from imp_jax.formats.points import Point
from imp_jax.formats.results import Result
from imp_jax.simulation.counting import Rule

FOLDER = PUBLISHED / "coverage"
_TEMPERED = Rule(0, 1, 2 * 10**7)


class _Case(NamedTuple):
    name: str
    request: dict[str, Any]
    list_size: int
    fer: float  # at which to test it
    errors: int  # to count


def _code(n: int, k: int, crc: str | None = None, method: str = "nr", **more: Any) -> dict:
    return {"n": n, "k": k, "crc": crc, "method": method, **more}


def _chain(link: str, message_bits: int, length: int) -> dict:
    return {"method": f"nr_{link}", "message_bits": message_bits, "length": length}


_CASES = (
    _Case("5G order", _code(32, 16), 1, 2e-7, 200),
    _Case("5G order", _code(32, 20, "4:0x3"), 2, 2e-6, 1000),
    _Case("PAC", _code(32, 16, None, "pac"), 4, 4e-6, 1000),
    _Case("5G uplink", _chain("uplink", 12, 40), 8, 4e-6, 500),
    _Case("5G order", _code(64, 32, "4:0x3"), 4, 3e-7, 200),
    _Case("5G order", _code(64, 32), 8, 4e-6, 1000),
    _Case("dynamic RM", _code(64, 32, None, "dynamic_rm"), 16, 6e-6, 500),
    _Case("Reed-Muller", _code(64, 22, None, "rm"), 4, 4e-6, 500),
    _Case("systematic", _code(64, 48, "nr6", systematic=True), 8, 2e-6, 500),
    _Case("universal", _code(128, 64, "4:0x3", "universal", list_size=8, snr_db=0), 8, 2e-6, 300),
    _Case("5G order", _code(128, 64, "nr11"), 8, 6e-6, 400),
    _Case("PAC", _code(128, 64, None, "pac"), 8, 8e-6, 400),
    _Case("5G downlink", _chain("downlink", 40, 108), 8, 8e-6, 400),
    _Case("designed for -6 dB", _code(128, 80, "nr6", "ga", snr_db=-6), 4, 6e-6, 400),
    _Case("5G order", _code(256, 139, "nr11"), 8, 6e-6, 400),
    _Case("polar subcode", _code(256, 128, None, "polar_subcode", snr_db=0), 8, 8e-6, 300),
    _Case("5G uplink", _chain("uplink", 64, 216), 8, 8e-6, 300),
    _Case("5G order", _code(512, 256), 1, 8e-6, 300),
    _Case("5G order", _code(512, 128, "nr6"), 4, 8e-6, 200),
    _Case("5G order", _code(1024, 512), 1, 8e-6, 200),
    _Case("5G order", _code(1024, 523, "nr11"), 8, 8e-6, 150),
)
_FLAGS = (
    Flag("out", str, "The folder for codes and results; by default the published one."),
    Flag("redraw", bool, "Only print the table, from what is stored.", False),
)


def _placed(case: _Case) -> PolarCode:
    """The code, with an SNR near its FER from a seed that the study does not use."""
    code = imp_jax.construct(**case.request)
    found = imp_jax.required_snr(code, case.fer, list_size=case.list_size, seed=999, precision=1)
    return dataclasses.replace(code, provenance={"tested_at": round(found.snr_db, 2)})


def _margin(row: Result) -> float:
    return math.log(row.fer_high / row.fer_low) / 2


def _measured(store: Store, index: int, case: _Case) -> tuple[PolarCode, Result, list[Result]]:
    code = store.code(f"{index:02}", build=_placed, case=case)
    where = code, code.provenance["tested_at"], case.list_size
    counting = "screened" if code.n < 256 or case.list_size == 1 else "two_stage"
    counted = store.row(case.name, Point(*where, Rule(case.errors, 1, 10**11), estimator=counting))
    seeds = range(20 if code.n <= 128 else 10 if code.n <= 512 else 5)
    points = (Point(*where, _TEMPERED, x, estimator="tempered", precision=0.2) for x in seeds)
    return code, counted, [store.row(case.name, point) for point in points]


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse(_FLAGS, arguments, __doc__)
    runtime.start_jax()
    store, table, shares = (
        Store(pathlib.Path(values.out or FOLDER), simulate=not values.redraw),
        [],
        [],
    )
    for index, case in enumerate(_CASES):
        code, counted, rows = _measured(store, index, case)
        fers, margins = np.array([(row.fer, _margin(row)) for row in rows]).T
        agree = abs(np.log(fers / counted.fer)) <= np.hypot(margins, _margin(counted))
        inside = abs(np.log(fers / fers.mean())) <= margins * (1 - 1 / len(rows)) ** 0.5
        shares.append([agree.mean(), inside.mean(), fers.mean() / counted.fer])
        count = f"{counted.fer:.1e} ±{_margin(counted):.0%}"
        tempered = f"{shares[-1][2]:.2f}", f"±{np.median(margins):.0%}"
        tallies = (f"{x.sum()} of {len(x)}" for x in (agree, inside))
        table.append([f"{case.name}, {code}", case.list_size, count, *tempered, *tallies])
    means, errors = (
        np.mean(shares, axis=0),
        2.09 * np.std(shares, axis=0, ddof=1) / len(shares) ** 0.5,
    )
    agree_text, inside_text, ratio = (
        f"{x:.2f} ± {y:.2f}" for x, y in zip(means, errors, strict=True)
    )
    table.append(["Mean over codes", "", "", ratio, "", agree_text, inside_text])
    header = "Code", "L", "Counted FER", "Tempered over counted", "Interval", "Agree", "Cover"
    print(ratios.table(header, table))


if __name__ == "__main__":
    sys.exit(shell.guarded(main, sys.argv[1:]))
