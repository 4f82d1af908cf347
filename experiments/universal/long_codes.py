"""What several steps a pass cost the universal model from N = 4096: a table of README.md.

usage:   python -m experiments.universal.long_codes [--out=DIR] [--redraw]
example: python -m experiments.universal.long_codes --out=runs/long_codes

It takes about a quarter of an hour on one core, and the same command resumes.
"""

from collections.abc import Sequence
from typing import Any
from unittest import mock

import imp_jax
from experiments.common import ratios, study
from experiments.universal import PUBLISHED
from imp_jax.codes.polar import PolarCode
from imp_jax.networks.savings import universal as policy
from imp_jax.results.points import Point
from imp_jax.simulation.counting import Rule

# N, K, CRC, L and an Es/N0 at which the FER is about one in a hundred.
_CASES = (
    (16384, 8192, "nr11", 8, -1.85),
    (16384, 4096, "none", 4, -5.6),
    (16384, 12288, "8:0x7", 8, 1.05),
    (8192, 4096, "4:0x3", 8, -1.75),
)
_RULE = Rule.until(1500, 100_000)


def _one_by_one(n: int, k: int, **case: Any) -> PolarCode:
    with mock.patch.object(policy, "_STEPS_A_PASS", 1):
        return imp_jax.construct(n, k, **case)


def main(arguments: Sequence[str]) -> None:
    _, store = study.begin(arguments, __doc__, PUBLISHED / "long_codes")
    rows = []
    for n, k, crc, list_size, snr_db in _CASES:
        case = {"crc": crc, "list_size": list_size, "snr_db": snr_db}
        found = []
        for name, build in (("default", imp_jax.construct), ("one_by_one", _one_by_one)):
            code = store.code(f"p{n}_k{k}/{name}", n, k, build=build, **case)
            found.append(
                store.row(name, Point(code, snr_db, list_size, _RULE, estimator="two_stage"))
            )
        counts = [f"{x.fer:.2e} ({x.errors:,} / {x.frames:,})" for x in found]
        ratio = ratios.over_points([(found[0], found[1])])
        rows.append([f"{code}, L = {list_size}, {snr_db:g} dB", *counts, ratio])
    print(ratios.table(["Case", "Default (errors / frames)", "One step a pass", "Ratio"], rows))


if __name__ == "__main__":
    study.run(main)
