"""Measure how a model serves other N and K, as FER over 5G's, or past N = 1024 over Gaussian's.

usage:   python -m experiments.transfer --model=NAME|DIR [--cases=NAME]
example: python -m experiments.transfer --model=runs/trial

Choose between models on the cases `development` and `lengths` only. The tests are `paper` (its
figures 9 to 11), `random` (N from 64 to 1024) and `long` (N = 2048).
"""

import collections
import itertools
import pathlib
from collections.abc import Sequence

import imp_jax
from experiments.common import ratios, study
from experiments.common.store import Store
from experiments.paper import transfer_cases
from imp_jax.cli import options, runtime, shell
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits
from imp_jax.simulation.counting import Rule

_FLAGS = (
    Flag("model", str, "A shipped model's name or a training folder."),
    *options.OWN_MODEL,
    Flag("method", str, "imp or universal; by default imp, if that runs the model."),
    Flag("cases", str, "development, lengths, paper, random or long.", "development"),
    Flag("errors", int, "Errors to collect for each code.", 300),
    Flag("out", str, "The folder for codes and results.", "runs/transfer"),
)


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse(_FLAGS, arguments, __doc__, required=("model",))
    fixed, drawn = transfer_cases.FIXED, transfer_cases.DRAWN
    name = limits.one_of("cases", values.cases, [*fixed, *drawn])
    rule = Rule(limits.count("errors", values.errors, 1), 1, 10**7)
    runtime.start_jax()
    model = imp_jax.load_model(values.model, network=values.network, graph=values.graph)
    store, method = Store(pathlib.Path(values.out)), values.method or model.config.methods[-1]
    # A training folder's model changes as it learns.
    weights = model.weights_id + f"_{method}" * (method != model.config.methods[-1])
    rows, by_length = [], collections.defaultdict(list)
    for case in fixed[name] if name in fixed else drawn[name]():
        n, k, crc, list_size, snr_db, searched = case
        key = f"p{n}_k{k}" + f"_{crc}_l{list_size}_{snr_db:g}dB" * (name in drawn)
        how = {"crc": crc, "list_size": list_size, "snr_db": snr_db, "model": model}
        how["method"] = "imp_neighbour_search" if searched and method == "imp" else method
        ours = store.code(f"{model.name}_{weights}/{key}", n, k, **how)
        pair = case.beside_classical(store, model.name, ours, rule)
        rows.append([ours, list_size, f"{snr_db:g}", ratios.over_points([pair])])
        by_length[n].append(pair)
    print(ratios.table(["Code", "L", "Es/N0", "FER over the classical code's"], rows), end="\n\n")
    groups = {"all": list(itertools.chain(*by_length.values()))}
    groups |= {str(n): pairs for n, pairs in by_length.items() if name in drawn}
    # Random cases stand for others like them, so their mean's interval covers their choice.
    mean = ratios.over_cases if name == "random" else ratios.over_points
    summary = [
        [group, len(pairs), mean(pairs), max(ratios.over_points([x]) for x in pairs)]
        for group, pairs in groups.items()
    ]
    print(ratios.table(["N", "Codes", "Geometric mean", "Worst"], summary))


if __name__ == "__main__":
    study.run(main)
