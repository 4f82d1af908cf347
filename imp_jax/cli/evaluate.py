"""Simulate the frame error rate of codes under CA-SCL, with 95% intervals.

usage:   imp-jax evaluate --code=FILE [--code=FILE ...] --list_size=L --snr_db=LIST [--out=CSV]
example: imp-jax evaluate --code=a.json --code=b.json --list_size=8 --snr_db=-1:0.5:1 \\
             --out=fer.csv --plot=fer.png
         imp-jax evaluate --code=a.json --code=b.json --list_size=8 --target_fer=1e-7 --bounds

Each point is saved as it ends. The same command again resumes.
"""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from absl import flags

from imp_jax.cli import options, progress, runtime, shell
from imp_jax.cli.shell import Flag
from imp_jax.codes import channel, limits
from imp_jax.links import catalog as links

if TYPE_CHECKING:
    from imp_jax.codes.polar import PolarCode
    from imp_jax.results.points import Point

_MAX_FRAMES = 10**8
_SETTINGS = (
    *("list_size", "min_errors", "min_frames", "max_frames", "seed", "backend"),
    *("decoder", "metric", "estimator"),
)
_AXES = "snr_db", "ebn0_db", "probability", "target_fer", "false_alarms"

_FLAGS = (
    Flag("code", shell.REPEATED, "A code file in any format; may repeat."),
    Flag("list_size", int, "The decoder's list size L."),
    Flag("snr_db", str, "Es/N0: values or START:STEP:STOP, separated by commas."),
    Flag("ebn0_db", str, "The same as Eb/N0, at each code's rate A / E."),
    Flag("probability", str, "The same for the bsc and the bec."),
    Flag("target_fer", list, "In place of those: find the SNR that reaches each of these FERs."),
    Flag("false_alarms", bool, "How often a frame that was never sent is accepted.", False),
    Flag(
        "false_alarms_on",
        list,
        "What is heard in its place: noise, another sender's random symbols at each SNR, or both.",
        "noise",
    ),
    *options.LINK,
    Flag("bounds", bool, "Add the normal approximation and the meta-converse.", False),
    Flag("out", shell.OUTPUT, "The CSV table to write."),
    *options.PAPER,
    Flag("plot_rates", list, "Its panels: any of fer, ber and undetected.", "fer"),
    Flag("min_errors", float, "Errors to collect at each point.", 500),
    Flag("min_frames", float, "Frames to simulate at least.", 0),
    Flag("max_frames", float, "Frames to simulate at most; by default 1e8."),
    Flag("seed", int, "Chooses the noise, which all codes share.", 0),
    Flag("backend", str, "The back end: auto, lax, native or cuda.", "auto"),
    *options.DECODER,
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
    if values["false_alarms_on"].present and not (values.false_alarms and values.false_alarms_on):
        raise ValueError("--false_alarms_on takes noise, symbols or both, and needs --false_alarms")
    other_link = type(options.link(values)) is not channel.AWGN
    if values.bounds and (other_link or values.false_alarms):
        raise ValueError("--bounds holds for BPSK on the channel awgn only")
    if values.false_alarms and (values.plot or other_link):
        raise ValueError("--false_alarms takes no --channel or --modulation, and has no --plot")
    if name == "false_alarms":
        return name, [None]
    if name == "target_fer":
        if values.plot_rates != ["fer"]:
            raise ValueError("--target_fer measures no other rates to plot")
        return name, [options.number(name, text) for text in values.target_fer or [""]]
    return name, options.snr_list(name, getattr(values, name))


def _points(values: flags.FlagValues) -> list["Point"]:
    from imp_jax.decoding import catalog
    from imp_jax.results import labels
    from imp_jax.results.points import Point
    from imp_jax.simulation.api import settings_of

    (axis, places), link = _axis(values), options.link(values)
    if values.list_size is None and values.decoder in limits.WITH_LIST:
        raise ValueError("--list_size is required")
    how = shell.given(values, (*_SETTINGS, *catalog.OPTIONS))
    how["precision"] = options.number("precision", values.precision)
    how["reject_above"] = options.threshold(values.reject_above)
    how.setdefault("max_frames", max(_MAX_FRAMES, values.min_frames))
    settings_of(None, **how)

    def at(code: "PolarCode", x: Any, heard: str) -> Any:
        if axis == "ebn0_db":
            x = round(channel.from_ebn0_db(x, link.rate(code.message_bits, code.length)), 6)
        if values.false_alarms:
            return channel.noise_alone(x, heard)
        name = "probability" if axis == "probability" else "snr_db"
        return link if axis == "target_fer" else links.checked(link, **{name: x})

    codes, points = labels.told_apart(options.read(values.code, values), values.code), []
    sources = list(dict.fromkeys(values.false_alarms_on))
    for code, heard in itertools.product(codes, sources):
        if len(sources) > 1:
            code = dataclasses.replace(code, label=f"{code.label} on {heard}")
        settings = settings_of(code, **how)
        for x in places:
            target_fer = x if axis == "target_fer" else None
            points.append(Point.of(code, at(code, x, heard), settings, target_fer))
    return points


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse(_FLAGS, arguments, __doc__, required=("code",))
    points = _points(values)

    import jax

    from imp_jax.cli import report
    from imp_jax.formats import outputs
    from imp_jax.results import measuring, typeset

    if values.plot:
        from imp_jax.results import plots

        plots.check_path(values.plot)
        rates = [limits.one_of("plot_rates", x, plots.RATES) for x in values.plot_rates or [""]]
    runtime.start_jax(values)
    decoder = points[0].decoder_on(values.backend)
    backend = getattr(decoder.on(jax.default_backend()), "backend", "lax")
    if jax.process_index():
        list(measuring.unknown(points, (), backend, progress.of_frames))
        return

    with outputs.claim(values.out):
        first = points[0].result_columns
        names = "channel", "estimator", "metric"
        how = dict.fromkeys(x.result_columns[name] for name in names for x in points)
        plain = first["decoder"].partition(":")[0] == "list"
        size = f"{first['decoder']}, " * (not plain) + f"L = {first['list_size']}"
        print(f"{size}, {', '.join(how)}, {backend} back end, seed {values.seed}")
        found = measuring.measured(
            points, values.out, backend, progress.of_frames, bounds=values.bounds, note=shell.note
        )
        rows = report.shown(found, points, 32 * values.bounds)
    if values.target_fer and len({row.payload for row in rows}) > 1:
        print("Each gain is over the first code with the same A/E.")
    ebn0 = values.ebn0_db is not None or values.target_fer is not None
    typeset.write_results(rows, values.latex, values.pgfplots, ebn0)
    if values.plot:
        progress.status("plotting")
        plots.plot_fer(rows, values.plot, ebn0=ebn0, rates=rates)
