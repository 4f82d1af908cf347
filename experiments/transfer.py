"""Measure how a model of the paper's kind serves other N and K, as FER over 5G's.

usage:   python -m experiments.transfer --model=NAME|DIR [--cases=development|paper]
example: python -m experiments.transfer --model=runs/trial

Choose between models on the development cases only. The paper's are those of its figures 9 to 11.
"""

import pathlib
import sys
from collections.abc import Sequence

import imp_jax
from experiments import ratios
from experiments.store import Store
from imp_jax.cli import runtime, shell
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits
from imp_jax.formats.points import Point
from imp_jax.simulation.counting import Rule
from imp_jax.training import catalog

# N, K, CRC, L, Es/N0 and the method. 5G's FER is some in a thousand at each.
CASES = {
    "development": (
        (128, 42, "4:0x3", 8, -2.8, "imp"),
        (128, 80, "4:0x3", 8, 0.6, "imp"),
        (128, 100, "4:0x3", 8, 2.3, "imp"),
        (256, 120, "nr11", 8, -1.4, "imp"),
        (512, 290, "nr11", 8, -0.4, "imp"),
        (1024, 470, "nr11", 8, -1.85, "imp"),
    ),
    "paper": (
        (128, 36, "4:0x3", 8, -3.0, "imp"),
        (128, 68, "4:0x3", 32, -0.5, "imp"),
        (128, 94, "4:0x3", 8, 2.0, "imp"),
        (128, 106, "4:0x3", 8, 3.5, "imp"),
        (256, 139, "nr11", 8, 0.0, "imp"),
        (1024, 512, "nr11", 16, -1.3, "imp_neighbour_search"),
    ),
}
_FLAGS = (
    Flag("model", str, "A shipped model's name or a training folder."),
    Flag("cases", str, "development or paper.", "development"),
    Flag("errors", int, "Errors to collect for each code.", 300),
    Flag("out", str, "The folder for codes and results.", "runs/transfer"),
)


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse(_FLAGS, arguments, __doc__, required=("model",))
    cases = CASES[limits.one_of("cases", values.cases, CASES)]
    rule = Rule(limits.count("errors", values.errors, 1), 1, 10**7)
    runtime.start_jax()
    store, model, rows = Store(pathlib.Path(values.out)), imp_jax.load_model(values.model), []
    # A training folder's model changes as it learns.
    weights = catalog.read_record(values.model)[0]["sha256"][:8]
    for n, k, crc, list_size, snr_db, method in cases:
        how = {"crc": crc, "list_size": list_size, "snr_db": snr_db, "method": method}
        ours = store.code(f"{model.name}_{weights}/p{n}_k{k}", n, k, **how, model=model)
        theirs = imp_jax.construct(n, k, crc=crc, method="nr")
        a, b = (Point(code, snr_db, list_size, rule) for code in (ours, theirs))
        ratio = ratios.over_points([(store.row(model.name, a), store.row("5G", b))])
        rows.append([ours, list_size, f"{snr_db:g}", ratio])
    print(ratios.table(["Code", "L", "Es/N0", "FER over 5G's"], rows))


if __name__ == "__main__":
    sys.exit(shell.guarded(main, sys.argv[1:]))
