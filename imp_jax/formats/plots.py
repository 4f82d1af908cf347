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

from imp_jax import __version__
from imp_jax.codes.limits import printable
from imp_jax.codes.polar import PolarCode
from imp_jax.formats import files, outputs
from imp_jax.formats.results import BOUNDS, Result

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
RATES = {
    "fer": "frame error rate",
    "ber": "bit error rate",
    "undetected": "undetected errors a frame",
}
_MAKER = f"imp-jax {__version__}"
# With no date and no random names, the same plot is the same file.
_METADATA: dict[str, dict[str, Any]] = {
    ".png": {"Software": _MAKER},
    ".pdf": {"Creator": _MAKER, "CreationDate": None},
    ".svg": {"Creator": _MAKER, "Date": None},
}
# Publishers' checks reject the default Type 3 fonts, and take TrueType.
_SAVING: Any = {"text.usetex": False, "pdf.fonttype": 42, "svg.hashsalt": "imp-jax"}


def check_path(path: files.Path) -> None:
    if pathlib.Path(path).suffix.lower() not in _METADATA:
        raise ValueError(f"{path}: a plot's ending must be one of {', '.join(_METADATA)}")
    files.check_writable(path)


def save(figure: Figure, path: files.Path) -> None:
    check_path(path)
    picture, ending = io.BytesIO(), pathlib.Path(path).suffix.lower()
    with matplotlib.rc_context(_SAVING):
        figure.savefig(picture, format=ending[1:], dpi=120, metadata=_METADATA[ending])
    outputs.write(path, picture.getvalue())


def _draw_curve(
    axes: Axes, rows: Sequence[Any], rate: str, axis: str, min_errors: int, style: dict[str, Any]
) -> dict[str, Line2D]:
    """Returns the marks that need explaining."""
    rows = sorted((r for r in rows if getattr(r, rate) is not None), key=lambda r: getattr(r, axis))
    columns = (
        axis,
        rate,
        f"{rate}_low",
        f"{rate}_high",
        "errors",
        "runs",
        "snr_db",
        "snr_low",
        "snr_high",
    )
    table = np.array([[getattr(r, name) for name in columns] for r in rows], float).reshape(-1, 9)
    x, y, low, high, errors, runs, snr, snr_low, snr_high = table.T
    if rows and rows[0].estimator in BOUNDS:
        axes.plot(x[y > 0], y[y > 0], **style)
        return {}
    seen, marks = (errors >= min_errors) & (y > 0), {}
    bars = [
        np.maximum(sides, 0)[:, seen]
        for sides in ([y - low, high - y], [snr - snr_low, snr_high - snr])
    ]
    axes.errorbar(x[seen], y[seen], bars[0], np.nan_to_num(bars[1]), elinewidth=0.8, **style)
    if (tempered := seen & (runs > 0)).any():
        axes.plot(x[tempered], y[tempered], ls="", marker=style["marker"], color=style["color"])
        marks["tempered, not counted"] = Line2D([], [], marker="o", ls="", color="grey")
    if not seen.all():
        axes.plot(x[~seen], high[~seen], "v", color=style["color"], ms=8)
        marks["95% upper bound"] = Line2D([], [], marker="v", ls="", color="grey")
    return marks


def draw_fer(
    axes: Axes,
    results: Sequence[Result],
    *,
    ebn0: bool = False,
    min_errors: int = 1,
    styles: Mapping[str, Mapping[str, Any]] | None = None,
    rate: str = "fer",
    legend_under: Axes | None = None,
) -> dict[str, dict[str, Any]]:
    """One curve a label, with 95% intervals. Points with too few errors become upper bounds.

    Returns each label's style.
    """
    axis = "probability" if results[0].probability else "ebn0_db" if ebn0 else "snr_db"
    results = [r for r in results if rate == "fer" or r.estimator not in BOUNDS]
    drawn, marks = {}, dict[str, Line2D]()
    labels = list(dict.fromkeys(result.code for result in results))
    looks = zip(itertools.cycle(COLOURS), itertools.cycle("os^DxP*"), strict=False)
    for label, (colour, marker) in zip(labels, looks, strict=False):
        rows = [r for r in results if r.code == label]
        style: dict[str, Any] = {"color": colour, "marker": marker, "mfc": "none", "lw": 1.2}
        if dashes := dict(zip(BOUNDS, ("--", ":"), strict=True)).get(rows[0].estimator):
            style |= {"color": "#555555", "ls": dashes, "marker": "|" * (len(rows) == 1)}
        style |= (styles or {}).get(label, {})
        marks |= _draw_curve(axes, rows, rate, axis, min_errors, style)
        drawn[label] = style
    handles = [*(Line2D([], [], **style) for style in drawn.values()), *marks.values()]
    labels += marks
    names = {"snr_db": "Es/N0 (dB)", "ebn0_db": "Eb/N0 (dB)"}
    xlabel = names.get(axis, f"{'erasure' if results[0].channel == 'bec' else 'flip'} probability")
    axes.set(yscale="log", xlabel=xlabel, ylabel=RATES[rate])
    axes.locator_params(axis="x", nbins=7)
    axes.grid(which="major", alpha=0.4)
    axes.grid(which="minor", alpha=0.12)
    # A long legend would hide points, so it goes under the plot.
    place: dict[str, Any] = {"loc": "lower right" if axis == "probability" else "lower left"}
    if legend_under or len(labels) > 6 or max(map(len, labels)) > 30:
        # The padding, in font sizes, clears the axis's label.
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.5}
    legend = (legend_under or axes).legend(handles, ["-"] * len(labels), fontsize=8, **place)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=printable(label), parse_math=False)
    return drawn


def plot_fer(
    results: Sequence[Result],
    path: files.Path,
    *,
    ebn0: bool = False,
    rates: Sequence[str] = ("fer",),
) -> None:
    figure = Figure((1.6 + 4.8 * len(rates), 4.8), layout="constrained")
    for axes, rate in zip(figure.subplots(1, len(rates), squeeze=False)[0], rates, strict=True):
        draw_fer(axes, results, ebn0=ebn0, rate=rate)
    channel = {"awgn": "", "rayleigh": "Rayleigh fading, "}.get(
        x := results[0].channel, f"{x.upper()}, "
    )
    decoder = "CA-SCL" if results[0].decoder == "list" else f"{results[0].decoder} decoding"
    size = f", L = {results[0].list_size}" * (not decoder.startswith(("flip:", "bp:")))
    figure.suptitle(f"{channel}{decoder}{size}, with 95% intervals")
    save(figure, path)


def plot_learning(points: Sequence[Any], metric: str, path: files.Path) -> None:
    """Each label's mean against the step, in a band of its interval across seeds."""
    axes = (figure := Figure((6.4, 4.4), layout="constrained")).subplots()
    labels, lines = list(dict.fromkeys(x.label for x in points)), []
    for label, colour in zip(labels, itertools.cycle(COLOURS), strict=False):
        step, seeds, mean, low, high = np.array(
            [x[1:] for x in points if x.label == label], float
        ).T
        (line,) = axes.plot(step, mean, color=colour, marker=".")
        lines.append(
            (line, f"{printable(label)} ({seeds.max():g} seed{'s' * int(seeds.max() > 1)})")
        )
        axes.fill_between(step, low, high, color=colour, alpha=0.2, lw=0)
    axes.set(xlabel="iteration", title="Mean and 95% interval across seeds")
    axes.set_ylabel(metric, parse_math=False)
    axes.set_yscale("log" if "ratio" in metric else "linear")
    axes.grid(which="both", alpha=0.3)
    legend = axes.legend([line for line, _ in lines], ["-"] * len(lines), fontsize=8)
    for text, (_, label) in zip(legend.get_texts(), lines, strict=True):
        text.set(text=label, parse_math=False)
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
