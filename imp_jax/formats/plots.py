"""FER curves and pictures of frozen sets. Users' labels are drawn as plain text."""

import io
import itertools
import pathlib
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from imp_jax.codes.limits import printable
from imp_jax.codes.polar import PolarCode
from imp_jax.formats import files
from imp_jax.formats.results import Result

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_ENDINGS = (".png", ".pdf", ".svg")


def check_path(path: files.Path) -> None:
    if pathlib.Path(path).suffix.lower() not in _ENDINGS:
        raise ValueError(f"{path}: a plot's ending must be one of {', '.join(_ENDINGS)}")
    files.check_writable(path)


def save(figure: Figure, path: files.Path) -> None:
    check_path(path)
    picture = io.BytesIO()
    with matplotlib.rc_context({"text.usetex": False}):
        figure.savefig(picture, format=pathlib.Path(path).suffix[1:].lower(), dpi=120)
    files.write_atomically(path, picture.getvalue())


def draw_fer(
    axes: Axes,
    results: Sequence[Result],
    *,
    ebn0: bool = False,
    min_errors: int = 1,
    styles: Mapping[str, Mapping[str, Any]] | None = None,
) -> None:
    """One curve a label, with 95% intervals. Points with too few errors become upper bounds."""
    handles, labels = [], list(dict.fromkeys(result.code for result in results))
    looks = zip(itertools.cycle(COLOURS), itertools.cycle("os^DxP*"), strict=False)
    for label, (colour, marker) in zip(labels, looks, strict=False):
        style = {"color": colour, "marker": marker, "mfc": "none", **(styles or {}).get(label, {})}
        points = sorted((r for r in results if r.code == label), key=lambda r: r.snr_db)
        x, fer, low, high, errors = np.array(
            [
                (r.ebn0_db if ebn0 else r.snr_db, r.fer, r.fer_low, r.fer_high, r.errors)
                for r in points
            ]
        ).T
        seen = errors >= min_errors
        bars = np.maximum([(fer - low)[seen], (high - fer)[seen]], 0)
        axes.errorbar(x[seen], fer[seen], bars, lw=1.2, elinewidth=0.8, **style)
        axes.plot(x[~seen], high[~seen], "v", color=style["color"], ms=8)
        handles.append(Line2D([], [], lw=1.2, **style))
    if any(result.errors < min_errors for result in results):
        handles.append(Line2D([], [], marker="v", ls="", color="grey"))
        labels.append("95% upper bound")
    axes.set(yscale="log", xlabel=f"{'Eb' if ebn0 else 'Es'}/N0 (dB)", ylabel="frame error rate")
    axes.locator_params(axis="x", nbins=7)
    axes.grid(which="major", alpha=0.4)
    axes.grid(which="minor", alpha=0.12)
    # A long legend would hide points, so it goes under the plot.
    place: dict[str, Any] = {"loc": "lower left"}
    if len(labels) > 6 or max(map(len, labels)) > 30:
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16)}
    legend = axes.legend(handles, ["-"] * len(labels), fontsize=8, **place)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=printable(label), parse_math=False)


def plot_fer(results: Sequence[Result], path: files.Path, *, ebn0: bool = False) -> None:
    figure = Figure((6.4, 4.8), layout="constrained")
    axes = figure.subplots()
    draw_fer(axes, results, ebn0=ebn0)
    axes.set_title(f"CA-SCL, L = {results[0].list_size}, with 95% intervals")
    save(figure, path)


def plot_sets(codes: Sequence[PolarCode], reference: PolarCode | None, path: files.Path) -> None:
    """Each code as a grid of bits, with its differences from the reference in colour."""
    width = min(codes[0].n, 64 if codes[0].n <= 2048 else 128)
    rows, colours = codes[0].n // width, ("#FFFFFF", "#555555", COLOURS[1], COLOURS[0], COLOURS[4])
    figure = Figure(
        (10, 0.5 + len(codes) * (0.75 + rows * 9.4 / max(width, 16))), layout="constrained"
    )
    used: set[int] = set()
    for axes, code in zip(figure.subplots(len(codes), squeeze=False)[:, 0], codes, strict=True):
        state = code.info_mask.astype(int)
        state[[i for i, _ in code.dynamic]] = 4
        if reference:
            differs = code.info_mask != reference.info_mask
            state[differs] = 2 + code.info_mask[differs]
        used.update(state.tolist())
        edges = np.arange(width + 1) - 0.5, np.arange(rows + 1) - 0.5
        axes.pcolormesh(
            *edges,
            state.reshape(rows, width),
            cmap=ListedColormap(colours),
            vmin=0,
            vmax=4,
            ec="#CCCCCC",
            lw=0.3,
        )
        ticks = range(0, rows if rows > 1 else 0, max(1, rows // 8))
        axes.set_yticks(ticks, [str(width * row) for row in ticks])
        axes.set(
            aspect="equal", xticks=range(0, width, max(1, width // 8)), ylim=(rows - 0.5, -0.5)
        )
        axes.set_title(f"{printable(code.label)}: {code}", parse_math=False, fontsize=10)
    other = printable(reference.label) if reference else ""
    names = (
        "frozen",
        "information",
        f"frozen, unlike {other}",
        f"information, unlike {other}",
        "dynamic frozen",
    )
    patches = [Patch(fc=colours[i], ec="#999999", label=names[i]) for i in sorted(used)]
    for text in figure.legend(
        handles=patches, loc="outside lower center", ncols=5, fontsize=8
    ).get_texts():
        text.set_parse_math(False)
    save(figure, path)
