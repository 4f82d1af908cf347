"""Tables for a paper: LaTeX with booktabs, and columns that pgfplots reads. Labels stay text."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pylatexenc.latexencode import unicode_to_latex

from imp_jax import __version__
from imp_jax.codes.channel import NO_FRAME
from imp_jax.codes.limits import printable
from imp_jax.formats import files, outputs
from imp_jax.results.tables import BOUNDS, Result, by_label

_MAKER = f"% Made by imp-jax {__version__}."
_Curves = Mapping[str, Sequence[Any]]


def text(label: str) -> str:
    """The braces keep a leading [ or * from joining the command that ends the row above."""
    how = {"unknown_char_policy": "unihex", "unknown_char_warning": False}
    escaped = unicode_to_latex(printable(label), replacement_latex_protection="braces-all", **how)
    return "{" + escaped.replace("|", r"\textbar{}").replace("--", "-{}-") + "}"


def _number(x: float, form: str) -> str:
    digits, _, exponent = format(x, form).partition("e")
    return (
        "0"
        if not x and exponent
        else digits + rf"\cdot10^{{{int(exponent or 0)}}}" * bool(exponent)
    )


def _with_interval(form: str, *figures: Any) -> str:
    x, low, high = figures
    if x is None:
        return ""
    if low is None or math.isnan(low) or low == high:
        return f"${_number(x, form)}$"
    if form.endswith("e") and (power := int(format(x or high, form).partition("e")[2])):
        inner = _with_interval(f"{form[:-1]}f", *(y / 10.0**power for y in figures))
        return rf"{inner[:-1]}\cdot10^{{{power}}}$"
    return r"${}\;[{}, {}]$".format(*(_number(y, form) for y in (x, low, high)))


def _write_table(path: files.Path, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    first, *lines = (" & ".join(row) + r" \\" for row in (header, *rows))
    lines = [
        rf"{_MAKER} It needs \usepackage{{booktabs}} and \usepackage[T1]{{fontenc}}.",
        r"% Brackets hold 95% intervals.",
        rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
        *(r"\toprule", first, r"\midrule", *lines, r"\bottomrule", r"\end{tabular}", ""),
    ]
    outputs.write(path, "\n".join(lines).encode())


def _write_columns(path: files.Path, curves: _Curves, fields: Sequence[str]) -> None:
    """Each curve's columns side by side, sorted by the first field."""
    (x, y), columns = fields[:2], []
    lines = [f"{_MAKER} Draw it with these lines, and unbounded coords=discard."]
    for i, (label, rows) in enumerate(curves.items()):
        plot = rf"\addplot table[x={x}{i}, y={y}{i}] {{FILE}};".replace("_", "")
        lines.append(rf"% {plot} \addlegendentry{{{text(label)}}}")
        rows = sorted(rows, key=lambda row: getattr(row, x))
        columns += [[f"{f}{i}".replace("_", ""), *(getattr(r, f) for r in rows)] for f in fields]
    for cells in itertools.zip_longest(*columns):
        words = ("nan" if c is None else c if isinstance(c, str) else f"{c:.10g}" for c in cells)
        lines.append(" ".join(words))
    outputs.write(path, "\n".join([*lines, ""]).encode())


def _cells(r: Result) -> dict[str, str]:
    cells = {"Code": text(r.code), "$A/E$": "{}/{}".format(*r.payload)}
    if r.probability:
        cells["$p$"] = f"{r.probability:.4g}"
    elif r.snr_db is not None:
        ends = (None if x is None else x + r.ebn0_db - r.snr_db for x in (r.snr_low, r.snr_high))
        cells["$E_b/N_0$ (dB)"] = _with_interval(".2f", r.ebn0_db, *ends)
    rate = "False alarms" if r.channel in NO_FRAME else "FER"
    cells[rate] = _with_interval(".2e" if r.errors else ".1e", r.fer, r.fer_low, r.fer_high)
    if r.target_fer:
        cells["Gain (dB)"] = _with_interval("+.2f", r.gain_db, r.gain_low, r.gain_high)
    seen = f"{r.runs} runs" if r.runs else f"{r.errors:,}/{r.frames:,}"
    return cells | {"Errors/frames": seen * (r.estimator not in BOUNDS)}


def write_results(
    rows: Sequence[Result], latex: files.Path | None, data: files.Path | None, ebn0: bool
) -> None:
    if latex:
        _write_table(latex, list(_cells(rows[0])), (list(_cells(x).values()) for x in rows))
    if data:
        axis = "probability" if rows[0].probability else "ebn0_db" if ebn0 else "snr_db"
        axis = "length" if getattr(rows[0], axis) is None else axis
        fields = axis, "fer", "fer_low", "fer_high", "ber", "undetected", "errors", "frames"
        _write_columns(data, by_label(rows), fields)


def write_gains(methods: _Curves, latex: files.Path | None, data: files.Path | None) -> None:
    """Each method has a row for every payload, in one order."""
    (name, base), *others = methods.items()
    if latex:
        header = ["$A/E$", f"$E_b/N_0$ of {text(name)} (dB)"]
        header += [f"Gain of {text(x)} (dB)" for x, _ in others]
        rows = (
            [_cells(x)[key] for key in ("$A/E$", "$E_b/N_0$ (dB)")]
            + [_cells(own[i])["Gain (dB)"] for _, own in others]
            for i, x in enumerate(base)
        )
        _write_table(latex, header, rows)
    if data:
        fields = "message_bits", "gain_db", "gain_low", "gain_high", "length", "ebn0_db"
        _write_columns(data, dict(others) or methods, fields)


def write_learning(
    points: Sequence[Any], metric: str, latex: files.Path | None, data: files.Path | None
) -> None:
    """The table has each curve's last step."""
    curves = by_label(points, "label")
    if latex:
        last = (own[-1] for own in curves.values())
        rows = (
            [text(x.label), f"{x.step:,.0f}", str(x.seeds), _with_interval(".3f", *x[-3:])]
            for x in last
        )
        _write_table(latex, ["Run", "Step", "Seeds", text(metric)], rows)
    if data:
        _write_columns(data, curves, ("step", "mean", "low", "high", "seeds"))
