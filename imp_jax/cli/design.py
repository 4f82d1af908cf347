"""Design the best code for a payload: its length, pattern, information set and precoding.

usage:   imp-jax design --message_bits=A --length=E --list_size=L --target_fer=FER --out=FILE
example: imp-jax design --message_bits=40 --length=108 --list_size=8 --target_fer=1e-3 --out=a.json

The code has a CRC as long as that of 5G's uplink, and any plain list decoder decodes it. Only
--max_undetected or --max_false_alarm may bring a threshold, above which doubtful frames are
rejected. The command ends by measuring the code beside 5G's. On Ctrl-C it goes on with the best
code so far.
"""

import pathlib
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
        "crc",
        str,
        f"{options.CRC_HELP} By default it has the length of 5G's; any takes the least FER.",
    ),
    Flag("max_undetected", float, "A limit on the wrong frames that are accepted, of all frames."),
    Flag("max_false_alarm", float, "A limit on the share of noise or random symbols accepted."),
    *options.LINK,
    *options.DECODER,
    Flag("static", bool, "Use no dynamic frozen bits, for a decoder that lacks them.", False),
    Flag("seconds", float, "For all but the report. With 0 nothing is simulated.", 60),
    Flag("seed", int, "For the dynamic frozen bits and the noise.", 0),
    Flag("report", bool, "End with the comparison on fresh noise; --noreport skips it.", True),
    Flag("model", str, "A training folder, in place of the shipped network."),
    Flag("backend", str, "The report's simulator: auto, lax, native or cuda.", "auto"),
)
_WRITING = (
    Flag("out", shell.OUTPUT, "The code file to write: .json or .mpec."),
    options.CRC_AS_CONSTRAINTS,
)
_DETECTION = {
    "false_alarms": "false alarms",
    "on_symbols": "on random symbols",
    "undetected": "undetected",
}


def _print_report(report: Mapping[str, Any]) -> None:
    from imp_jax.results.tables import gain_text
    from imp_jax.simulation.estimate import FerEstimate

    if "at_snr" in report:
        print(f"FER at that SNR: {FerEstimate(**report['at_snr'])}")
    rows, width = report["codes"], max(map(len, report["codes"]))
    own_crc = next(iter(rows.values()))["crc"]
    print(f"Eb/N0 for an FER of {report['target_fer']:g}, on fresh noise, with 95% intervals:")
    for i, (name, row) in enumerate(rows.items()):
        line, gains = f"  {name:<{width}}  {row['ebn0_db']:6.2f}", row["gain_db"]
        if row["frames"]:
            seen = f"{row['runs']} tempered runs" if "runs" in row else f"{row['errors']:,} errors"
            line += f" ±{(row['snr_high'] - row['snr_low']) / 2:.2f} dB"
            line += f"  we gain {gain_text(*gains)}" if i else " " * 30
            line += f"  ({seen} in {row['frames']:,} frames)"
            if row["crc"] != own_crc:
                line += f"; its CRC is {row['crc']}, and ours {own_crc}"
        else:
            line += (
                f" dB        ours lies {abs(gains[0]):.2f} {'above' if gains[0] < 0 else 'below'}"
            )
        print(line)
    print("Error detection at those SNRs, for each frame:")
    for name, row in rows.items():
        rates = [
            "{} {:.1e} [{:.1e}, {:.1e}]".format(words, *row[key])
            for key, words in _DETECTION.items()
            if key in row
        ]
        if rates:
            print(f"  {name:<{width}}  {'; '.join(rates)}")


def _write(code: Any, values: Any) -> None:
    from imp_jax.formats import code_files, files

    try:
        options.write(code, values)
    except ValueError as error:  # Only now is it known whether the code repeats bits.
        other = files.unused_name(pathlib.Path(values.out).with_suffix(".json"))
        code_files.write_code(code, other)
        raise ValueError(f"{error}. The code is in {other}") from None


def main(arguments: Sequence[str]) -> None:
    required = "message_bits", "length", "out"
    values, _ = shell.parse(_FLAGS + _WRITING, arguments, __doc__, required=required)

    from imp_jax.codes.crc import crc_name
    from imp_jax.formats import code_files, code_writing
    from imp_jax.methods.design import api, problem, stages

    if code_writing.ending(values.out) not in (".json", ".mpec"):
        raise ValueError(f"{values.out}: a design needs .json or .mpec")
    given = shell.given(values, [flag.name for flag in _FLAGS])
    asked, soft = problem.checked(
        **{k: x for k, x in given.items() if k not in ("report", "model")}
    )
    uses = ["crc"] * bool(asked.crc) + ["reject_above"] * bool(soft)
    code_files.output_layout(values.out, uses=uses, **options.writing(values))
    runtime.start_jax()
    code = api.design(**given, progress=progress.of_share("design"))

    record = code.provenance
    parts = [f"CRC {crc_name(code.crc)}", f"{len(code.dynamic)} dynamic frozen bits", code.pattern]
    print(
        f"{code} by {code.label} in {record['seconds']:.1f} s:",
        ", ".join(map(str, filter(None, parts))),
    )
    if "kept_classical" in record:
        print(f"This is a classical code, as {record['kept_classical']}.")
    elif not asked.is_awgn_list and not values.seconds:
        print("This is a classical code, as ours need a simulation on this link and decoder.")
    elif code.label not in (stages.BY_NETWORK, stages.BY_SEARCH):
        print("No code of ours was clearly better than this classical one.")
    if record.get("frames") == 0:
        print(f"--seconds={values.seconds:g} ended before the search had simulated a frame.")
    if "report" in record:
        _print_report(record["report"])
    if code.reject_above:
        print(
            f"Decode it with soft output: scale each frame's LLRs to a norm of {code.llr_norm:g},"
            f" and reject above {code.reject_above:g}, as evaluate and receive do."
        )
    if "limits" in record:
        print(
            f"At its SNR, by {record['confirmed']['by']}, at most"
            " {undetected:.1e} of all frames are undetected errors, and at most"
            " {false_alarm:.1e} of noise or random symbols is accepted.".format(**record["limits"])
        )
    elif not code.crc:
        print("The code has no CRC, so every error goes undetected.")
    _write(code, values)
