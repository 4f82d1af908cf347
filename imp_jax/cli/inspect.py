"""Show a code's frozen set, its least weight, and how it differs from 5G's or another code's.

usage:   imp-jax inspect FILE [--against=FILE] [--plot=FILE]
example: imp-jax inspect code.json --plot=set.png
"""

import json
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from imp_jax.cli import options, progress, shell
from imp_jax.cli.shell import Flag
from imp_jax.codes.limits import printable

if TYPE_CHECKING:
    from imp_jax.codes.polar import PolarCode


def _picture(code: "PolarCode", other: "PolarCode | None") -> str:
    marks = ["#" if free else "." for free in code.info_mask]
    for i, _ in code.dynamic:
        marks[i] = "d"
    for i in set(code.info) ^ set(other.info) if other else ():
        marks[i] = "+" if marks[i] == "#" else "-"
    groups = ["".join(marks[i : i + 8]) for i in range(0, code.n, 8)]
    return "\n".join(f"{8 * i:>6}  {' '.join(groups[i : i + 8])}" for i in range(0, len(groups), 8))


_FLAGS = (
    Flag("against", str, "A code file to compare with; by default the 5G code."),
    Flag("plot", shell.OUTPUT, "The picture to write: .png, .pdf or .svg."),
    Flag(
        "paths", int, "The list size of the search for light codewords; by default up to 2^26 / N."
    ),
    *options.READING,
)


def main(arguments: Sequence[str]) -> None:
    values, (path,) = shell.parse(_FLAGS, arguments, __doc__, files=1)

    from imp_jax.analysis import nr, spectrum
    from imp_jax.codes.crc import crc_name
    from imp_jax.codes.polar import PolarCode
    from imp_jax.results import labels

    if values.plot:
        from imp_jax.results import plots

        plots.check_path(values.plot)
    paths = [path, *filter(None, [values.against])]
    code, *others = labels.told_apart(options.read(paths, values, same_length=True), paths)
    other = None
    if others:
        (other,) = others
    elif code.n <= nr.MAX_N:
        order = nr.matched_order(code.k, code.pattern) if code.pattern else nr.order(code.n)
        other = PolarCode(code.n, order[-code.k :].tolist(), label="5G")
    progress.status("searching for the lightest codewords")
    least = spectrum.least_weight(code, paths=values.paths)
    if values.plot:
        progress.status("plotting")
        plots.plot_sets([code], other, values.plot)

    print(f"{printable(code.label)}: {code}, CRC {crc_name(code.crc)}, rate {code.rate:.4g}")
    if code.pattern:
        print(f"rate matching: {code.pattern}")
    if extras := [name for name in code.link_fields if name != "sent"]:
        print(f"it also has the fields {', '.join(extras)}")
    print(f"least weight of the whole code: {least}")
    at_least = "at least " * bool(code.dynamic)
    before = "the CRC and rate matching" if code.sent else "the CRC"
    print(f"minimum distance before {before}: {at_least}{code.minimum_distance}")
    if code.provenance:
        print(f"provenance: {json.dumps(code.provenance)}")
    print(
        f"\n{_picture(code, other)}\n\n"
        "# information  . frozen  d dynamic frozen  + only here  - only there"
    )
    if other:
        print(
            f"against {printable(other.label)}, whose minimum distance is {other.minimum_distance}:"
        )
        for side, ours, theirs in (("+", code, other), ("-", other, code)):
            only = " ".join(map(str, sorted(set(ours.info) - set(theirs.info)))) or "none"
            print(textwrap.fill(only, 100, initial_indent=f"  {side} ", subsequent_indent="    "))
