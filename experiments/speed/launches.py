"""Count the kernels that the lax decoder launches for a batch, and its waits for the host.

usage:   python -m experiments.speed.launches [--target=FILE]
example: python -m experiments.speed.launches

It reads the program that XLA compiles for the default device. With JAX's CUDA plug-in and no GPU,
--target names XLA's description of one, such as h100_sxm.txtpb, and the program is that GPU's.
"""

import pathlib
import re
import sys
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax.experimental import topologies

import imp_jax
from imp_jax.cli import shell
from imp_jax.cli.shell import Flag
from imp_jax.decoding.backends import lax_decoder
from imp_jax.decoding.backends.tuning import Tuning, tuning_for

_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "after-all"}


def count(hlo: str, info_mask: np.ndarray) -> np.ndarray:
    """(launches, waits) of a compiled program, whose branches the mask decides."""
    bodies = dict(re.findall(r"^((?:ENTRY )?%\S+) .*\{\n((?:  .*\n)*)", hlo, re.M))

    def active(size: int) -> int:
        return int(info_mask.reshape(-1, size).any(axis=1).sum())

    def instruction(line: str) -> np.ndarray:
        opcode = re.findall(r" ([a-z][\w-]*)\(", line)[0]
        if opcode == "conditional":
            branches = re.findall(r"%[\w.-]+", line.partition("_computation")[2])[:2]
            branches = branches[:: -1 if "true_computation" in line else 1]
            size = re.search(r'node_of_(\d+)/cond"', line)
            taken = active(int(size[1])) / (2 * active(2 * int(size[1]))) if size else 0.5
            return (
                (0, 1) + (1 - taken) * computation(branches[0]) + taken * computation(branches[1])
            )
        if opcode == "while":
            (trips,) = re.findall(r'"known_trip_count":\{"n":"(\d+)"', line)
            return int(trips) * computation(re.findall(r"body=(%[\w.-]+)", line)[0])
        if opcode == "call":
            return computation(re.findall(r"to_apply=(%[\w.-]+)", line)[0])
        return np.array([opcode not in _FREE and not opcode.endswith("-done"), 0], float)

    def computation(name: str) -> np.ndarray:
        return np.sum([instruction(line) for line in bodies[name].splitlines()], axis=0)

    return computation(next(name for name in bodies if name.startswith("ENTRY"))).round()


def of_decoder(code: imp_jax.PolarCode, list_size: int, tuning: Tuning, device: Any) -> np.ndarray:
    def shape(*sizes: int, dtype: Any) -> jax.ShapeDtypeStruct:
        whole = jax.NamedSharding(jax.sharding.Mesh([device], "device"), jax.P())
        return jax.ShapeDtypeStruct(sizes, dtype, sharding=whole)

    tables = imp_jax.Tables(shape(code.n, dtype=bool), code.crc)
    how = {"list_size": list_size, "metric": "min_sum", "tuning": tuning}
    traced = lax_decoder.decode_frames.trace(shape(tuning.tile, code.n, dtype="f4"), tables, **how)
    return count(traced.lower().compile().as_text() or "", code.info_mask)


def report(code: imp_jax.PolarCode, list_size: int, device: Any) -> str:
    ours = tuning_for("gpu", code.n, list_size)
    layouts = ours, ours._replace(unrolled=1)
    (launches, waits), (looped, its) = (of_decoder(code, list_size, x, device) for x in layouts)
    return (
        f"{code}, L = {list_size}, on {device.device_kind}: {launches:,.0f} launches and"
        f" {waits:,.0f} waits; with a loop down to single bits, {looped:,.0f} and {its:,.0f}"
    )


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse((Flag("target", str, "A GPU's description."),), arguments, __doc__)
    device = jax.devices()[0]
    if values.target:
        how = {"target_config": pathlib.Path(values.target).read_text(), "topology": "1x1x1"}
        (device,) = topologies.get_topology_desc("gpu", "cuda", **how).devices
    for n, crc in ((128, "4:0x3"), (1024, "nr11")):
        print(report(imp_jax.construct(n, n // 2, crc=crc, method="nr"), 8, device), flush=True)


if __name__ == "__main__":
    sys.exit(shell.guarded(main, sys.argv[1:]))
