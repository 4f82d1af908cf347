"""Judge the universal model on the held-out cases: the tables of README.md.

usage:   python -m experiments.universal.study [--out=DIR] [--part=I --parts=P] [--redraw]
example: python -m experiments.universal.study --out=runs/held_out

It takes about three hours on one core, and the same command resumes. With the published folder it
only prints the tables. Give each core a part of its own, then run it once more without parts.
"""

from collections.abc import Sequence
from typing import Any

import imp_jax
from experiments.common import study
from experiments.common.store import FLAGS, Store
from experiments.universal import formula, held_out
from experiments.universal.tables import Outcome, tables
from imp_jax.analysis import nr
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits
from imp_jax.codes.crc import CRC, crc_bits
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Request
from imp_jax.networks.savings import universal as policy
from imp_jax.results.points import Point
from imp_jax.simulation.counting import Rule

# The options of `construct`, for the methods whose codes are stored.
METHODS: dict[str, dict[str, Any]] = {
    "nr": {},
    "nr_crc11": {},  # 5G's order with its own CRC, and the same message bits
    "ga": {},
    "search": {"method": "search", "seconds": 120},
    "start_order": {},
    "formula": {},
    "universal": {"method": "universal"},
    "universal_refined": {"method": "universal", "refine": 30},
}
_NR_CRC = CRC(11, 0x621)
_PAST_5G = ("ga", "universal")


def case_name(request: Request) -> str:
    n, k, m = request.n, request.k, crc_bits(request.crc)
    return f"p{n}_k{k}_m{m}_l{request.list_size}_{request.snr_db:g}dB"


def point(request: Request, code: PolarCode, errors: int = 4000) -> Point:
    """So many errors, or what about a second of one core for each 400 of them gives."""
    n, list_size = request.n, request.list_size
    estimator = "two_stage" if n >= 256 and list_size > 1 else "screened"
    rule = Rule.until(errors, int(2.5e6 * errors / (n * (2 + list_size / 5))))
    return Point(code, request.snr_db, list_size, rule, estimator=estimator)


def _code(store: Store, request: Request, name: str) -> PolarCode | None:
    """None where the method has no such code."""
    n, k, m = request.n, request.k, crc_bits(request.crc)
    if n > nr.MAX_N and name not in _PAST_5G:
        return None
    if name == "nr_crc11":
        fits = k - m + _NR_CRC.bits <= n
        return (
            imp_jax.construct(n, k - m + _NR_CRC.bits, crc=_NR_CRC, method="nr") if fits else None
        )
    if name == "start_order":
        return request.code(policy.classical_order(request)[:k])
    case: dict[str, Any] = {x: getattr(request, x) for x in ("crc", "list_size", "snr_db")}
    if name in ("nr", "ga"):
        return imp_jax.construct(n, k, **case, method=name)
    stored = f"{case_name(request)}/{name}"
    if name == "formula":
        return store.code(stored, build=lambda: formula.formula_code(request))
    return store.code(stored, n, k, **case, **METHODS[name])


def measure(store: Store, request: Request, names: Sequence[str]) -> Outcome:
    codes = {name: _code(store, request, name) for name in names}
    rows = {name: store.row(name, point(request, code)) for name, code in codes.items() if code}
    return Outcome(request, rows)


_FLAGS = (
    Flag("methods", list, "Which to run; the tables need all.", list(METHODS)),
    Flag("parts", int, "Split the cases into this many.", 1),
    Flag("part", int, "Which of those to run.", 0),
    *FLAGS,
)


def main(arguments: Sequence[str]) -> None:
    values, store = study.begin(arguments, __doc__, held_out.FOLDER, _FLAGS)
    names = [limits.one_of("method", name, METHODS) for name in values.methods]
    part = limits.integer("part", values.part, 0, limits.integer("parts", values.parts, 1, 100) - 1)
    cases = [*held_out.read(held_out.CASES), *held_out.read(held_out.LONG_CASES)]
    outcomes = [measure(store, request, names) for request in cases[part :: values.parts]]
    if values.parts == 1 and set(names) == set(METHODS):
        print(tables(outcomes))


if __name__ == "__main__":
    study.run(main)
