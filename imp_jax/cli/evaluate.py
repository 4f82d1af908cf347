"""Simulate the frame error rate of codes under CA-SCL, with 95% intervals.

usage:   imp-jax evaluate --code=FILE [--code=FILE ...] --list_size=L --snr_db=LIST [--out=CSV]
example: imp-jax evaluate --code=a.json --code=b.json --list_size=8 --snr_db=-1:0.5:1 \\
             --out=fer.csv --plot=fer.png
         imp-jax evaluate --code=a.json --code=b.json --list_size=8 --target_fer=1e-7 --bounds

Each point is saved as it ends. The same command again resumes.
"""

import contextlib
import dataclasses
import pathlib
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from absl import flags

from imp_jax.cli import options, runtime, shell
from imp_jax.cli.shell import Flag
from imp_jax.codes import channel, limits

if TYPE_CHECKING:
    from imp_jax.codes.polar import PolarCode
    from imp_jax.formats.points import Point
    from imp_jax.formats.results import Result

_MAX_FRAMES = 10**8
_AXES = "snr_db", "ebn0_db", "probability", "target_fer", "false_alarms"

_FLAGS = (
    Flag("code", shell.REPEATED, "A code file in any format; may repeat."),
    Flag("list_size", int, "The decoder's list size L."),
    Flag("snr_db", str, "Es/N0: values or START:STEP:STOP, separated by commas."),
    Flag("ebn0_db", str, "The same as Eb/N0, at each code's rate A / E."),
    Flag("probability", str, "The same for the bsc and the bec."),
    Flag("target_fer", list, "In place of those: find the SNR that reaches each of these FERs."),
    Flag("false_alarms", bool, "In place of those: how often noise alone passes the CRC.", False),
    Flag("channel", str, "awgn, rayleigh, bsc or bec.", "awgn"),
    Flag("bounds", bool, "Add the normal approximation and the meta-converse.", False),
    Flag("out", shell.OUTPUT, "The CSV table to write."),
    Flag("plot", shell.OUTPUT, "The plot to write: .png, .pdf or .svg."),
    Flag("plot_rates", list, "Its panels: any of fer, ber and undetected.", "fer"),
    Flag("min_errors", float, "Errors to collect at each point.", 500),
    Flag("min_frames", float, "Frames to simulate at least.", 0),
    Flag("max_frames", float, "Frames to simulate at most; by default 1e8."),
    Flag("seed", int, "Chooses the noise, which all codes share.", 0),
    Flag("backend", str, "The back end: auto, lax or native.", "auto"),
    Flag("decoder", str, "list, or sequential, with at most L visits to each depth.", "list"),
    Flag("metric", str, "The arithmetic: min_sum or exact.", "min_sum"),
    Flag("estimator", str, "auto, screened, plain, two_stage, or tempered for a low FER.", "auto"),
    Flag("precision", float, "tempered: go on until the interval is within this share.", 0.2),
    *options.READING,
    *runtime.HOSTS,
)


def _axis(values: flags.FlagValues) -> tuple[str, list[Any]]:
    """The flag that gives the points, and its values."""
    given = [name for name in _AXES if values[name].value not in (None, False)]
    if len(given) != 1:
        raise ValueError(f"give either --snr_db or --ebn0_db, or one of --{', --'.join(_AXES[2:])}")
    (name,) = given
    if values.bounds and (values.channel != "awgn" or values.false_alarms):
        raise ValueError("--bounds holds for codes on the channel awgn only")
    if name == "false_alarms":
        if values.plot or values.channel != "awgn":
            raise ValueError("--false_alarms takes no --channel and has no --plot")
        return name, [None]
    if name == "target_fer":
        if values.plot_rates != ["fer"]:
            raise ValueError("--target_fer measures no other rates to plot")
        return name, [options.number(name, text) for text in values.target_fer or [""]]
    return name, options.snr_list(name, getattr(values, name))


def _points(values: flags.FlagValues) -> list["Point"]:
    from imp_jax.formats import code_files
    from imp_jax.formats.points import Point
    from imp_jax.simulation import counting, settings, target

    (axis, places), precision = _axis(values), options.number("precision", values.precision)
    most = max(_MAX_FRAMES, values.min_frames) if values.max_frames is None else values.max_frames
    how = (
        limits.list_size(values.list_size),
        counting.checked_rule(values.min_errors, values.min_frames, most),
        limits.seed(values.seed),
        values.metric,
        values.estimator,
    )

    checked = settings.Settings(*how, precision, values.backend, decoder=values.decoder)

    def point(code: "PolarCode", x: Any) -> Point:
        where: dict[str, Any] = {"snr_db": None, "channel": values.channel}
        if axis == "ebn0_db":
            where["snr_db"] = round(channel.from_ebn0_db(x, code.rate), 6)
        else:
            where |= {"channel": channel.NoiseAlone.name} if values.false_alarms else {axis: x}
        asked = dataclasses.replace(Point(code, None, *how, decoder=values.decoder), **where)
        if axis == "target_fer":
            estimator = target.choose_estimator(checked, values.channel, x)
        else:
            estimator = checked.estimator_on(asked.link)
        own = precision if estimator == "tempered" else None
        return dataclasses.replace(asked, estimator=estimator, precision=own)

    codes = [code_files.read_code(path, **options.reading(values)) for path in values.code]
    points = []
    for path, code in zip(values.code, codes, strict=True):
        if any(other.label == code.label and other != code for other in codes):
            code = dataclasses.replace(code, label=f"{code.label} ({path})")
        points += [point(code, x) for x in places]
    return points


def _stored(path: str, points: Sequence["Point"], writes: bool) -> list["Result"]:
    """The table's earlier rows. A file that holds more than these points is first copied aside."""
    from imp_jax.formats import files, results

    file, stored = pathlib.Path(path), None
    if not writes or not file.exists() or not file.stat().st_size:
        return []
    with contextlib.suppress(ValueError):
        stored = [row for row in results.read_results(file) if row.estimator not in results.BOUNDS]
    if stored is None or not all(any(point.find([row]) for point in points) for row in stored):
        aside = files.unused_name(file.with_stem(f"{file.stem}.old"))
        file.rename(aside)
        print(f"{file} held other results, which are now in {aside}", file=sys.stderr)
    return stored or []


def _run(
    values: flags.FlagValues, points: list["Point"], backend: str, writes: bool
) -> list["Result"]:
    """Prints and saves each row as it ends."""
    from imp_jax.cli import report
    from imp_jax.formats import points as table
    from imp_jax.formats import results
    from imp_jax.simulation import sharding

    stored = _stored(values.out, points, writes) if values.out else []
    rows = [point.find(stored) for point in points]
    # Only the first process has the table, so it tells the others what to skip.
    missing = [p for p, row in zip(points, rows, strict=True) if sharding.from_process(0, not row)]
    width = max(4 + 28 * values.bounds, *(len(limits.printable(p.code.label)) for p in points))

    def publish(shown: int, done: bool) -> tuple[int, list["Result"]]:
        found = list(filter(None, rows))
        found = table.with_gains(found + table.bound_rows(found if done and values.bounds else []))
        ready = len(found) if all(rows) else rows.index(None)
        if writes and values.out and found:
            results.write_results(values.out, found)
        for i in range(shown, ready) if writes else ():
            report.show(
                f"{report.heading(found[0], width)}\n" * (i == 0) + report.line(found[i], width)
            )
        return ready, found

    shown, _ = publish(0, done=False)
    with report.progress_bar(quiet=not writes) as progress:
        for new in table.simulated(missing, backend, progress):
            rows = [row or point.find([new]) for point, row in zip(points, rows, strict=True)]
            shown, _ = publish(shown, done=False)
    return publish(shown, done=True)[1]


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse(_FLAGS, arguments, __doc__, required=("code", "list_size"))
    points = _points(values)

    import jax

    from imp_jax.decoding.api import choose_backend

    if values.plot:
        from imp_jax.formats import plots

        plots.check_path(values.plot)
        rates = [limits.one_of("plot_rates", x, plots.RATES) for x in values.plot_rates or [""]]
    runtime.start_jax(values)
    sequential, writes = values.decoder == "sequential", jax.process_index() == 0
    backend = choose_backend(values.backend, values.metric, "cpu" if sequential else None)

    if writes:
        how = points[0].channel, *dict.fromkeys(point.estimator for point in points), values.metric
        size = f"{'sequential, ' * sequential}L = {values.list_size}"
        print(f"{size}, {', '.join(how)}, {backend} back end, seed {values.seed}")
    rows = _run(values, points, backend, writes)
    if writes and values.plot:
        ebn0 = values.ebn0_db is not None or values.target_fer is not None
        plots.plot_fer(rows, values.plot, ebn0=ebn0, rates=rates)
