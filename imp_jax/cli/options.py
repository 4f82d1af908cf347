"""Flags that several commands have: how to read and write code files, and SNRs."""

import re
from collections.abc import Sequence
from typing import Any

from absl import flags

from imp_jax.cli import shell
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits

MOST_SNRS = 1000
_LAYOUT = ("kind", "marks", "base", "order", "bit_reversed")
CRC_HELP = "The CRC: bits:poly such as 4:0x3, a name such as nr11 or 24-LTEA, or none."
OWN_MODEL = (
    Flag("network", str, "The FILE.py:NAME of a model's network, if it is your own."),
    Flag("graph", str, "The same for its graph."),
)
LINK = (
    Flag(
        "channel",
        str,
        "awgn, rayleigh, block_rayleigh, bsc, bec, or a Link as FILE.py:NAME.",
        "awgn",
    ),
    Flag("blocks", int, "block_rayleigh: the fades in a frame."),
    Flag("modulation", str, "bpsk, the default, or qpsk, 16qam, 64qam or 256qam."),
    Flag("demapper", str, "exact, the default, or max_log."),
    Flag("interleaver", str, "On QAM and block fading: nr, the default, or none."),
)
DECODER = (
    Flag(
        "decoder",
        str,
        "list; adaptive, which doubles its list until the CRC passes; sequential, flip, bp, or a"
        " Decoder as FILE.py:NAME.",
        "list",
    ),
    Flag("flips", int, "flip: the most bits to try; by default 16."),
    Flag("iterations", int, "bp: the most iterations; by default 50."),
    Flag("llr_bits", int, "list: decode in fixed point, from LLRs of so many bits."),
    Flag("llr_fraction_bits", int, "Those of them that follow the point; by default 1."),
    Flag("internal_bits", int, "The bits inside that decoder; by default two more."),
)
PAPER = (
    Flag("plot", shell.OUTPUT, "The plot to write: .png, .svg, or .pdf at a column's width."),
    Flag("latex", shell.OUTPUT, "The LaTeX table to write."),
    Flag("pgfplots", shell.OUTPUT, "The data for pgfplots to write."),
)


def link(values: flags.FlagValues) -> Any:
    from imp_jax.links import catalog

    return catalog.link_of(values.channel, **shell.given(values, catalog.OPTIONS))


def own_model(values: flags.FlagValues) -> Any:
    """--model, loaded with the code that OWN_MODEL's flags name. None if they name none."""
    if not (own := shell.given(values, ("network", "graph"))):
        return None
    if not values.model:
        raise ValueError(f"--{min(own)} goes with --model")
    from imp_jax.models import models

    return models.load_model(values.model, **own)


def _layout(prefix: str, file: str, kinds: str) -> tuple[Flag, ...]:
    return (
        Flag(f"{prefix}kind", str, f"What {file} holds: indices, mask, order, {kinds}."),
        Flag(f"{prefix}marks", str, "What its indices or ones stand for: information or frozen."),
        Flag(f"{prefix}base", int, "Its first index: 0 or 1."),
        Flag(f"{prefix}order", str, "The direction of its order: best_first or worst_first."),
        Flag(f"{prefix}bit_reversed", bool, "Its positions are bit-reversed.", False),
    )


READING = (
    Flag("n", int, "N, where a file does not say."),
    Flag("k", int, "K with the CRC bits, where a file does not say."),
    Flag("crc", str, CRC_HELP + " It is for files that name none."),
    *_layout("", "the input", "sionna_order, hex, scores, packed_lsb or packed_msb"),
    Flag("better", str, "Which scores mark better bits: higher or lower."),
    Flag("title_lines", int, "The lines of a text file above its numbers."),
    Flag("variable", str, "The array to read from a .npz, .mat, JSON or source file."),
    Flag("dynamic", str, "The array whose rows each list bits that sum to 0."),
    Flag("polynomial", str, "PAC taps for a rate profile, in octal or as 0b1011011."),
    Flag("ignore", list, "Variables or JSON keys that are no part of the code."),
    Flag("row", int, "The row to read, from 0, of a table of codes."),
)


def reading(values: flags.FlagValues, explain: Any = shell.note) -> dict[str, Any]:
    # --nobit_reversed says more than no flag does.
    names = [flag.name for flag in READING if flag.kind is not bool or values[flag.name].present]
    return shell.given(values, names) | {"explain": explain}


def read(paths: Sequence[str], values: flags.FlagValues, *, same_length: bool = False) -> list[Any]:
    """The codes of a command's files. A flag holds for the files that leave it open."""
    from imp_jax.formats import code_files

    return code_files.read_codes(paths, same_length=same_length, **reading(values))


CRC_AS_CONSTRAINTS = Flag(
    "crc_as_constraints",
    bool,
    "Let a .mpec file hold the CRC as constraints, which detect no errors.",
    False,
)
WRITING = (
    Flag(
        "out",
        shell.OUTPUT,
        "The code file to write: .json, .pc, .mpec, .hex, .npy, .npz, .mat, .txt or .csv.",
    ),
    *_layout("out_", "the output", "sionna_order, hex, or matrices for .npz, .mat, .alist or .h"),
    CRC_AS_CONSTRAINTS,
)


def writing(values: flags.FlagValues) -> dict[str, Any]:
    """Those of the flags for writing that the command has."""
    names = [name for name in _LAYOUT if f"out_{name}" in values]
    return shell.given(values, names, "out_") | {"crc_as_constraints": values.crc_as_constraints}


def write(code: Any, values: flags.FlagValues) -> None:
    """Writes --out, and gives the flags that read a list back."""
    from imp_jax.codes.crc import crc_name
    from imp_jax.formats import code_files, code_writing, plausibility

    code_files.write_code(code, values.out, **writing(values))
    how, suffix = (
        code_files.output_layout(values.out, **writing(values)),
        code_writing.ending(values.out),
    )
    line = f"wrote {values.out}"
    line += ", with its generator and test vectors beside it" * (suffix == ".alist")
    if suffix == ".mpec":
        line += ", with the CRC as dynamic frozen bits" * bool(code.crc)
        if code.sent and list(code.sent) != sorted(code.sent):
            line += "; it sends the same bits, in their natural order"
    if how.kind:
        needed = {"kind": how.kind, "n": code.n, "k": code.k, "crc": crc_name(code.crc)}
        if how.kind in ("order", "sionna_order"):
            needed |= {"order": how.order} | ({"base": how.base} if how.base else {})
        else:
            needed |= {"marks": how.marks} | ({"base": how.base} if how.kind == "indices" else {})
        line += "; read it with " + " ".join(f"--{name}={x}" for name, x in needed.items())
        if how.bit_reversed or plausibility.is_better_reversed(code.info_mask):
            line += " --bit_reversed" if how.bit_reversed else " --nobit_reversed"
    print(line)


def number(name: str, text: str) -> float:
    try:
        return float(f"{float(text):.10g}")  # As a result table stores it.
    except ValueError:
        raise ValueError(f"{name} = {limits.shown(text)}: must be a number") from None


def threshold(text: str | None) -> Any:
    return text if text in (None, "none") else number("reject_above", str(text))


def index_list(name: str, text: str) -> list[int]:
    """Indices and inclusive ranges FIRST:LAST, separated by commas."""
    found: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r" *([0-9]{1,5})(?::([0-9]{1,5}))? *", part)
        if not match or not (span := range(int(match[1]), int(match[2] or match[1]) + 1)):
            raise ValueError(
                f"{name} = {limits.shown(text)}: write indices or FIRST:LAST, as in 0:3,8"
            )
        found += span
        limits.integer(f"the number of {name} bits", len(found), 0, limits.MAX_LENGTH)
    return found


def snr_list(name: str, text: str) -> list[float]:
    """Values and inclusive ranges START:STEP:STOP, separated by commas."""
    snrs: list[float] = []
    for part in text.split(","):
        try:
            numbers = [float(word) for word in part.split(":")]
        except ValueError:
            numbers = []
        if len(numbers) not in (1, 3):
            raise ValueError(
                f"{name} = {limits.shown(text)}: write values or START:STEP:STOP, as in -1,0:0.5:2"
            )
        numbers = [limits.real(name, x, -limits.MAX_SNR_DB, limits.MAX_SNR_DB) for x in numbers]
        start, step, stop = numbers if len(numbers) == 3 else (numbers[0], 1, numbers[0])
        if not step or not 0 <= (stop - start) / step < MOST_SNRS - len(snrs):
            raise ValueError(
                f"{name} = {part}: START:STEP:STOP must reach STOP within {MOST_SNRS} points"
            )
        if len(numbers) == 3 and abs(step) - 1e-9 > abs(stop - start) > 0:
            raise ValueError(f"{name} = {part}: the step overshoots; the order is START:STEP:STOP")
        points = [start + i * step for i in range(int((stop - start) / step + 1e-6) + 1)]
        # As a result table stores them: probabilities by their digits, and dB by decimals.
        snrs += [
            number(name, str(x)) if name == "probability" else round(x, 6) + 0.0 for x in points
        ]
    return snrs
