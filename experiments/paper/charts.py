"""How a figure's panels look: FER curves, over a strip of ratios that parts those which overlap."""

import contextlib
import pathlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from experiments.common.ratios import Ratio
from experiments.paper.figures import Panel
from imp_jax.results import plots
from imp_jax.results.tables import Result

Styles = Mapping[str, Mapping[str, Any]]
# On top, since a broken line hides no other.
_YARDSTICKS = {
    "5G": {"color": "#000000", "marker": "x", "ls": "--", "zorder": 4},
    "Tal-Vardy": {"color": "#999999", "marker": "+", "ls": "-.", "zorder": 3.5},
}
_COLOURS, _MARKERS = (*plots.COLOURS[:6], "#882255", "#999933", "#332288"), "os^DP*<h>"
# A curve that is always above this ratio would flatten the others in the strip.
_FAR = 5


def styles(panels: Sequence[Panel]) -> Styles:
    """A method looks the same in every panel, and the two yardsticks in every figure."""
    # Panels with one model each, or one rival at each K, show them alike.
    groups: dict[object, list[str]] = {}
    for panel in panels:
        curves = [curve for curve in panel.curves if curve.label not in _YARDSTICKS]
        for curve in sorted(curves, key=lambda curve: not curve.method.startswith("imp")):
            place = [c for c in curves if c.method == curve.method].index(curve)
            groups.setdefault((curve.method, place), []).append(curve.label)
    # Methods often find the same code, and then the first, which is IMP, hides the others.
    looks = dict(_YARDSTICKS)
    for i, labels in enumerate(groups.values()):
        colour, marker = _COLOURS[i % len(_COLOURS)], _MARKERS[i % len(_MARKERS)]
        looks |= {x: {"color": colour, "marker": marker, "zorder": 3 - i / 100} for x in labels}
    return looks


@contextlib.contextmanager
def grid(panels: Sequence[Panel], path: pathlib.Path) -> Iterator[list[tuple[Axes, Axes]]]:
    """The two axes of each panel, which are then saved."""
    columns = 2 if len(panels) == 4 else min(3, len(panels))
    rows, legend = -(-len(panels) // columns), 0.17 * max(len(panel.curves) for panel in panels)
    with plots.figure_in(
        path, 4.8 * columns + 1.6 * (columns == 1), (5.8 + legend) * rows
    ) as figure:
        axes = figure.subplots(2 * rows, columns, squeeze=False, height_ratios=[1.7, 1] * rows)
        yield list(zip(axes[::2].flat, axes[1::2].flat, strict=True))[: len(panels)]


def _draw_ratios(axes: Axes, points: Sequence[tuple[Result, Ratio]], looks: Styles) -> None:
    for label, style in looks.items():
        own = [(row.snr_db, *ratio) for row, ratio in points if row.code == label]
        x, y, low, high = np.reshape(np.array(own, float), (-1, 4)).T
        if (y < _FAR).any():
            axes.errorbar(x, y, [y - low, high - y], elinewidth=0.8, **style)
    axes.set_yscale("log")
    span = np.ptp(np.log10(axes.get_ylim()))
    steps = (1,) if span > 2 else (1, 2, 5) if span > 0.7 else (1, 1.5, 2, 3, 4, 6, 8)
    ticks = ticker.LogLocator(subs=steps) if span > 0.4 else ticker.MaxNLocator(5)
    axes.yaxis.set(major_locator=ticks, minor_locator=ticker.NullLocator())
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.4)


def draw(
    place: tuple[Axes, Axes],
    title: str,
    rows: Sequence[Result],
    ratios: Sequence[Ratio],
    looks: Styles,
    min_errors: int,
) -> None:
    """`ratios` are of each row to the first curve. One with too few errors is left out."""
    curves, strip = place
    strip.sharex(curves)
    looks = plots.draw_fer(curves, rows, min_errors=min_errors, styles=looks, legend_under=strip)
    first = rows[0].code
    sure = {row.snr_db for row in rows if row.code == first and row.errors >= min_errors}
    points = zip(rows, ratios, strict=True)
    shown = [(row, x) for row, x in points if row.snr_db in sure and row.errors >= min_errors]
    _draw_ratios(strip, shown, looks)
    strip.set(xlabel=curves.get_xlabel(), ylabel=f"over {first}'s")
    curves.set(xlabel="", title=title)
    curves.tick_params(labelbottom=False)
