"""Compare every method on P(128,64,4) at L = 8 and 0 dB: the table of docs/methods.md.

usage:   python -m experiments.paper.compare [--out=DIR] [--redraw]
example: python -m experiments.paper.compare --out=runs/methods
"""

import dataclasses
from collections.abc import Sequence

from experiments.common import ratios, study
from experiments.paper import PUBLISHED
from experiments.paper.figures import Curve, Panel
from experiments.paper.panels import EFFORTS, panel_code, panel_rows
from imp_jax.methods.registry import CHAINS, METHODS
from imp_jax.methods.timed import DEFAULT_SECONDS

_WITHOUT_CRC = ("pac", "dynamic_rm", "polar_subcode")
_OTHER_SIZES = ("dynamic_rm_swapped", "coskun_pfister", "nr_extended", *CHAINS)


def _curve(method: str) -> Curve:
    if method in _WITHOUT_CRC:
        # The same 60 message bits, since dynamic frozen bits take the place of a CRC.
        return Curve(method, method, k=60, crc="none")
    return Curve(method, method, {"model": "p128_k64_l8"} if method.startswith("imp") else {})


def main(arguments: Sequence[str]) -> None:
    _, store = study.begin(arguments, __doc__, PUBLISHED / "methods")
    methods = dict.fromkeys(["nr", *(name for name in METHODS if name not in _OTHER_SIZES)])
    panel = Panel("methods", 128, 64, 8, (0.0,), tuple(map(_curve, methods)))
    effort = dataclasses.replace(EFFORTS["short"], seconds=DEFAULT_SECONDS)
    rows = panel_rows(store, effort, panel, [])
    print("| Method | FER | Errors / frames | Over 5G's | Seconds |\n|---|---|---|---|---|")
    for curve, row in zip(panel.curves, rows, strict=True):
        seconds = panel_code(store, effort, panel, curve, 0.0).provenance["seconds"]
        counts, ratio = f"{row.errors:,} / {row.frames:,}", ratios.independent(row, rows[0])
        print(f"| `{row.code}` | {row.fer:.2e} | {counts} | {ratio} | {seconds:.2g} |")


if __name__ == "__main__":
    study.run(main)
