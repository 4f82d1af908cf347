"""What `imp-jax check` compares. Where it can, the CPU also takes another way to the result, so
that the check means something on a machine with no other device.
"""

import dataclasses
import functools
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh

from imp_jax.codes.channel import AWGN
from imp_jax.codes.polar import PolarCode
from imp_jax.decoding.api import decode
from imp_jax.decoding.backends.choice import choose_backend
from imp_jax.decoding.backends.cuda import binding as cuda
from imp_jax.decoding.backends.cuda import proof
from imp_jax.decoding.backends.native import binding
from imp_jax.decoding.backends.tuning import tuning_for
from imp_jax.methods.registry import construct
from imp_jax.models import models
from imp_jax.simulation import sharding
from imp_jax.training import presets
from imp_jax.training.dqn.learner import DQNLearner

_CASE: dict[str, Any] = {"n": 64, "k": 32, "crc": "4:0x3", "list_size": 4}
_SNRS_DB = (-2.0, -1.0, 0.0, 0.5)
_FRAMES = 4096
# Sums in another order can turn a near tie, in about one frame of a million.
_MOST_DIFFERING_FRAMES = 1
# Of a step's change in the weights. float32 gives under 1e-3, and TF32 or bfloat16 far more.
_MOST_STEP_ERROR = 0.01


class Check(NamedTuple):
    agrees: bool
    text: str


def _cpu() -> Any:
    try:
        return jax.devices("cpu")[0]
    except RuntimeError:
        raise ValueError("JAX has no CPU to compare with: add cpu to JAX_PLATFORMS") from None


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The result, and the seconds of a second run, which compiles nothing."""
    jax.block_until_ready(work())
    started = time.perf_counter()
    return jax.block_until_ready(work()), time.perf_counter() - started


def machine() -> list[str]:
    kernel = f"{binding.isa()}, {binding.threads()} threads" if binding.available() else ""
    return [
        f"JAX {jax.__version__} with {jax.device_count()} x {jax.devices()[0].device_kind}",
        f"native kernel: {kernel or binding.MISSING}",
        f"CUDA kernel: {cuda.missing() or 'ready'}",
        f"default back end: {choose_backend('auto')}",
    ]


def decoder() -> Iterator[Check]:
    code = construct(**_CASE, method="nr")
    frames = max(_FRAMES, tuning_for(jax.default_backend(), code.n, 4).tile)
    llr = np.random.default_rng(0).normal(*AWGN(-1).llr_moments(), (frames, code.n)).astype("f4")
    run = functools.partial(decode, llr, code.info_mask, crc=code.crc, list_size=4)
    ours, seconds = _timed(lambda: run(backend="lax").u)
    with jax.default_device(_cpu()):
        backend = choose_backend("auto", platform="cpu")
        theirs, cpu_seconds = _timed(lambda: run(backend=backend).u)
    differing = int((np.asarray(ours) != np.asarray(theirs)).any(axis=1).sum())
    yield Check(
        differing <= _MOST_DIFFERING_FRAMES,
        f"decoder: {differing} of {frames:,} frames of {code} differ; lax decodes"
        f" {frames / seconds:,.0f} frames/s, and the CPU's {backend} {frames / cpu_seconds:,.0f}",
    )
    for size in (1, 8, 32) * (not cuda.missing()):
        fault = proof.fault(size)
        yield Check(not fault, f"cuda at L = {size}: {fault or 'no decision differs'}")


def networks() -> Iterator[Check]:
    def codes(model: models.Model) -> list[PolarCode]:
        return [construct(**_CASE, snr_db=snr_db, model=model) for snr_db in _SNRS_DB]

    imp, universal = map(models.load_model, ("p64_k32_l4", "universal"))
    listed = dataclasses.replace(imp, config=dataclasses.replace(imp.config, edges="paper"))
    for model, on_cpu in ((imp, listed), (universal, universal)):
        ours, seconds = _timed(functools.partial(codes, model))
        with jax.default_device(_cpu()):
            differing = sum(a != b for a, b in zip(ours, codes(on_cpu), strict=True))
        yield Check(
            not differing,
            f"network {model.name}: {differing} of {len(ours)} codes differ;"
            f" a code takes {1000 * seconds / len(ours):.0f} ms",
        )


def training() -> Iterator[Check]:
    model = models.load_model("p64_k32_l4")
    config: Any = presets.preset("paper", n=16, k=12, snr_points=1, snr_min=0.5, backend="lax")

    def change(learner: DQNLearner) -> np.ndarray:
        after = jax.device_get(learner.params(learner.step(learner.init(), 0)[0]))
        return np.concatenate(
            jax.tree.leaves(jax.tree.map(lambda a, b: (a - b).ravel(), after, model.params))
        )

    ours, seconds = _timed(functools.partial(change, DQNLearner(config, model.params)))
    cpu = Mesh([_cpu()], (sharding.AXIS,))
    theirs = change(DQNLearner(dataclasses.replace(config, backend="auto"), model.params, mesh=cpu))
    error = np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)
    yield Check(
        bool(error <= _MOST_STEP_ERROR),
        f"training: an episode's updates differ by {error:.1e} of their size;"
        f" a step at N = 16 takes {1000 * seconds / config.steps:.1f} ms",
    )


PARTS = {"decoder": decoder, "networks": networks, "training": training}
