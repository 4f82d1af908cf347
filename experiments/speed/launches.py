"""Count the kernels and the waits for the host: of the lax decoder, and of a training update.

usage:   python -m experiments.speed.launches [--target=FILE]
example: python -m experiments.speed.launches

It reads the program that XLA compiles for the default device. With JAX's CUDA plug-in and no GPU,
--target names XLA's description of one, such as h100_sxm.txtpb, and the program is that GPU's.
The updates take some minutes to compile.
"""

import dataclasses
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
from imp_jax.models.configs.general import GeneralConfig
from imp_jax.simulation.sharding import AXIS, on_mesh
from imp_jax.training import presets
from imp_jax.training.dqn.general.agent import Grids
from imp_jax.training.dqn.general.learner import GeneralLearner

_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "after-all"}


def count(hlo: str, info_mask: np.ndarray | None = None) -> np.ndarray:
    """(launches, waits) of a compiled program. A decoder's mask decides its branches, and with no
    mask every condition holds.
    """
    bodies = dict(re.findall(r"^((?:ENTRY )?%\S+) .*\{\n((?:  .*\n)*)", hlo, re.M))

    def share_taken(line: str) -> float:
        if info_mask is None:
            return 1
        if not (node := re.search(r'node_of_(\d+)/cond"', line)):
            return 0.5
        own, above = (info_mask.reshape(-1, x * int(node[1])).any(axis=1).sum() for x in (1, 2))
        return own / (2 * above)

    def instruction(line: str) -> np.ndarray:
        opcode = re.findall(r" ([a-z][\w-]*)\(", line)[0]
        if opcode == "conditional":
            branches = re.findall(r"%[\w.-]+", line.partition("_computation")[2])[:2]
            branches = branches[:: -1 if "true_computation" in line else 1]
            taken = share_taken(line)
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


def of_update(config: GeneralConfig, device: Any) -> float:
    """The launches of the general agent's updates in an iteration, over their number."""
    agent, mesh = GeneralLearner.agent(config, device.platform), jax.sharding.Mesh([device], AXIS)
    grids = Grids(np.uint32(0), np.int32(1), (), (), ())  # type: ignore[arg-type]
    state = jax.eval_shape(lambda: agent.init(config.initial_params(jax.random.key(0)), grids))
    rates = np.float32(config.learning_rate), np.float32(config.final_learning_rate)
    learn = on_mesh(lambda x: dataclasses.replace(agent, rates=rates).learn(x, grids), mesh)
    whole = jax.NamedSharding(mesh, jax.P())
    lowered = learn.lower(jax.tree.map(lambda x: x.update(sharding=whole), state))
    return count(lowered.compile().as_text() or "")[0] / config.updates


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
    for name in ("dqn_general", "dqn_universal"):
        launches = of_update(presets.preset(name), device)  # type: ignore[arg-type]
        print(f"an update of {name}: {launches:,.0f} launches", flush=True)


if __name__ == "__main__":
    sys.exit(shell.guarded(main, sys.argv[1:]))
