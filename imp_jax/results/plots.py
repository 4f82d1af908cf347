"""FER curves and pictures of frozen sets. Users' labels are drawn as plain text."""

import contextlib
import io
import itertools
import pathlib
from collections.abc import Iterator, Mapping, Sequence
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
from imp_jax.decoding import catalog as decoders
from imp_jax.formats import files, outputs
from imp_jax.links import catalog as links
from imp_jax.results.tables import BOUNDS, Result, by_label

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
# In inches: a column and a page of an IEEE journal.
_COLUMN, _PAGE = 3.5, 7.16
_IN_PRINT: Any = {"font.size": 8, "figure.titlesize": 8, "axes.titlesize": 8, "lines.markersize": 4}
# With the markers, these tell curves apart in grey.
_DASHES = "-", (0, (5, 1.5)), (0, (4, 1.2, 1, 1.2)), (0, (1.5, 1)), (0, (8, 1.5, 1, 1.5, 1, 1.5))


def looks() -> Iterator[dict[str, Any]]:
    """A style for each curve."""
    each = (itertools.cycle(x) for x in (COLOURS, "os^DxP*", _DASHES))
    for colour, marker, dashes in zip(*each, strict=False):
        yield {"color": colour, "marker": marker, "ls": dashes, "mfc": "none", "lw": 1.2}


@contextlib.contextmanager
def figure_in(path: files.Path, width: float, height: float) -> Iterator[Figure]:
    """Saves what is drawn. A PDF has the width of a column, or of a page if it is far wider."""
    printed = pathlib.Path(path).suffix.lower() == ".pdf"
    scale = (_COLUMN if width < _PAGE else _PAGE) / width if printed else 1
    with matplotlib.rc_context(_IN_PRINT if printed else {}):
        yield (figure := Figure((width * scale, height * scale**0.75), layout="constrained"))
        save(figure, path)


def _legend(axes: Axes, handles: Sequence[Any], labels: Sequence[str], **place: Any) -> None:
    legend = axes.legend(handles, ["-"] * len(labels), fontsize=7, handlelength=3.5, **place)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=printable(label), parse_math=False)


def _setting(row: Result) -> str:
    """The link and the decoder, in words."""
    decoder = decoders.in_words(row.decoder, row.list_size)
    return decoder if row.channel == "awgn" else f"{links.in_words(row.channel)}\n{decoder}"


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
    for label, style in zip(labels, looks(), strict=False):
        rows = [r for r in results if r.code == label]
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
    _legend(legend_under or axes, handles, labels, **place)
    return drawn


def plot_fer(
    results: Sequence[Result],
    path: files.Path,
    *,
    ebn0: bool = False,
    rates: Sequence[str] = ("fer",),
) -> None:
    with figure_in(path, 1.6 + 4.8 * len(rates), 4.8) as figure:
        for axes, rate in zip(figure.subplots(1, len(rates), squeeze=False)[0], rates, strict=True):
            draw_fer(axes, results, ebn0=ebn0, rate=rate)
        figure.suptitle(f"{_setting(results[0])}, with 95% intervals", wrap=True)


def plot_gains(rows: Sequence[Any], path: files.Path) -> None:
    """Each label's gain over the first, against the payload, with 95% intervals."""
    (base, first), *others = by_label(rows).items()
    payloads = sorted(x.payload for x in first)
    with figure_in(path, 6.4, 4.2) as figure:
        axes, handles = figure.subplots(), []
        for i, ((_, own), style) in enumerate(zip(others, looks(), strict=False)):
            own = sorted(own, key=lambda x: x.payload)
            gain, low, high = np.array([(x.gain_db, x.gain_low, x.gain_high) for x in own]).T
            places = np.arange(len(own)) + 0.25 * ((i + 0.5) / len(others) - 0.5)
            axes.errorbar(places, gain, [gain - low, high - gain], elinewidth=0.8, **style)
            handles.append(Line2D([], [], **style))
        axes.axhline(0, color="black", lw=0.8)
        names = ["{}/{}".format(*x) for x in payloads]
        axes.set_xticks(range(len(names)), names)
        axes.tick_params("x", labelrotation=60 * (len(names) * max(map(len, names)) > 36))
        axes.set_xlabel("message bits / bits sent")
        axes.set_ylabel(f"gain over {printable(base)} (dB)", parse_math=False)
        axes.set_title(f"{_setting(rows[0])}, at an FER of {rows[0].target_fer:g}", wrap=True)
        axes.grid(alpha=0.3)
        if others:
            _legend(axes, handles, [label for label, _ in others])


def plot_learning(points: Sequence[Any], metric: str, path: files.Path) -> None:
    """Each label's mean against the step, in a band of its interval across seeds."""
    with figure_in(path, 6.4, 4.4) as figure:
        axes, lines, labels = figure.subplots(), [], []
        for (label, own), style in zip(by_label(points, "label").items(), looks(), strict=False):
            step, seeds, mean, low, high = np.array([x[1:] for x in own], float).T
            lines += axes.plot(step, mean, markevery=-(-len(step) // 12), **style)
            labels.append(f"{label} ({seeds.max():g} seed{'s' * int(seeds.max() > 1)})")
            axes.fill_between(step, low, high, color=style["color"], alpha=0.2, lw=0)
        axes.set(xlabel="iteration", title="Mean and 95% interval across seeds")
        axes.set_ylabel(metric, parse_math=False)
        axes.set_yscale("log" if "ratio" in metric else "linear")
        axes.grid(which="both", alpha=0.3)
        _legend(axes, lines, labels)


def plot_sets(codes: Sequence[PolarCode], reference: PolarCode | None, path: files.Path) -> None:
    """Each code as a grid of bits, with its differences from the reference in colour."""
    width = min(codes[0].n, 64 if codes[0].n <= 2048 else 128)
    height = 0.75 + codes[0].n // width * 9.4 / max(width, 16)
    with figure_in(path, 10, 0.5 + len(codes) * height) as figure:
        _draw_sets(figure, codes, reference, width)


def _draw_sets(
    figure: Figure, codes: Sequence[PolarCode], reference: PolarCode | None, width: int
) -> None:
    # Each is darker or lighter than the others, for print in grey.
    rows, colours = codes[0].n // width, ("#FFFFFF", "#333333", COLOURS[4], COLOURS[0], "#D5ECF9")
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
