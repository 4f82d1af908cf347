"""Train P(128,64,4) at L = 4 briefly, with one thing changed at a time. A run resumes.

usage:   python -m experiments.paper.ablate [--variants=NAME,...] [--seed=0]
example: python -m experiments.paper.ablate --variants=fast,adam
"""

import dataclasses
import pathlib
from collections.abc import Sequence
from typing import Any

import numpy as np

import imp_jax
from experiments.common import study
from imp_jax.cli import runtime, shell
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits
from imp_jax.results import tables
from imp_jax.results.points import Point
from imp_jax.simulation.counting import Rule
from imp_jax.training import presets

_SNRS = (-1.5, -0.75, 0.0)
_RUN = {
    "n": 128,
    "k": 64,
    "list_size": 4,
    "snr_min": _SNRS[0],
    "snr_max": _SNRS[-1],
    "iterations": 100,
}
VARIANTS: dict[str, dict[str, Any]] = {
    "fast": {},
    "no_td": {"td_weight": 0.0},
    "no_order": {"order_weight": 0.0},
    "no_restarts": {"restarts": 0},
    "no_boundary": {"boundary": 0.0},
    "no_warm_start": {"warm_start": False},
    "no_rescale": {"rescale": False},
    "adam": {"optimizer": "adam", "learning_rate": 3e-3},
    "no_average": {"average": 0.0},
    "four_step_double_q": {"n_step": 4, "double_q": True},
}


_FLAGS = (
    Flag("variants", list, "Which to train.", list(VARIANTS)),
    Flag("seed", int, "The training seed.", 0),
    Flag("workdir", str, "The folder for the runs and their results.", "runs/ablation"),
)


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse(_FLAGS, arguments, __doc__)
    names = [limits.one_of("variant", name, VARIANTS) for name in values.variants]
    runtime.start_jax()

    def rated(label: str, **method: Any) -> list[tables.Result]:
        codes = [
            imp_jax.construct(128, 64, crc="4:0x3", list_size=4, snr_db=x, **method) for x in _SNRS
        ]
        return [
            Point(
                dataclasses.replace(code, label=label), snr_db, 4, Rule.until(3000, 10**7)
            ).simulate()
            for code, snr_db in zip(codes, _SNRS, strict=True)
        ]

    standard = rated("5G", method="nr")
    for name in names:
        folder = pathlib.Path(values.workdir, f"{name}_seed{values.seed}")
        fields = _RUN | VARIANTS[name] | {"seed": values.seed}
        config = presets.preset("fast", **fields, snr_points=len(_SNRS))
        model = imp_jax.train(config, folder)
        rows = rated(name, model=model)
        tables.write_results(folder / "fer.csv", standard + rows)
        ratio = np.exp(
            np.mean([np.log(a.fer / b.fer) for a, b in zip(rows, standard, strict=True)])
        )
        print(f"{name:<20}{ratio:8.2f} x 5G's FER {model.training['seconds']:6.0f} s", flush=True)


if __name__ == "__main__":
    study.run(main)
