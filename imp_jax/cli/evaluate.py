"""Simulate the frame error rate of codes under CA-SCL, with 95% intervals.

usage:   imp-jax evaluate --code=FILE [--code=FILE ...] --list_size=L --snr_db=LIST [--out=CSV]
example: imp-jax evaluate --code=a.json --code=b.json --list_size=8 --snr_db=-1:0.5:1 \\
             --out=fer.csv --plot=fer.png
         imp-jax evaluate --code=a.json --code=b.json --list_size=8 --target_fer=1e-7 --bounds

Each point is saved as it ends. The same command again resumes.
"""

import collections
import contextlib
import dataclasses
import itertools
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from absl import flags

from imp_jax.cli import options, progress, runtime, shell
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
    Flag(
        "false_alarms",
        bool,
        "How often noise alone is accepted; a threshold needs SNRs too.",
        False,
    ),
    Flag("channel", str, "awgn, rayleigh, bsc, bec, or your own Link as FILE.py:NAME.", "awgn"),
    Flag("bounds", bool, "Add the normal approximation and the meta-converse.", False),
    Flag("out", shell.OUTPUT, "The CSV table to write."),
    Flag("plot", shell.OUTPUT, "The plot to write: .png, .pdf or .svg."),
    Flag("plot_rates", list, "Its panels: any of fer, ber and undetected.", "fer"),
    Flag("min_errors", float, "Errors to collect at each point.", 500),
    Flag("min_frames", float, "Frames to simulate at least.", 0),
    Flag("max_frames", float, "Frames to simulate at most; by default 1e8."),
    Flag("seed", int, "Chooses the noise, which all codes share.", 0),
    Flag("backend", str, "The back end: auto, lax, native or cuda.", "auto"),
    Flag("decoder", str, "list, sequential, flip, bp, or your own as FILE.py:NAME.", "list"),
    Flag("flips", int, "flip: the most bits to try; by default 16."),
    Flag("iterations", int, "bp: the most iterations; by default 50."),
    Flag(
        "reject_above",
        str,
        "Reject a decision whose chance of being wrong is above this. By default it is each code's"
        " own, and none turns that off.",
    ),
    Flag("metric", str, "The arithmetic: min_sum or exact.", "min_sum"),
    Flag("estimator", str, "auto, screened, plain, two_stage, or tempered for a low FER.", "auto"),
    Flag("precision", float, "tempered: go on until the interval is within this share.", 0.2),
    *options.READING,
    *runtime.HOSTS,
)


def _axis(values: flags.FlagValues) -> tuple[str, list[Any]]:
    """The flag that gives the points, and its values."""
    given = [name for name in _AXES if values[name].value not in (None, False)]
    if values.false_alarms and given[0] in _AXES[:2]:
        given.pop()
    if len(given) != 1:
        raise ValueError(f"give either --snr_db or --ebn0_db, or one of --{', --'.join(_AXES[2:])}")
    (name,) = given
    if values.bounds and (values.channel != "awgn" or values.false_alarms):
        raise ValueError("--bounds holds for codes on the channel awgn only")
    if values.false_alarms and (values.plot or values.channel != "awgn"):
        raise ValueError("--false_alarms takes no --channel and has no --plot")
    if name == "false_alarms":
        return name, [None]
    if name == "target_fer":
        if values.plot_rates != ["fer"]:
            raise ValueError("--target_fer measures no other rates to plot")
        return name, [options.number(name, text) for text in values.target_fer or [""]]
    return name, options.snr_list(name, getattr(values, name))


def _points(values: flags.FlagValues) -> list["Point"]:
    from imp_jax.decoding import catalog
    from imp_jax.formats.points import Point
    from imp_jax.simulation import counting, settings, target

    (axis, places), precision = _axis(values), options.number("precision", values.precision)
    most = max(_MAX_FRAMES, values.min_frames) if values.max_frames is None else values.max_frames
    if values.list_size is None and values.decoder in catalog.DECODERS:
        raise ValueError("--list_size is required")
    decoder = catalog.checked(values.decoder, values.list_size, values.metric, values.backend)
    for name, field in catalog.EFFORTS.items():
        if effort := shell.given(values, [field]):
            if values.decoder != name:
                raise ValueError(f"--{field} goes with --decoder={name}")
            decoder = dataclasses.replace(decoder, **effort)
    rule = counting.checked_rule(values.min_errors, values.min_frames, most)
    checked = settings.Settings(
        decoder, rule, limits.seed(values.seed), values.estimator, precision
    )
    how = (
        getattr(decoder, "list_size", 1),
        rule,
        checked.seed,
        getattr(decoder, "metric", "min_sum"),
    )
    named = values.decoder if values.decoder in catalog.DECODERS else decoder
    link = values.channel if values.channel in channel.CHANNELS else channel.link_of(values.channel)

    def point(code: "PolarCode", x: Any, threshold: float | None) -> Point:
        where: dict[str, Any] = {"snr_db": None, "channel": link}
        if axis == "ebn0_db":
            where["snr_db"] = round(channel.from_ebn0_db(x, code.rate), 6)
        elif axis != "false_alarms":
            where[axis] = x
        if values.false_alarms:
            where["channel"] = channel.NoiseAlone.name
        if threshold is not None:
            where |= {"reject_above": threshold, "metric": "exact"}
        asked = dataclasses.replace(Point(code, None, *how, decoder=named), **where)
        own_settings = dataclasses.replace(checked, decoder=asked.decoder_on(values.backend))
        if axis == "target_fer":
            estimator = target.choose_estimator(own_settings, link, x, code)
        else:
            estimator = own_settings.estimator_on(asked.link)
        own = precision if estimator == "tempered" else None
        return dataclasses.replace(asked, estimator=estimator, precision=own)

    codes = options.read(values.code, values)
    points = []
    for path, code in zip(values.code, codes, strict=True):
        if any(other.label == code.label and other != code for other in codes):
            code = dataclasses.replace(code, label=f"{code.label} ({path})")
        threshold = catalog.threshold_for(code, options.threshold(values.reject_above), how[0])
        points += [point(code, x, threshold) for x in places]
    return points


def _stored(path: str) -> list["Result"]:
    """The rows that can be read. Whatever else the file holds is kept aside when it is written."""
    from imp_jax.formats import files, results

    if not (file := files.resolved(path)).exists() or not file.stat().st_size:
        return []
    try:
        rows, faults, _ = results.read_table(path)
    except ValueError as error:
        shell.note(f"{path} cannot be resumed: {error}")
        return []
    if faults:
        more = f", as are {len(faults) - 1} more" * (len(faults) > 1)
        shell.note(f"{path}: {faults[0]}; that row is passed over{more}")
    if any(row.outdated for row in rows):
        shell.note(f"{path}: release 0.1.0's tempered rows past N = 128 ran low, and are not used")
    return rows


def _simulated(points: list["Point"], known: Container[Any], backend: str) -> Iterator["Result"]:
    import numpy as np

    from imp_jax.formats.points import simulated
    from imp_jax.simulation import sharding

    # Only the first process has the table, so it tells the others what to skip.
    needed = sharding.from_process(0, np.array([point.key not in known for point in points]))
    missing: dict[Any, Point] = {}
    for point in itertools.compress(points, needed):
        missing.setdefault(point.key, point)
    return simulated(list(missing.values()), backend, progress.of_frames)


def _run(values: flags.FlagValues, points: list["Point"], backend: str) -> list["Result"]:
    """Saves each row as it ends, and prints it once the rows before it are known."""
    from imp_jax.cli import report
    from imp_jax.formats import results
    from imp_jax.formats.points import Gains, Point, bound_rows, still_wanted

    stored = still_wanted(_stored(values.out), points, values.bounds) if values.out else []
    known = {Point.settings_of(row): row for row in reversed(stored)}
    table = results.GrowingTable(values.out, stored) if values.out else None
    width = max(4 + 28 * values.bounds, *(len(limits.printable(p.code.label)) for p in points))
    waiting, gained, rows = collections.deque(points), Gains(), list[results.Result]()

    soft = any(point.reject_above for point in points)

    def next_in_order() -> Iterator["Result"]:
        while waiting and waiting[0].key in known:
            point = waiting.popleft()
            yield gained(point.labelled(known[point.key]))

    def show(ready: Iterable["Result"]) -> None:
        for row in ready:
            print(
                f"{report.heading(row, width, soft)}\n" * (not rows) + report.line(row, width, soft)
            )
            rows.append(row)

    show(next_in_order())
    for row in _simulated(points, known, backend):
        known[Point.settings_of(row)] = row
        ready = list(next_in_order())
        if table:
            table.add(ready[0] if ready else row)
        show(ready)
    if values.bounds:
        progress.status("computing the bounds")
        show(map(gained, bound_rows(rows)))
    if table:
        table.finish(rows)
    return rows


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse(_FLAGS, arguments, __doc__, required=("code",))
    points = _points(values)

    import jax

    from imp_jax.formats import outputs

    if values.plot:
        from imp_jax.formats import plots

        plots.check_path(values.plot)
        rates = [limits.one_of("plot_rates", x, plots.RATES) for x in values.plot_rates or [""]]
    runtime.start_jax(values)
    decoder = points[0].decoder_on(values.backend)
    backend = getattr(decoder.on(jax.default_backend()), "backend", "lax")
    if jax.process_index():
        list(_simulated(points, (), backend))
        return

    with outputs.claim(values.out) if values.out else contextlib.nullcontext():
        first = points[0].result_columns
        how = (
            first["channel"],
            *dict.fromkeys([*(x.estimator for x in points), *(x.metric for x in points)]),
        )
        size = f"{first['decoder']}, " * (values.decoder != "list") + f"L = {first['list_size']}"
        print(f"{size}, {', '.join(how)}, {backend} back end, seed {values.seed}")
        rows = _run(values, points, backend)
    if values.target_fer and len({row.payload for row in rows}) > 1:
        print("Each gain is over the first code with the same A/E.")
    if values.plot:
        progress.status("plotting")
        ebn0 = values.ebn0_db is not None or values.target_fer is not None
        plots.plot_fer(rows, values.plot, ebn0=ebn0, rates=rates)
