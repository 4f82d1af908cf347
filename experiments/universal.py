"""Judge the universal model on the held-out cases: the tables of docs/universal.md.

usage:   python -m experiments.universal [--out=DIR] [--part=I --parts=P] [--redraw]
example: python -m experiments.universal --out=runs/held_out

It takes about three hours on one core, and the same command resumes. With the published folder it
only prints the tables. Give each core a part of its own, then run it once more without parts.
"""

import dataclasses
import pathlib
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from absl import flags

import imp_jax
from experiments import held_out, verdicts
from imp_jax.baselines import nr
from imp_jax.baselines.request import Request
from imp_jax.cli import shell
from imp_jax.codes import limits
from imp_jax.codes.crc import crc_bits
from imp_jax.codes.polar import PolarCode
from imp_jax.io import results
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.points import Point

METHODS: dict[str, dict[str, Any]] = {
    "nr": {"method": "nr"},
    "ga": {"method": "ga"},
    "search": {"method": "search", "seconds": 120},
    "universal": {"method": "universal"},
    "universal_refined": {"method": "universal", "refine": 30},
}
_PAST_5G = ("ga", "universal")


def _point(request: Request, code: PolarCode) -> Point:
    """4,000 errors, or what about ten seconds of one core give."""
    n, list_size = request.n, request.list_size
    estimator = "two_stage" if n >= 256 and list_size > 1 else "screened"
    rule = Rule(4000, 1, int(1e10 / (n * (2 + list_size / 5))))
    return Point(code, request.snr_db, list_size, rule, estimator=estimator)


def judge(
    request: Request, root: pathlib.Path, names: Sequence[str], *, simulate: bool = True
) -> verdicts.Outcome:
    """The FER of these methods' codes. Each code and each point is saved as it ends."""
    n, k, crc = request.n, request.k, request.crc
    list_size, snr_db = request.list_size, request.snr_db
    folder = root / "codes" / f"p{n}_k{k}_m{crc_bits(crc)}_l{list_size}_{snr_db:g}dB"
    table = folder / "fer.csv"
    stored, found = results.read_results(table) if table.exists() else [], {}
    for name in names if n <= nr.MAX_N else [name for name in names if name in _PAST_5G]:
        path, classical = folder / f"{name}.json", name in ("nr", "ga")
        if path.exists():
            code = imp_jax.read_code(path)
        elif simulate or classical:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "model .* is outside its training range")
                case: dict[str, Any] = {"crc": crc, "list_size": list_size, "snr_db": snr_db}
                code = imp_jax.construct(n, k, **case, **METHODS[name])
            if not classical:
                imp_jax.write_code(code, path)
        else:
            raise ValueError(f"{path} is not stored: run without --redraw")
        point = _point(request, dataclasses.replace(code, label=name))
        row = point.find(stored)
        if row not in stored:
            if not simulate:
                raise ValueError(f"{table} has no row for {name}: run without --redraw")
            stored.append(row := row or point.simulate())
            results.write_results(table, stored)
        assert row is not None
        found[name] = row
    return verdicts.Outcome(request, found)


def main(arguments: Sequence[str]) -> None:
    values = flags.FlagValues()
    flags.DEFINE_string("out", None, "The folder; by default the published one.", values)
    flags.DEFINE_list("methods", list(METHODS), "Which to run; the tables need all.", values)
    flags.DEFINE_integer("parts", 1, "Split the cases into this many.", 1, None, values)
    flags.DEFINE_integer("part", 0, "Which of those to run.", flag_values=values)
    flags.DEFINE_bool("redraw", False, "Only print the tables, from what is stored.", values)
    shell.parse(values, arguments, __doc__)
    names = [limits.one_of("method", name, METHODS) for name in values.methods]
    part = limits.integer("part", values.part, 0, values.parts - 1)
    shell.start_jax()
    root = pathlib.Path(values.out or held_out.FOLDER)
    cases = [*held_out.read(held_out.CASES), *held_out.read(held_out.LONG_CASES)]
    outcomes = [
        judge(request, root, names, simulate=not values.redraw)
        for request in cases[part :: values.parts]
    ]
    if values.parts == 1 and set(names) == set(METHODS):
        print(verdicts.tables(outcomes))


if __name__ == "__main__":
    sys.exit(shell.guarded(main, sys.argv[1:]))
