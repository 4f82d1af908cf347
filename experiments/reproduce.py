"""Reproduce the figures of the paper's section V. A run resumes from what is stored.

usage:   python -m experiments.reproduce --figure=NAME|all [--budget=quick|short|published|paper]
example: python -m experiments.reproduce --figure=fig4 --budget=quick
"""

import dataclasses
import sys
from collections.abc import Collection, Sequence
from typing import Any

import imp_jax
from experiments.common import study
from experiments.common.ratios import Ratio
from experiments.common.store import RUNS, NotStoredError, Store
from experiments.paper import PUBLISHED, charts, redraw
from experiments.paper.figures import FIGURES, Curve, Panel
from experiments.paper.panels import EFFORTS, Effort, panel_code, panel_rows, spent
from imp_jax.cli import runtime, shell
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits
from imp_jax.codes.polar import PolarCode
from imp_jax.methods import defaults
from imp_jax.results import plots, tables
from imp_jax.results.tables import Result, code_id

_ENOUGH_ERRORS = 100


def _ratios(store: Store, rows: list[Result], own: list[PolarCode], over: str) -> list[Ratio]:
    """Of each row to that of the curve `over` at its SNR."""
    codes = {code_id(code): code for code in (*store.codes.values(), *own)}
    base = {row.snr_db: row for row in rows if row.code == over}
    pairs = ((row, base[row.snr_db]) for row in rows)
    return [store.ratio(codes[a.code_id], a, codes[b.code_id], b) for a, b in pairs]


def _print_ratios(rows: list[Result], ratios: list[Ratio], over: str) -> None:
    snrs = [row.snr_db for row in rows if row.code == over]
    print(f"FER over {over}'s, with 95% intervals, at {snrs} dB")
    for label in dict.fromkeys(row.code for row in rows if row.code != over):
        own = (x for row, x in zip(rows, ratios, strict=True) if row.code == label)
        print(f"  {label}:", *("same code" if x == (1, 1, 1) else x for x in own), sep="  ")


def _draw_sets(name: str, panel: Panel, store: Store, effort: Effort) -> None:
    plain, tuned = panel.curves
    shown = [*((plain, snr_db) for snr_db in panel.snrs), (tuned, panel.snrs[-1])]
    codes = [
        dataclasses.replace(
            panel_code(store, effort, panel, c, snr), label=f"{c.label} at {snr:g} dB"
        )
        for c, snr in shown
    ]
    standard = dataclasses.replace(imp_jax.construct(panel.n, panel.k, method="nr"), label="5G")
    plots.plot_sets(codes, standard, store.folder / f"{name}.png")


def reproduce(
    name: str,
    store: Store,
    effort: Effort,
    supplied: Sequence[tuple[str, PolarCode]] = (),
    over: Sequence[str] = (),
    models: Sequence[Curve] = (),
) -> None:
    panels = [x if store.simulates else redraw.stored_part(store, effort, x) for x in FIGURES[name]]
    if panels[0].sets_only:
        return _draw_sets(name, panels[0], store, effort)
    panels = [dataclasses.replace(x, curves=(*x.curves, *models)) for x in panels]
    drawings = []
    looks, least = charts.styles(panels), min(_ENOUGH_ERRORS, effort.min_errors)
    for panel in panels:
        own = [code for where, code in supplied if where == panel.name]
        rows = panel_rows(store, effort, panel, own)
        print(f"\n{panel.name}: {panel.title}, with {spent(store, effort, panel, rows)}")
        labels = [curve.label for curve in panel.curves]
        printed = [label for label in labels if label in over] or labels[:1]
        ratios = {base: _ratios(store, rows, own, base) for base in {labels[0], *printed}}
        for base in printed:
            _print_ratios(rows, ratios[base], base)
        sys.stdout.flush()
        drawings.append((panel.title, rows, ratios[labels[0]], looks, least))
        tables.write_results(store.folder / "panels" / f"{panel.name}.csv", rows)
        with charts.grid([panel], store.folder / "panels" / f"{panel.name}.pdf") as (place,):
            charts.draw(place, *drawings[-1])
    with charts.grid(panels, store.folder / f"{name}.png") as places:
        for place, drawing in zip(places, drawings, strict=True):
            charts.draw(place, *drawing)


_FLAGS = (
    Flag("figure", list, f"all, or some of {', '.join(FIGURES)}."),
    Flag("budget", str, "How much to simulate: quick, short, published or paper.", "published"),
    Flag(
        "out",
        str,
        "The folder. By default a plain run at the published budget goes on in the published one,"
        " and any other goes into runs/.",
    ),
    Flag("redraw", bool, "Only draw what --out holds, or else what is published.", False),
    Flag("supply", shell.REPEATED, "PANEL=FILE or PANEL=FILE=LABEL adds your code to a panel.", []),
    Flag("models", shell.REPEATED, "LABEL=FOLDER adds your model's codes to every panel.", []),
    Flag("network", str, "The FILE.py:NAME of those models' network, if it is your own."),
    Flag("graph", str, "The same for their graph."),
    Flag("over", shell.REPEATED, "Print ratios to the curve of this label, not the first.", []),
)


def _supplied(texts: Sequence[str], panels: Collection[str]) -> list[tuple[str, PolarCode]]:
    found = []
    for text in texts:
        where, path, label = (*text.split("=", 2), "", "")[:3]
        where, code = limits.one_of("the panel", where, panels), imp_jax.read_code(path)
        found.append((where, dataclasses.replace(code, label=label or code.label)))
    return found


def _models(values: Any) -> list[Curve]:
    found = []
    for label, _, folder in (text.rpartition("=") for text in values.models):
        model = imp_jax.load_model(folder, network=values.network, graph=values.graph)
        found.append(Curve(label or model.name, defaults.method_of(model), {"model": model}))
    return found


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse(_FLAGS, arguments, __doc__, required=("figure",))
    limits.one_of("budget", values.budget, EFFORTS)
    names = ["fig" * name.isdigit() + name for name in values.figure]
    names = (
        list(FIGURES) if names == ["all"] else [limits.one_of("figure", x, FIGURES) for x in names]
    )
    panels = {panel.name: panel for name in names for panel in FIGURES[name] if not panel.sets_only}
    labels = dict.fromkeys(curve.label for panel in panels.values() for curve in panel.curves)
    over = [limits.one_of("over", label, labels) for label in values.over]
    runtime.start_jax()
    supplied, models = _supplied(values.supply, panels), _models(values)
    for name, panel in panels.items():
        own = [x.label for x in (*panel.curves, *models)] + [
            x.label for at, x in supplied if at == name
        ]
        if twice := [label for label in own if own.count(label) > 1]:
            raise ValueError(f"{name} would have two curves {limits.shown(twice[0])}: give a LABEL")
    home = PUBLISHED / "figures" if values.budget == "published" else RUNS / values.budget
    store = Store.of(values, home, apart=bool(supplied or models))
    effort = redraw.stored_effort(store, values.budget) if values.redraw else EFFORTS[values.budget]
    missing = []
    for name in names:
        try:
            reproduce(name, store, effort, supplied, over, models)
        except NotStoredError as error:
            missing.append(error)
            print(f"{name} is not stored, and is left out")
        else:
            print(f"wrote {store.folder / name}.png")
    if missing and len(missing) == len(names):
        raise missing[0]


if __name__ == "__main__":
    study.run(main)
