"""The imp-jax command."""

import atexit
import gc
import importlib
import sys
from collections.abc import Sequence

from imp_jax import __version__
from imp_jax.cli import shell
from imp_jax.codes import limits

COMMANDS = {
    "design": "design a whole code for a payload, a length and a list size",
    "construct": "choose the frozen set for a given N, K and CRC, by any method",
    "evaluate": "simulate the frame error rate of codes",
    "compare": "compare methods over payloads, by the SNR that each code needs",
    "train": "train or fine-tune an IMP model",
    "curves": "plot and tabulate training runs, with intervals across seeds",
    "convert": "translate a code between file formats",
    "inspect": "show a code's frozen set, and how it differs from another",
    "models": "list the shipped models",
    "check": "compare this machine's default device with its CPU, and show speeds",
}


def _dispatch(arguments: Sequence[str]) -> None:
    name, *rest = arguments or ["--help"]
    if name == "help" and rest:
        name, rest = rest[0], ["--help"]
    if name in ("help", "--help", "-h"):
        print(
            "imp-jax designs polar codes for CRC-aided list decoding.\n\n"
            "usage: imp-jax COMMAND [FLAGS]\n"
        )
        print(*(f"  {command:<10} {summary}" for command, summary in COMMANDS.items()), sep="\n")
        print("\nimp-jax COMMAND --help shows a command's flags and an example.")
    elif name == "--version":
        print("imp-jax", __version__)
    else:
        command = importlib.import_module(f"imp_jax.cli.{limits.one_of('command', name, COMMANDS)}")
        command.main(rest)


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:
        # The process is ours. Collecting among JAX's modules, and again at exit, takes 0.4 s.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    return shell.guarded(_dispatch, sys.argv[1:] if arguments is None else arguments)
