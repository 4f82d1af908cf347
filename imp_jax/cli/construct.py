"""Design a code.

usage:   imp-jax construct --n=N --k=K [--crc=CRC] --list_size=L --snr_db=SNR --out=FILE
example: imp-jax construct --n=128 --k=64 --crc=4:0x3 --list_size=8 --snr_db=0 --out=code.json
         imp-jax construct --method=nr_uplink --message_bits=32 --length=216 --out=5g.json

methods: universal                                        one network for any request
         imp, imp_neighbour_search, imp_fine_tuned        the paper's Algorithm 1
         search, genalg, tabular_rl                       by simulation, within --seconds
         nested                                           the same, for one order at every K
         nr_extended                                      our order past 5G's, to N = 4096
         nr, ga, tal_vardy, bhattacharyya, beta, rm, rm_polar                  classical
         pac, dynamic_rm, dynamic_rm_swapped, coskun_pfister, polar_subcode    dynamic frozen bits
         nr_uplink, nr_downlink, nr_broadcast             5G's whole chains
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from imp_jax.cli import options, progress, runtime, shell
from imp_jax.cli.shell import Flag

_METHOD_FLAGS = (
    Flag(
        "refine", float, "universal: then search so many seconds, and report the FER beside 5G's."
    ),
    Flag("model", str, "universal, imp: a shipped model's name or a training folder."),
    Flag("steps", int, "universal, imp: let a classical order freeze all but this many bits."),
    Flag("extend", str, "nested: nr keeps 5G's order for the first 1,024 bits."),
    Flag("generations", int, "genalg: the most generations; by default 1000."),
    Flag("episodes", int, "tabular_rl: the most episodes; by default 200000."),
    Flag("target_fer", float, "nested: the FER at which each K is judged; by default 0.01."),
    Flag("errors", int, "nested: the most errors for each set; by default 4096."),
    Flag("mu", int, "tal_vardy: output symbols; by default 2 log2 N."),
    Flag("beta", float, "beta: the base; by default 2^(1/4)."),
    Flag("distance", int, "rm_polar: the least row weight."),
    Flag("polynomial", str, "pac: the convolution, in octal or as 0b1011011; by default 133."),
    Flag("t", int, "polar_subcode: constraints on bits of low weight."),
    Flag("q", int, "polar_subcode: constraints on the best frozen bits."),
    Flag("rnti", int, "nr_downlink: the 16-bit number that masks the CRC; by default 0."),
)
_REQUEST = (
    *("n", "k", "message_bits", "length", "crc", "systematic", "list_size"),
    *("snr_db", "ebn0_db", "probability", "method", "seconds", "seed", "backend"),
)
_FLAGS = (
    Flag("n", int, "The block length N, a power of two."),
    Flag("k", int, "The non-frozen bits K, the CRC's included."),
    Flag("message_bits", int, "In place of --k: the message bits A, which is K - m."),
    Flag(
        "length", int, "The bits to send, E. 5G's rules give the pattern, and N if it is missing."
    ),
    Flag("punctured", str, "For your own pattern: code bits to leave out, as in 0:3,8."),
    Flag("shortened", str, "For your own pattern: code bits to make 0 and leave out."),
    Flag("repeated", str, "For your own pattern: code bits to send again."),
    Flag("systematic", bool, "Put the message and its CRC in the codeword itself.", False),
    Flag("crc", str, f"{options.CRC_HELP} By default there is none."),
    Flag("list_size", int, "The decoder's list size L."),
    Flag("snr_db", float, "The design SNR, as Es/N0."),
    Flag("ebn0_db", float, "The design SNR, as Eb/N0 at rate A / E."),
    *options.LINK,
    *(
        x._replace(help=f"{x.help} imp_fine_tuned: its iterations.")
        if x.name == "iterations"
        else x
        for x in options.DECODER
    ),
    Flag("probability", float, "In place of an SNR, for the bsc and the bec."),
    Flag(
        "method",
        str,
        "One of those above. By default it is the kind of --model, or else universal; ga with rate"
        " matching; bhattacharyya on the bec; and tal_vardy on the bsc, fading and QAM.",
    ),
    Flag("seconds", float, "The budget of a method that simulates; by default 30."),
    Flag("seed", int, "For the methods that draw random numbers.", 0),
    Flag("backend", str, "The simulator: auto, lax, native or cuda.", "auto"),
    Flag("start", shell.REPEATED, "search: a code file to start from; may repeat."),
    *options.OWN_MODEL,
    Flag("label", str, "The code's name in tables and plots; by default the method's."),
    *_METHOD_FLAGS,
    *options.WRITING,
)


def _print_report(report: Mapping[str, Mapping[str, Any]]) -> None:
    from imp_jax.simulation import estimate

    names = {"nr": "5G", "ga": "Gaussian approximation"}
    rows = {names.get(name, "this code"): estimate.FerEstimate(**x) for name, x in report.items()}
    print("FER on fresh noise, with 95% intervals:")
    for name, row in rows.items():
        print(f"  {name:<{max(map(len, rows))}}  {row}")
    if all(row.errors for row in rows.values()):
        print("  ratio {:.2f} [{:.2f}, {:.2f}]".format(*estimate.ratio(*rows.values())))


def _print_outcome(code: Any) -> None:
    print(f"{code} by {code.label}, rate {code.rate:.4g}, in {code.provenance['seconds']:.2f} s")
    if check := code.provenance.get("check"):
        print(
            f"on {check['frames']:,} fresh frames: {check['found']:,} errors for the search's best,"
            f" {check['start']:,} for its start ({code.provenance['start']})"
        )
    if code.provenance.get("moves") == 0:
        print(f"nothing beat the start ({code.provenance['start']}); more time may help")
    if (changed := code.provenance.get("changed_bits")) is not None:
        outcome = f"exchanged {changed} of its bits" if changed else "left the code as it was"
        print(f"{code.provenance['episodes']} episodes of fine-tuning {outcome}")
    if "report" in code.provenance:
        _print_report(code.provenance["report"])


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse(_FLAGS, arguments, __doc__, required=("out",))

    from imp_jax.formats import code_files
    from imp_jax.methods import registry

    named = (*_REQUEST, *(x.name for x in (*options.LINK, *options.DECODER, *_METHOD_FLAGS)))
    given = shell.given(values, named)
    for name, text in shell.given(values, ("punctured", "shortened", "repeated")).items():
        given[name] = options.index_list(name, text)
    if values.start:
        given["starts"] = [code_files.read_code(path, explain=shell.note) for path in values.start]
    plan = registry.planned(**given)
    code_files.output_layout(values.out, uses=plan.code_fields, **options.writing(values))
    if plan.uses_jax:
        runtime.start_jax()
    if model := options.own_model(values):
        plan.options["model"] = model
    code = plan.run(progress.of_share(plan.method))
    _print_outcome(code)
    options.write(dataclasses.replace(code, label=values.label or code.label), values)
