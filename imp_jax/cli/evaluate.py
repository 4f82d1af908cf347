"""Simulate the frame error rate of codes under CA-SCL, with 95% intervals.

usage:   imp-jax evaluate --code=FILE [--code=FILE ...] --list_size=L --snr_db=LIST [--out=CSV]
example: imp-jax evaluate --code=a.json --code=b.json --list_size=8 --snr_db=-1:0.5:1 \\
             --out=fer.csv --plot=fer.png

Each point is saved as it ends. The same command again resumes.
"""

import contextlib
import dataclasses
import pathlib
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

from absl import flags

from imp_jax.cli import options, runtime, shell
from imp_jax.cli.shell import Flag
from imp_jax.codes import channel, limits

if TYPE_CHECKING:
    from imp_jax.formats.points import Point
    from imp_jax.formats.results import Result
    from imp_jax.simulation.counting import Counts

_MAX_FRAMES = 10**8


_FLAGS = (
    Flag("code", shell.REPEATED, "A code file in any format; may repeat."),
    Flag("list_size", int, "The decoder's list size L."),
    Flag("snr_db", str, "Es/N0: values or START:STEP:STOP, separated by commas."),
    Flag("ebn0_db", str, "The same as Eb/N0, at each code's rate (K - m) / N."),
    Flag("out", str, "The CSV table to write."),
    Flag("plot", str, "The plot to write: .png, .pdf or .svg."),
    Flag("min_errors", float, "Errors to collect at each point.", 500),
    Flag("min_frames", float, "Frames to simulate at least.", 0),
    Flag("max_frames", float, "Frames to simulate at most; by default 1e8."),
    Flag("seed", int, "Chooses the noise, which all codes share.", 0),
    Flag("backend", str, "The decoder: auto, lax or native.", "auto"),
    Flag("metric", str, "The arithmetic: min_sum or exact.", "min_sum"),
    Flag("estimator", str, "auto, screened, plain or two_stage.", "auto"),
    *options.READING,
    *runtime.HOSTS,
)


def _points(values: flags.FlagValues) -> list["Point"]:
    from imp_jax.formats import code_files
    from imp_jax.formats.points import Point
    from imp_jax.simulation import counting, fer

    axis = shell.given(values, ("snr_db", "ebn0_db"))
    if len(axis) != 1:
        raise ValueError("give either --snr_db or --ebn0_db")
    snrs = options.snr_list(*axis.popitem())
    most = max(_MAX_FRAMES, values.min_frames) if values.max_frames is None else values.max_frames
    settings = (
        limits.list_size(values.list_size),
        counting.checked_rule(values.min_errors, values.min_frames, most),
        limits.seed(values.seed),
        values.metric,
        fer.choose_estimator(values.estimator, values.metric),
    )
    codes = [code_files.read_code(path, **options.reading(values)) for path in values.code]
    points = []
    for path, code in zip(values.code, codes, strict=True):
        if any(other.label == code.label and other != code for other in codes):
            code = dataclasses.replace(code, label=f"{code.label} ({path})")
        for snr in snrs:
            snr_db = snr if values.snr_db else round(channel.from_ebn0_db(snr, code.rate), 6)
            points.append(Point(code, limits.snr_db(snr_db), *settings))
    return points


def _stored(path: str, points: Sequence["Point"], writes: bool) -> list["Result"]:
    """The table's earlier rows. A file that holds more than these points is first copied aside."""
    from imp_jax.formats import files, results

    file, stored = pathlib.Path(path), None
    if not writes or not file.exists() or not file.stat().st_size:
        return []
    with contextlib.suppress(ValueError):
        stored = results.read_results(file)
    if stored is None or not all(any(point.find([row]) for point in points) for row in stored):
        aside = files.unused_name(file.with_stem(f"{file.stem}.old"))
        file.rename(aside)
        print(f"{file} held other results, which are now in {aside}", file=sys.stderr)
    return stored or []


def _simulated(point: "Point", backend: str, quiet: bool) -> "Result":
    import tqdm

    name = f"{limits.printable(point.code.label)} at {point.snr_db:g} dB"
    goal = point.rule.min_errors
    with tqdm.tqdm(
        desc=name, unit=" frames", unit_scale=True, delay=2, leave=False, disable=quiet
    ) as bar:

        def progress(counts: "Counts") -> None:
            bar.set_postfix_str(f"{counts.errors} of {goal} errors", refresh=False)
            bar.update(counts.frames - bar.n)

        return point.simulate(backend, progress)


def _line(r: "Result", width: int) -> str:
    fer = f"{r.fer:.3e}" if r.errors else "0"
    return (
        f"{limits.printable(r.code):<{width}}  {f'{r.n},{r.k}':>9} {r.crc:>11}"
        f" {r.snr_db:7.2f} {r.ebn0_db:7.2f} {r.errors:>8,}"
        f" {r.frames:>13,} {fer:>10}  [{r.fer_low:.2e}, {r.fer_high:.2e}]"
    )


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse(_FLAGS, arguments, __doc__, required=("code", "list_size"))
    points = _points(values)

    import jax

    from imp_jax.decoding.api import choose_backend
    from imp_jax.formats import files, results
    from imp_jax.simulation import sharding

    outputs = [pathlib.Path(path).resolve() for path in (values.out, values.plot) if path]
    if len({*outputs} - {pathlib.Path(path).resolve() for path in values.code}) < len(outputs):
        raise ValueError("--out and --plot must differ from each other and from every --code")
    if values.out:
        files.check_writable(values.out)
    if values.plot:
        from imp_jax.formats import plots

        plots.check_path(values.plot)
    runtime.start_jax(values)
    backend, writes = choose_backend(values.backend, values.metric), jax.process_index() == 0

    stored = _stored(values.out, points, writes) if values.out else []
    rows = [point.find(stored) for point in points]
    width = max(4, *(len(limits.printable(p.code.label)) for p in points))
    if writes:
        print(f"L = {values.list_size}, {values.metric}, {backend} back end, seed {values.seed}")
        print(
            f"{'code':<{width}}        N,K         CRC   Es/N0   Eb/N0"
            "   errors        frames        FER  95% interval"
        )
    for i, point in enumerate(points):
        # Only the first process has the table, so it tells the others what to skip.
        if sharding.from_process(0, rows[i] is None):
            rows[i] = _simulated(point, backend, quiet=not writes)
        if writes and (row := rows[i]):
            if values.out:
                results.write_results(values.out, filter(None, rows))
            print(_line(row, width), flush=True)
    if writes and values.plot:
        plots.plot_fer(list(filter(None, rows)), values.plot, ebn0=values.ebn0_db is not None)
