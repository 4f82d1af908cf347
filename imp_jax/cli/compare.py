"""Compare methods over payloads: the SNR that each code needs, and its gain over the first.

usage:   imp-jax compare --payloads=A/E,... --methods=NAME,... --list_size=L --target_fer=FER
example: imp-jax compare --payloads=24/96,40/108 --methods=nr_uplink,design --list_size=8 \\
             --target_fer=1e-2 --out=study.csv --plot=study.pdf

The codes go to a folder beside the table, here study.codes. The same command again resumes.
"""

import re
from collections.abc import Sequence
from typing import Any

from imp_jax.cli import options, progress, runtime, shell
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits

_SETTINGS = (
    Flag("list_size", int, "The decoder's list size L."),
    Flag("target_fer", float, "The FER to reach."),
    Flag("crc", str, f"{options.CRC_HELP} By default it is that of 5G's uplink."),
    Flag("max_undetected", float, "Give every code a threshold that keeps within this rate."),
    Flag("max_false_alarm", float, "The same for the share of noise alone that is accepted."),
    *options.LINK,
    *options.DECODER,
    Flag("seconds", float, "For each code of a method that simulates.", 60),
    Flag("min_errors", float, "Errors to collect at each point.", 500),
    Flag("max_frames", float, "Frames to simulate at most at each point.", 1e8),
    Flag("estimator", str, "As for evaluate.", "auto"),
    Flag("seed", int, "For the methods and the noise.", 0),
    Flag("backend", str, "The back end: auto, lax, native or cuda.", "auto"),
)
_FLAGS = (
    Flag("payloads", list, "Message bits and bits to send, as in 24/96,40/108."),
    Flag(
        "methods",
        list,
        "design, or those of construct, as in nr,imp,imp:runs/mine. Gains are over the first.",
    ),
    *options.OWN_MODEL,
    *_SETTINGS,
    Flag("reject_above", str, "One threshold for all codes, or none; by default each code's own."),
    Flag("out", shell.OUTPUT, "The CSV table to write."),
    *options.PAPER,
)


def _payload(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r" *([0-9]{1,6}) */ *([0-9]{1,6}) *", text)):
        raise ValueError(f"payload = {limits.shown(text)}: write A/E, as in 24/96")
    return int(match[1]), int(match[2])


def _with_own_code(method: str, own: dict[str, str]) -> Any:
    """A model gets --network and --graph only if its record names such code of a user's."""
    from imp_jax.models import catalog, models

    name, _, model = method.partition(":")
    config = model and catalog.read_record(model)[1]
    needed = {x: spec for x, spec in own.items() if ":" in getattr(config, x, "")}
    return (name, models.load_model(model, **needed)) if needed else method


def main(arguments: Sequence[str]) -> None:
    required = "payloads", "methods", "target_fer"
    values, _ = shell.parse(_FLAGS, arguments, __doc__, required=required)
    payloads, methods = [*map(_payload, values.payloads)], [x.strip() for x in values.methods]

    from imp_jax.cli import report
    from imp_jax.formats import outputs
    from imp_jax.methods import comparison
    from imp_jax.results import measuring, plots, points, tables, typeset

    if values.plot:
        plots.check_path(values.plot)
    runtime.start_jax()
    if code := shell.given(values, ("network", "graph")):
        methods = [_with_own_code(x, code) for x in methods]
    given = shell.given(values, [flag.name for flag in _SETTINGS])
    given |= {"reject_above": options.threshold(values.reject_above), "out": values.out}
    given["target_fer"] = options.number("target_fer", values.target_fer)
    with outputs.claim(values.out):
        asked = comparison.points(payloads, methods, progress=progress.of_share("compare"), **given)
        how = values.out, values.backend, progress.of_frames
        rows = report.shown(measuring.measured(asked, *how, note=shell.note), asked)
    first, *others = (by_method := tables.by_label(rows)).values()
    for own in others if len(first) > 1 else ():
        mean = tables.gain_text(*points.mean_gain(own))
        print(f"{own[0].code} gains {mean} dB on average, with its interval over the payloads.")
    plain = {(x.payload, x.crc.partition(":")[0]) for x in rows if not x.reject_above}
    if len(plain) > len(dict(plain)):
        print("The CRCs differ in length, so these codes do not detect errors alike.")
    if values.plot:
        plots.plot_gains(rows, values.plot)
    typeset.write_gains(by_method, values.latex, values.pgfplots)
