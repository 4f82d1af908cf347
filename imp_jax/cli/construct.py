"""Design a code.

usage:   imp-jax construct --n=N --k=K [--crc=CRC] --list_size=L --snr_db=SNR --out=FILE
example: imp-jax construct --n=128 --k=64 --crc=4:0x3 --list_size=8 --snr_db=0 --out=code.json

methods: universal                                        one network for any request
         imp, imp_neighbour_search, imp_fine_tuned        the paper's network
         search, genalg, tabular_rl                       by simulation, within --seconds
         nr, ga, tal_vardy, bhattacharyya, beta, rm, rm_polar              classical
         pac, dynamic_rm, dynamic_rm_swapped, polar_subcode                dynamic frozen bits
"""

from collections.abc import Mapping, Sequence
from typing import Any

from absl import flags

from imp_jax.cli import options, shell
from imp_jax.codes import channel, limits

_METHOD_FLAGS = (
    (
        "refine",
        flags.DEFINE_float,
        "universal: then search for this many seconds, and report the FER beside 5G's.",
    ),
    (
        "model",
        flags.DEFINE_string,
        "universal, imp: a shipped model's name or a training folder.",
    ),
    (
        "steps",
        flags.DEFINE_integer,
        "universal, imp: let a classical order freeze all but this many bits.",
    ),
    ("iterations", flags.DEFINE_integer, "imp_fine_tuned: iterations of fine-tuning."),
    ("generations", flags.DEFINE_integer, "genalg: the most generations; by default 1000."),
    ("episodes", flags.DEFINE_integer, "tabular_rl: the most episodes; by default 200000."),
    ("mu", flags.DEFINE_integer, "tal_vardy: output symbols; by default 2 log2 N."),
    ("beta", flags.DEFINE_float, "beta: the base; by default 2^(1/4)."),
    ("distance", flags.DEFINE_integer, "rm_polar: the least row weight."),
    ("polynomial", flags.DEFINE_string, "pac: the convolution, in octal; by default 133."),
    ("t", flags.DEFINE_integer, "polar_subcode: constraints on bits of low weight."),
    ("q", flags.DEFINE_integer, "polar_subcode: constraints on the best frozen bits."),
)


def _flags() -> flags.FlagValues:
    values = flags.FlagValues()
    flags.DEFINE_integer("n", None, "The block length N, a power of two.", flag_values=values)
    flags.DEFINE_integer(
        "k", None, "The non-frozen bits K, the CRC's included.", flag_values=values
    )
    flags.DEFINE_string("crc", "none", options.CRC_HELP, values)
    flags.DEFINE_integer("list_size", None, "The decoder's list size L.", flag_values=values)
    flags.DEFINE_float("snr_db", None, "The design SNR, as Es/N0.", flag_values=values)
    flags.DEFINE_float(
        "ebn0_db", None, "The design SNR, as Eb/N0 at rate (K - m) / N.", flag_values=values
    )
    flags.DEFINE_string(
        "method",
        None,
        "One of those above; by default universal, or imp if --model is of that kind.",
        values,
    )
    flags.DEFINE_float(
        "seconds", None, "The budget of a method that simulates; by default 30.", flag_values=values
    )
    flags.DEFINE_integer("seed", 0, "For the methods that draw random numbers.", flag_values=values)
    flags.DEFINE_string("backend", "auto", "The simulator: auto, lax or native.", values)
    flags.DEFINE_multi_string(
        "start", None, "search: a code file to start from; may repeat.", values
    )
    for name, define, text in _METHOD_FLAGS:
        define(name, None, text, flag_values=values)
    options.define_writing(values)
    return values


def _print_report(report: Mapping[str, Mapping[str, Any]]) -> None:
    from imp_jax.simulation import estimate

    names = {"nr": "5G", "ga": "Gaussian approximation"}
    rows = {names.get(name, "this code"): estimate.FerEstimate(**x) for name, x in report.items()}
    print("FER on fresh noise, with 95% intervals:")
    for name, row in rows.items():
        print(f"  {name:<{max(map(len, rows))}}  {row}")
    if all(row.errors for row in rows.values()):
        print("  ratio {:.2f} [{:.2f}, {:.2f}]".format(*estimate.ratio(*rows.values())))


def main(arguments: Sequence[str]) -> None:
    values = _flags()
    shell.parse(values, arguments, __doc__, required=("n", "k", "out"))

    import tqdm

    from imp_jax.codes.crc import crc_bits, parse_crc
    from imp_jax.formats import code_files
    from imp_jax.methods import registry

    m, snr_db = crc_bits(parse_crc(values.crc)), values.snr_db
    rate = (limits.dimension(values.k, values.n, m) - m) / values.n
    if values.ebn0_db is not None:
        if snr_db is not None:
            raise ValueError("give --snr_db or --ebn0_db, not both")
        snr_db = round(channel.from_ebn0_db(values.ebn0_db, rate), 6)
    code_files.output_layout(values.out, **options.writing(values))
    extra = shell.given(values, [name for name, _, _ in _METHOD_FLAGS])
    if values.start:
        extra["starts"] = [code_files.read_code(path) for path in values.start]
    method = registry.default_method(values.model) if values.method is None else values.method
    needs = registry.METHODS[limits.one_of("method", method, registry.METHODS)].needs
    if "list_size" in needs:
        shell.start_jax()

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    with tqdm.tqdm(
        desc=method, total=1, bar_format=layout, delay=1, mininterval=0.5, miniters=0
    ) as bar:

        def progress(share: float, status: str) -> None:
            bar.set_postfix_str(status, refresh=False)
            bar.update(share - bar.n)

        shared = shell.given(values, ("crc", "list_size", "method", "seconds", "seed", "backend"))
        code = registry.construct(
            values.n, values.k, snr_db=snr_db, progress=progress, **shared, **extra
        )
    print(f"{code} by {code.label}, rate {code.rate:.4g}, in {code.provenance['seconds']:.2f} s")
    if check := code.provenance.get("check"):
        print(
            f"on {check['frames']:,} fresh frames: {check['found']:,} errors for the search's best,"
            f" {check['start']:,} for its start ({code.provenance['start']})"
        )
    if code.provenance.get("moves") == 0:
        print(f"nothing beat the start ({code.provenance['start']}); more time may help")
    if report := code.provenance.get("report"):
        _print_report(report)
    options.write(code, values)
