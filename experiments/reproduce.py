"""Reproduce the figures of the paper's section V. A run resumes from what is stored.

usage:   python -m experiments.reproduce --figure=NAME|all [--budget=quick|published|paper]
example: python -m experiments.reproduce --figure=fig4 --budget=quick
"""

import dataclasses
import pathlib
import sys
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

import imp_jax
from experiments.figures import FIGURES, Panel
from experiments.panels import EFFORTS, Effort, panel_code, panel_rows
from experiments.store import PUBLISHED, Store
from imp_jax.cli import runtime, shell
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits
from imp_jax.codes.crc import crc_bits, parse_crc
from imp_jax.codes.polar import PolarCode
from imp_jax.formats import plots
from imp_jax.formats.results import Result, code_id

_ENOUGH_ERRORS = 100


def _title(panel: Panel) -> str:
    design = "" if panel.design_snr_db is None else f", designed at {panel.design_snr_db:g} dB"
    return f"P({panel.n},{panel.k},{crc_bits(parse_crc(panel.crc))}), L = {panel.list_size}{design}"


def _print_ratios(store: Store, panel: Panel, rows: list[Result], own: list[PolarCode]) -> None:
    codes = {code_id(code): code for code in (*store.codes.values(), *own)}
    first = {row.snr_db: row for row in rows if row.code == rows[0].code}
    print(
        f"\n{panel.name}: {_title(panel)}. FER over {rows[0].code}'s,"
        f" with 95% intervals, at {list(first)} dB"
    )
    for label in list(dict.fromkeys(row.code for row in rows))[1:]:
        pairs = ((row, first[row.snr_db]) for row in rows if row.code == label)
        found = (store.ratio(codes[a.code_id], a, codes[b.code_id], b) for a, b in pairs)
        print(f"  {label}:", *found, sep="  ", flush=True)


def _styles(panels: Sequence[Panel]) -> dict[str, dict[str, Any]]:
    """A method looks the same in every panel, and the two yardsticks in every figure."""
    fixed = {
        "5G": {"color": "#000000", "marker": "x", "ls": "--"},
        "Tal-Vardy": {"color": "#999999", "marker": "+", "ls": "-."},
    }
    # Panels with one model each, or one rival at each K, show them alike.
    groups: dict[object, list[str]] = {}
    for panel in panels:
        curves = [curve for curve in panel.curves if curve.label not in fixed]
        for curve in sorted(curves, key=lambda curve: not curve.method.startswith("imp")):
            place = [c for c in curves if c.method == curve.method].index(curve)
            groups.setdefault((curve.method, place), []).append(curve.label)
    looks = zip(groups.values(), plots.COLOURS, "os^DP*", strict=False)
    return fixed | {x: {"color": c, "marker": m} for labels, c, m in looks for x in labels}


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
    name: str, store: Store, effort: Effort, supplied: Sequence[tuple[str, PolarCode]] = ()
) -> None:
    panels = FIGURES[name]
    if panels[0].sets_only:
        return _draw_sets(name, panels[0], store, effort)
    columns = 2 if len(panels) == 4 else min(3, len(panels))
    height = 5.8 if any(len(curve.label) > 30 for curve in panels[-1].curves) else 4.4
    size = 4.8 * columns + 1.6 * (columns == 1), height * len(panels) / columns
    figure = Figure(size, layout="constrained")
    for axes, panel in zip(
        figure.subplots(len(panels) // columns, columns, squeeze=False).flat, panels, strict=True
    ):
        own = [code for where, code in supplied if where == panel.name]
        rows = panel_rows(store, effort, panel, own)
        _print_ratios(store, panel, rows, own)
        least = min(_ENOUGH_ERRORS, effort.min_errors)
        plots.draw_fer(axes, rows, min_errors=least, styles=_styles(panels))
        axes.set_title(_title(panel), fontsize=11)
    plots.save(figure, store.folder / f"{name}.png")


_FLAGS = (
    Flag("figure", list, f"all, or some of {', '.join(FIGURES)}."),
    Flag("budget", str, "How much to simulate: quick, published or paper.", "published"),
    Flag(
        "out",
        str,
        "The folder; by default experiments/results/figures, or runs/BUDGET for other budgets.",
    ),
    Flag("redraw", bool, "Only draw what is stored, and never simulate.", False),
    Flag(
        "supply", shell.REPEATED, "PANEL=FILE adds your own code to a panel, such as fig4_l8.", []
    ),
)


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse(_FLAGS, arguments, __doc__, required=("figure",))
    limits.one_of("budget", values.budget, EFFORTS)
    names = ["fig" * name.isdigit() + name for name in values.figure]
    names = (
        list(FIGURES) if names == ["all"] else [limits.one_of("figure", x, FIGURES) for x in names]
    )
    panels = [panel.name for name in names for panel in FIGURES[name] if not panel.sets_only]
    supplied = [
        (limits.one_of("the panel", where, panels), imp_jax.read_code(path))
        for where, _, path in (text.partition("=") for text in values.supply)
    ]
    folder = values.out or (
        PUBLISHED / "figures" if values.budget == "published" else f"runs/{values.budget}"
    )
    store = Store(pathlib.Path(folder), simulate=not values.redraw)
    runtime.start_jax()
    for name in names:
        reproduce(name, store, EFFORTS[values.budget], supplied)
        print(f"wrote {store.folder / name}.png")


if __name__ == "__main__":
    sys.exit(shell.guarded(main, sys.argv[1:]))
