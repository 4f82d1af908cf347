"""Which training codes does transfer need? The preset dqn_general on four sets, at equal time.

usage:   python -m experiments.paper.training_codes [--sets=LIST] [--seeds=LIST] [--redraw]
example: python -m experiments.paper.training_codes --sets=one_code --seeds=2 --out=runs/sets

Each run takes about 10 minutes of one core with AVX-512, and is judged on the development codes of
experiments.transfer. The same command resumes.
"""

import functools
import itertools
import pathlib
from collections.abc import Callable, Sequence
from typing import Any

import imp_jax
from experiments.common import ratios, study
from experiments.common.store import FLAGS, Store
from experiments.paper import PUBLISHED, learning, transfer_cases
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits
from imp_jax.models.models import Model
from imp_jax.simulation.counting import Rule

FOLDER = PUBLISHED / "training_codes"
_RULE = Rule(1000, 1, 10**7)
# An update has the preset's 11 states in each, and the iterations give each the same time.
_N128: dict[str, Any] = {"lengths": (128,), "crcs": ("4:0x3",), "batch_sizes": (11,)}
_TO_256: dict[str, Any] = {
    "lengths": (32, 64, 128, 256),
    "crcs": ("4:0x3", "4:0x3", "4:0x3", "nr11"),
    "batch_sizes": (2, 3, 3, 3),
}
SETS: dict[str, tuple[str, dict[str, Any]]] = {
    "one_code": ("P(128,64,4)", _N128 | {"rate_min": 0.5, "rate_max": 0.5, "iterations": 2400}),
    "n128": ("N = 128, every K", _N128 | {"iterations": 2400}),
    "to256": ("N = 32 to 256", _TO_256 | {"iterations": 800}),
    "to512": ("N = 32 to 512", {"iterations": 390}),
}
_FLAGS = (
    Flag("sets", list, f"Some of {', '.join(SETS)}, to train on.", list(SETS)),
    Flag("seeds", list, "The seeds to train each with.", ["0", "1"]),
    Flag("workdir", str, "The folder for those runs.", "runs/training_codes"),
    *FLAGS,
)


def _cells(store: Store, name: str, model: Callable[[], Model]) -> list[object]:
    """`model` is called only if a code is not stored."""
    by_length: dict[int, list[Any]] = {}
    for case in transfer_cases.FIXED["development"]:
        how = {"crc": case.crc, "list_size": case.list_size, "snr_db": case.snr_db}
        build = functools.partial(learning.code_with_cost, model)
        code = store.code(f"{name}/p{case.n}_k{case.k}", case.n, case.k, build=build, **how)
        by_length.setdefault(case.n, []).append(case.beside_classical(store, name, code, _RULE))
    run = code.provenance["training"]
    each = [f"{ratios.over_points(pairs).value:.2f}" for pairs in by_length.values()]
    whole = ratios.over_points([*itertools.chain(*by_length.values())])
    return [f"{run['episodes']:,}", f"{run['seconds'] / 60:.0f}", *each, whole]


def main(arguments: Sequence[str]) -> None:
    values, store = study.begin(arguments, __doc__, FOLDER, _FLAGS)
    sets = [limits.one_of("set", x, SETS) for x in values.sets]
    seeds = [limits.seed(int(x) if x.isdecimal() else x) for x in values.seeds]
    rows = []
    for key, seed in itertools.product(sets, seeds):
        (title, fields), name = SETS[key], f"{key}_seed{seed}"
        once = {"validate_every": fields["iterations"], "seed": seed}
        config = imp_jax.train_config("dqn_general", **fields | once)
        folder = pathlib.Path(values.workdir, name)
        train = functools.cache(functools.partial(imp_jax.train, config, folder, progress=True))
        rows.append([title, seed, *_cells(store, name, train)])
    lengths = dict.fromkeys(f"N = {case.n}" for case in transfer_cases.FIXED["development"])
    print(ratios.table(("Trained on", "Seed", "Episodes", "Minutes", *lengths, "All"), rows))


if __name__ == "__main__":
    study.run(main)
