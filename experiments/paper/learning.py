"""Compare the ways to train the paper's network, on fresh noise: tables of README.md here.

usage:   python -m experiments.paper.learning [--models=LIST] [--agents=LIST] [--seeds=LIST]
             [--redraw]
example: python -m experiments.paper.learning --models= --agents=dqn --seeds=3 --out=runs/learning

It measures shipped models and draws their FER and learning curves. Then each agent trains
P(64,32,4) at L = 4 with each seed, for about 12 minutes of one core. The same command resumes.
"""

import csv
import dataclasses
import functools
import pathlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from matplotlib.figure import Figure

import imp_jax
from experiments.common import ratios, study
from experiments.common.store import FLAGS, Store
from experiments.paper import PUBLISHED, charts
from experiments.paper.figures import NR, Curve, Panel
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits
from imp_jax.codes.polar import PolarCode
from imp_jax.models import catalog
from imp_jax.models.models import Model
from imp_jax.results import plots
from imp_jax.results.points import Point
from imp_jax.results.tables import Result
from imp_jax.simulation.counting import Rule

FOLDER = PUBLISHED / "learning"
# Spread evenly over [-3, 0.5] dB, and off the grid of training and validation.
TEST_SNRS_DB = (-2.95, -2.4, -1.8, -1.25, -0.7, -0.1, 0.45)
_RULE = Rule.until(5000, 10**8)
MODELS = ("paper_p64_k32_l4", "dqn_p64_k32_l4", "p64_k32_l4", "dqn_p128_k64_l4", "p128_k64_l4_wide")
# The changes with which each preset takes about 12 minutes of one Zen 3 core.
_EQUAL_TIME: dict[str, dict[str, Any]] = {
    "paper": {"iterations": 4300},
    "dqn": {},
    "fast": {"iterations": 7500, "validate_every": 250},
}
_FLAGS = (
    Flag("models", list, "The shipped models to measure.", list(MODELS)),
    Flag("agents", list, f"Some of {', '.join(_EQUAL_TIME)}, to train.", list(_EQUAL_TIME)),
    Flag("seeds", list, "The seeds to train each with.", ["0", "1", "2"]),
    Flag("workdir", str, "The folder for those runs.", "runs/learning"),
    *FLAGS,
)


class Measured(NamedTuple):
    learned_by: str
    episodes: int
    minutes: float
    pairs: list[tuple[Result, Result]]  # its row and 5G's, at each SNR

    @property
    def ratio(self) -> ratios.Ratio:
        return ratios.over_points(self.pairs)

    @property
    def worst(self) -> float:
        return max(a.fer / b.fer for a, b in self.pairs)


def code_with_cost(model: Callable[[], Model], n: int, k: int, **how: Any) -> PolarCode:
    """Its provenance keeps what the training took, so that a table needs no workdir."""
    code = imp_jax.construct(n, k, **how, model=(loaded := model()))
    run = {key: loaded.training[key] for key in ("episodes", "seconds")}
    return dataclasses.replace(code, provenance={**code.provenance, "training": run})


def measure(store: Store, name: str, model: Callable[[], Model]) -> Measured:
    """`model` is called only if a code is not stored."""

    def build(snr_db: float) -> PolarCode:
        n, k, crc, list_size = model().config.problems[0][:4]
        return code_with_cost(model, n, k, crc=crc, list_size=list_size, snr_db=snr_db)

    model, pairs = functools.cache(model), []
    for snr_db in TEST_SNRS_DB:
        ours = store.code(f"{name}/{snr_db:g}dB", build=build, snr_db=snr_db)
        theirs = imp_jax.construct(ours.n, ours.k, crc=ours.crc, method="nr")
        a, b = (Point(x, snr_db, ours.provenance["list_size"], _RULE) for x in (ours, theirs))
        pairs.append((store.row(name, a), store.row("5G", b)))
    run = ours.provenance["training"]
    label = ours.provenance["learned_by"]
    if name in catalog.shipped_names():  # Codes from release 0.1.0 leave hindsight out.
        label = catalog.learned_by(catalog.read_record(name)[1], ours.provenance)
    return Measured(label, run["episodes"], run["seconds"] / 60, pairs)


def models_table(models: Mapping[str, Measured]) -> str:
    rows = []
    for name, x in models.items():
        cost = f"{x.episodes:,}", f"{x.minutes:,.0f}"
        rows.append([f"`{name}`", x.learned_by, *cost, x.ratio, f"{x.worst:.2f}"])
    header = "Model", "Learned by", "Episodes", "Minutes", "FER over 5G's", "At its worst SNR"
    return ratios.table(header, rows)


def equal_time_table(
    store: Store, agents: Sequence[str], seeds: Sequence[int], workdir: pathlib.Path
) -> str:
    rows = []
    for agent in agents:
        fields, runs = _EQUAL_TIME[agent], []
        for seed in seeds:
            config, name = imp_jax.train_config(agent, **fields, seed=seed), f"{agent}_seed{seed}"
            train = functools.partial(imp_jax.train, config, workdir / name, progress=True)
            runs.append(measure(store, name, train))
        minutes = ", ".join(f"{x.minutes:.1f}" for x in runs)
        rows.append([f"`{agent}`", f"{runs[0].episodes:,}", minutes, *(x.ratio for x in runs)])
    return ratios.table(("Preset", "Episodes", "Minutes", *(f"Seed {x}" for x in seeds)), rows)


def draw_fer(models: Mapping[str, Measured], path: pathlib.Path) -> None:
    """A panel for each code and list size."""
    groups: dict[tuple[Any, ...], list[Curve]] = {}
    for name, x in models.items():
        curve = Curve(f"{x.learned_by}: {name}", x.learned_by, {"model": name})
        row = x.pairs[0][0]
        groups.setdefault((row.n, row.k, row.crc, row.list_size), []).append(curve)
    panels = [
        Panel("", n, k, list_size, TEST_SNRS_DB, (NR, *curves), crc)
        for (n, k, crc, list_size), curves in groups.items()
    ]
    looks = charts.styles(panels)
    with charts.grid(panels, path) as places:
        for place, panel in zip(places, panels, strict=True):
            own = {x.label: models[x.options["model"]].pairs for x in panel.curves[1:]}
            rows = [theirs for _, theirs in next(iter(own.values()))]
            over = [ratios.Ratio(1.0, 1.0, 1.0)] * len(rows)
            for label, pairs in own.items():
                rows += [dataclasses.replace(ours, code=label) for ours, _ in pairs]
                over += [ratios.independent(*pair) for pair in pairs]
            charts.draw(place, panel.title, rows, over, looks, 1)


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
    values, store = study.begin(arguments, __doc__, FOLDER, _FLAGS)
    agents = [limits.one_of("agent", x, _EQUAL_TIME) for x in values.agents]
    seeds = [limits.seed(int(x) if x.isdecimal() else x) for x in values.seeds]
    models = {x: measure(store, x, functools.partial(imp_jax.load_model, x)) for x in values.models}
    if models:
        print(models_table(models), end="\n\n", flush=True)
    if models and not values.redraw:
        draw_fer(models, store.folder / "fer.png")
    if agents and seeds:
        print(equal_time_table(store, agents, seeds, pathlib.Path(values.workdir)), end="\n\n")
    by_dqn = [x for x in models if catalog.read_record(x)[1].kind == "dqn"]
    if by_dqn and not values.redraw:
        draw_curves(by_dqn, store.folder / "curves.png")


if __name__ == "__main__":
    study.run(main)
