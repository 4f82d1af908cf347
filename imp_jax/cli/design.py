"""Design the best code for a payload: its length, pattern, information set, CRC and precoding.

usage:   imp-jax design --message_bits=A --length=E --list_size=L --target_fer=FER --out=FILE
example: imp-jax design --message_bits=40 --length=108 --list_size=8 --target_fer=1e-3 --out=a.json

It ends by measuring the code beside 5G's. On Ctrl-C it goes on with the best code so far.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from imp_jax.cli import options, progress, runtime, shell
from imp_jax.cli.shell import Flag

_FLAGS = (
    Flag("message_bits", int, "The message bits A."),
    Flag("length", int, "The bits to send, E."),
    Flag("list_size", int, "The decoder's list size L."),
    Flag("target_fer", float, "The FER to reach at the least SNR."),
    Flag("snr_db", float, "In place of a target: the Es/N0 at which to have the least FER."),
    Flag("ebn0_db", float, "The same as Eb/N0."),
    Flag(
        "crc", str, options.CRC_HELP + " By default the design has one only if it lowers the FER."
    ),
    Flag("static", bool, "Use no dynamic frozen bits, for a decoder that lacks them.", False),
    Flag("seconds", float, "Of search. With 0 the network designs, and nothing is simulated.", 60),
    Flag("seed", int, "For the dynamic frozen bits and the noise.", 0),
    Flag("report", bool, "End with the comparison on fresh noise; --noreport skips it.", True),
    Flag("model", str, "A training folder, in place of the shipped network."),
    Flag("backend", str, "The report's simulator: auto, lax or native.", "auto"),
    Flag("out", shell.OUTPUT, "The code file to write: .json, or .mpec if E is a power of two."),
)


def _print_report(report: Mapping[str, Any]) -> None:
    from imp_jax.formats.results import gain_text
    from imp_jax.simulation.estimate import FerEstimate

    if "at_snr" in report:
        print(f"FER at that SNR: {FerEstimate(**report['at_snr'])}")
    if "replaced" in report:
        print("a rival proved better than the search's code, so it is the result")
    rows, width = report["codes"], max(map(len, report["codes"]))
    print(f"Eb/N0 for an FER of {report['target_fer']:g}, on fresh noise, with 95% intervals:")
    for i, (name, row) in enumerate(rows.items()):
        line, gains = f"  {name:<{width}}  {row['ebn0_db']:6.2f}", row["gain_db"]
        if row["frames"]:
            seen = f"{row['runs']} tempered runs" if "runs" in row else f"{row['errors']:,} errors"
            line += f" ±{(row['snr_high'] - row['snr_low']) / 2:.2f} dB"
            line += f"  we gain {gain_text(*gains)}" if i else " " * 30
            line += f"  ({seen} in {row['frames']:,} frames)"
        else:
            line += (
                f" dB        ours lies {abs(gains[0]):.2f} {'above' if gains[0] < 0 else 'below'}"
            )
        print(line)


def main(arguments: Sequence[str]) -> None:
    required = "message_bits", "length", "list_size", "out"
    values, _ = shell.parse(_FLAGS, arguments, __doc__, required=required)

    from imp_jax.codes.crc import crc_name
    from imp_jax.formats import code_files
    from imp_jax.methods.design import api

    code_files.output_layout(values.out)
    plain = values.length & (values.length - 1) == 0
    if not values.out.lower().endswith((".json", ".mpec") if plain else ".json"):
        raise ValueError(f"{values.out}: use .json, or .mpec if the length is a power of two")
    runtime.start_jax()
    given = shell.given(values, [flag.name for flag in _FLAGS if flag.name != "out"])
    code = api.design(**given, progress=progress.of_share("design"))
    code_files.write_code(code, values.out)

    parts = [f"CRC {crc_name(code.crc)}", f"{len(code.dynamic)} dynamic frozen bits", code.pattern]
    print(
        f"{code} by {code.label} in {code.provenance['seconds']:.1f} s:",
        ", ".join(map(str, filter(None, parts))),
    )
    if "report" in code.provenance:
        _print_report(code.provenance["report"])
    if not code.crc:
        print("The code has no CRC, so every error goes undetected. --crc keeps one.")
    elif values.out.lower().endswith(".mpec"):
        print("A .mpec file holds the CRC as constraints, which detect no errors. Use .json.")
    print(f"wrote {values.out}")
