"""Compare the ways to train the paper's network, on fresh noise: tables of docs/training.md.

usage:   python -m experiments.learning [--models=NAME,...] [--runs=PRESET:SEED,...] [--redraw]
example: python -m experiments.learning --runs=dqn:1 --out=runs/learning

`--models` measures shipped models and draws their learning curves. `--runs` trains P(64,32,4) at
L = 4 for about a quarter of an hour of one core each. The same command resumes.
"""

import csv
import dataclasses
import pathlib
import sys
from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.figure import Figure

import imp_jax
from experiments import ratios
from experiments.store import PUBLISHED, Store
from imp_jax.cli import runtime, shell
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits
from imp_jax.codes.polar import PolarCode
from imp_jax.formats import plots
from imp_jax.formats.points import Point
from imp_jax.simulation.counting import Rule
from imp_jax.training import catalog
from imp_jax.training.models import Model

FOLDER = PUBLISHED / "learning"
# Spread evenly over [-3, 0.5] dB, and off the grid of training and validation.
TEST_SNRS_DB = (-2.95, -2.4, -1.8, -1.25, -0.7, -0.1, 0.45)
_RULE = Rule(5000, 1, 10**8)
MODELS = ("dqn_p64_k32_l4", "p64_k32_l4")
# Iterations that take 12 minutes of one Zen 4 core.
_EQUAL_TIME: dict[str, dict[str, Any]] = {
    "paper": {"iterations": 4300},
    "dqn": {"iterations": 1000},
    "fast": {"iterations": 6000, "validate_every": 300},
}
_FLAGS = (
    Flag("models", list, "The shipped models to measure.", list(MODELS)),
    Flag("runs", list, "The runs to train: paper, dqn or fast, each with a seed.", []),
    Flag("workdir", str, "The folder for those runs.", "runs/learning"),
    Flag("out", str, "The folder for codes and results; by default the published one."),
    Flag("redraw", bool, "Only print the table, from what is stored.", False),
)


def table_row(store: Store, name: str, model: Callable[[], Model]) -> list[object]:
    """`model` is called only if a code is not stored."""

    def build(snr_db: float) -> PolarCode:
        loaded = model()
        n, k, crc, list_size = loaded.config.problems[0][:4]
        code = imp_jax.construct(n, k, crc=crc, list_size=list_size, snr_db=snr_db, model=loaded)
        run = {key: loaded.training[key] for key in ("episodes", "seconds")}
        return dataclasses.replace(code, provenance={**code.provenance, "training": run})

    pairs = []
    for snr_db in TEST_SNRS_DB:
        ours = store.code(f"{name}/{snr_db:g}dB", build=build, snr_db=snr_db)
        theirs = imp_jax.construct(ours.n, ours.k, crc=ours.crc, method="nr")
        a, b = (Point(x, snr_db, ours.provenance["list_size"], _RULE) for x in (ours, theirs))
        pairs.append((store.row(name, a), store.row("5G", b)))
    run, worst = ours.provenance["training"], max(a.fer / b.fer for a, b in pairs)
    cost = f"{run['episodes']:,}", f"{run['seconds'] / 60:.0f}"
    return [
        f"`{name}`",
        ours.provenance["learned_by"],
        *cost,
        ratios.over_points(pairs),
        f"{worst:.2f}",
    ]


def draw_curves(names: Sequence[str], path: pathlib.Path) -> None:
    figure = Figure((4.6 * len(names), 3.6), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        rows = list(csv.DictReader((catalog.folder_of(name) / "metrics.csv").open()))
        x, y = ([float(row[key]) for row in rows] for key in ("episodes", "fer_ratio"))
        axes.plot(x, y, ".-", color=plots.COLOURS[0])
        axes.axhline(1, color="black", ls="--", lw=0.8)
        axes.set(title=name, xlabel="episodes", ylabel="validation FER over 5G's", xlim=0)
        axes.set_ylim(top=min(max(*y, 1) + 0.02, 1.5))
        axes.grid(alpha=0.3)
    plots.save(figure, path)


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse(_FLAGS, arguments, __doc__)
    runtime.start_jax()
    store = Store(pathlib.Path(values.out or FOLDER), simulate=not values.redraw)
    rows = [table_row(store, x, lambda x=x: imp_jax.load_model(x)) for x in values.models]  # type: ignore[misc]
    for run in values.runs:
        preset, _, seed = run.partition(":")
        fields = _EQUAL_TIME[limits.one_of("preset", preset, _EQUAL_TIME)]
        config = imp_jax.train_config(preset, **fields, seed=int(seed or 0))
        name = f"{preset}_seed{config.seed}"

        def train(config: Any = config, name: str = name) -> Model:
            return imp_jax.train(config, pathlib.Path(values.workdir, name), progress=True)

        rows.append(table_row(store, name, train))
    header = "Model", "Learned by", "Episodes", "Minutes", "FER over 5G's", "At its worst SNR"
    print(ratios.table(header, rows))
    by_dqn = [x for x in values.models if catalog.read_record(x)[1].kind == "dqn"]
    if by_dqn and not values.redraw:
        draw_curves(by_dqn, store.folder / "curves.png")


if __name__ == "__main__":
    sys.exit(shell.guarded(main, sys.argv[1:]))
