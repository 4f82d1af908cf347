"""The parts of experiments.accelerator, which runs each in a process of its own."""

import dataclasses
import functools
import importlib.metadata
import itertools
import os
import pathlib
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

import imp_jax
from experiments.speed import launches
from experiments.speed.benchmark import CASES
from imp_jax.cli import comparisons, runtime, shell
from imp_jax.cli.shell import Flag
from imp_jax.decoding.backends import lax_decoder
from imp_jax.decoding.backends.choice import GPU_SPEEDS
from imp_jax.decoding.backends.cuda import binding as cuda
from imp_jax.decoding.backends.native import binding
from imp_jax.decoding.backends.tuning import tuning_for
from imp_jax.formats import files
from imp_jax.training import loop, presets

_FLAGS = (
    Flag("small", bool, "Tiny sizes.", False),
    Flag("rehearse", bool, "Only compile.", False),
    Flag("watched", bool, "It runs under compute-sanitizer.", False),
    Flag(
        "one_core", bool, "Training: this process is the yardstick, on one core of the CPU.", False
    ),
    Flag("out", str, "The folder for gpu_speeds.json."),
    Flag("seconds", float, "Training: the time after which this process is stopped.", 60),
)
_STARTED = time.monotonic()
# Of a training part's time. Validation has the rest.
_TRAINING_SHARE = 0.7
# The share of frames that lax may decide otherwise, as it rounds in another order.
_NEAR_TIES = 1e-3


@dataclasses.dataclass(frozen=True)
class _Case:
    code: imp_jax.PolarCode
    list_size: int
    snr_db: float

    def llr(self, frames: int) -> np.ndarray:
        mean, deviation = imp_jax.AWGN(self.snr_db).llr_moments()
        return mean + deviation * np.random.default_rng(0).standard_normal(
            (frames, self.code.n), "f4"
        )

    def decoded(self, llr: Any, backend: str) -> Any:
        return imp_jax.decode(llr, self.code, list_size=self.list_size, backend=backend)

    def counted(self, frames: int, backend: str, estimator: str) -> Any:
        how = {"list_size": self.list_size, "backend": backend, "estimator": estimator}
        return imp_jax.estimate_fer(self.code, self.snr_db, min_errors=0, max_frames=frames, **how)  # type: ignore[arg-type]

    def __str__(self) -> str:
        return f"{self.code}, L = {self.list_size}"


def _cases(values: Any, which: slice = slice(1, 3)) -> list[_Case]:
    rows: Any = [(8, 6, "2:0x3", 2, 0.0)] if values.small else CASES[which]
    return [
        _Case(imp_jax.construct(n, k, crc=crc, method="nr"), *rest) for n, k, crc, *rest in rows
    ]


def _backends() -> list[str]:
    """On a GPU all three, as speeds without cuda would keep `auto` from ever taking it.

    The yardstick is first. The slowest to compile is last, so a part that runs out of time has
    shown the others.
    """
    if jax.default_backend() == "gpu" and (reason := cuda.missing()):
        raise ValueError(reason)
    if not binding.available():
        raise ValueError(binding.MISSING)
    return ["native"] + ["cuda"] * (not cuda.missing()) + ["lax"]


def _rate(values: Any, work: Callable[[int], Any], first: int, most: int) -> float:
    """Frames a second, at the first size that lasts long enough to time."""
    frames = 64 if values.small else first
    while True:
        jax.block_until_ready(work(frames))
        started = time.perf_counter()
        jax.block_until_ready(work(frames))
        seconds = time.perf_counter() - started
        if seconds > 0.15 or 8 * frames > most or values.small or values.rehearse:
            return frames / seconds
        frames *= 8


def _show(what: str, rate: float, core: float | None = None) -> None:
    over = f", {rate / core:.1f} times one core" if core else ""
    print(f"{what}: {rate:,.0f} frames/s{over}")


def machine(values: Any) -> None:
    cpu = pathlib.Path("/proc/cpuinfo")
    names = (
        [x.partition(": ")[2] for x in cpu.read_text().splitlines() if "model name" in x]
        if cpu.exists()
        else []
    )
    print(
        f"imp-jax {imp_jax.__version__}, Python {platform.python_version()}, {os.cpu_count()} x",
        *names[:1],
    )
    print(
        ", ".join(
            f"{x} {importlib.metadata.version(x)}" for x in ("jaxlib", "flax", "optax", "numpy")
        )
    )
    print(*jax.devices()[0].client.platform_version.splitlines(), sep="; ")
    print(*comparisons.machine(), sep="\n")


def decisions(values: Any) -> None:
    """Of every benchmark code against the native kernel: decoded, and then simulated."""
    frames, cases, wrong = 200 if values.small else 100_000, _cases(values, slice(None)), False
    for backend in _backends()[1:]:
        # lax takes long to compile for each.
        for case in cases if backend == "cuda" else cases[:1]:
            expected = case.decoded(llr := case.llr(frames), "native").u
            differing = int((case.decoded(llr, backend).u != expected).any(axis=1).sum())
            same = [
                case.counted(frames, backend, x) == case.counted(frames, "native", x)
                for x in ("plain", "screened")
            ]
            print(
                f"{case}, {backend}: {differing} of {frames:,} decisions differ;"
                f" equal counts: {same}"
            )
            exactly = not differing and all(same)
            wrong |= not exactly if backend == "cuda" else differing > _NEAR_TIES * frames
    if wrong:
        raise SystemExit(1)


def sanitizer(values: Any) -> None:
    if cuda.missing() or not values.watched:
        raise ValueError(f"not run: {cuda.missing() or 'there is no compute-sanitizer'}")
    code = imp_jax.construct(k=140, crc="nr11", length=300, method="dynamic_rm")
    for list_size in (1, 2, 3, 8, 12, 32):
        case = _Case(code, list_size, -1.0)
        case.decoded(np.ones((37, code.length), "f4"), "cuda")
        print(case, *(case.counted(333, "cuda", x).errors for x in ("plain", "screened")), "errors")


def count_launches(values: Any) -> None:
    case = _cases(values)[-1]
    print(launches.report(case.code, case.list_size, jax.devices()[0]))


def _decoding_rate(values: Any, case: _Case, backend: str) -> float:
    most, on_host = (1 << 26) // case.code.n, backend == "native"
    llr = functools.cache(case.llr if on_host else lambda x: jax.device_put(case.llr(x)))
    first = most // 32 if on_host else most
    return _rate(values, lambda frames: case.decoded(llr(frames), backend), first, most)


def decoding(values: Any) -> None:
    core = dict[str, float]()
    for backend, case in itertools.product(_backends(), _cases(values)):
        rate = _decoding_rate(values, case, backend)
        _show(f"{case}, {backend}", rate, core.setdefault(str(case), rate))


def simulation(values: Any) -> None:
    core, best = dict[str, float](), dict[str, float]()
    for backend, case in itertools.product(_backends(), _cases(values)):
        first = (1 << (27 if backend == "cuda" else 24)) // case.code.n
        best[backend] = 0  # The last case's stays.
        for estimator in ("screened",) if backend == "lax" else ("plain", "screened"):
            work = functools.partial(case.counted, backend=backend, estimator=estimator)
            what, rate = f"{case}, {estimator}", _rate(values, work, first, 1 << 30)
            _show(f"{what}, {backend}", rate, core.setdefault(what, rate))
            best[backend] = max(best[backend], rate)
    if values.out and jax.default_backend() == "gpu":
        record = {
            "format": 1,
            "version": imp_jax.__version__,
            "device": jax.devices()[0].device_kind,
        }
        record |= {
            "code": str(case),
            "frames_per_second": {name: round(x) for name, x in best.items()},
        }
        files.write_atomically(pathlib.Path(values.out, GPU_SPEEDS.name), files.json_bytes(record))


def tiles(values: Any) -> None:
    for case in _cases(values):
        code, size, n = imp_jax.Tables.of(case.code), case.list_size, case.code.n
        llr = jax.device_put(case.llr(64 if values.small else (1 << 26) // n))
        runs: dict[str, Any] = {}
        for warps in [0, 512, 1024, 2048] * ("cuda" in _backends()):
            runs[f"cuda, {warps or 'its own number of'} warps"] = functools.partial(
                cuda.decode, warps=warps
            )
        own = tuning_for(jax.default_backend(), n, size)
        others = {"tile": 4 * own.tile}, {"gather": not own.gather}, {"unrolled": 2 * own.unrolled}
        for change in ({}, *others[: 1 if values.small else 3]):
            tuning = own._replace(**change)
            runs[f"lax, {tuning}"] = functools.partial(
                lax_decoder.decode_frames, metric="min_sum", tuning=tuning
            )
        for name, run in runs.items():
            work = functools.partial(
                lambda run, x, code, size, _: run(x, code, list_size=size), run, llr, code, size
            )
            _show(f"{case}, {name}", _rate(values, work, len(llr), len(llr)))


def _training(values: Any, part: str, preset: str, wide: dict[str, Any], **fields: Any) -> None:
    """The preset as it is on one core, and `wide` on the device, while the clock allows."""
    core = None
    if not values.one_core and not values.small:
        line = [
            sys.executable,
            "-m",
            "experiments.speed.trial",
            part,
            "--one_core",
            f"--seconds={values.seconds}",
            *["--rehearse"] * values.rehearse,
        ]
        core = subprocess.Popen(line, env=os.environ | {"JAX_PLATFORMS": "cpu"})
    fields |= {} if values.one_core else wide
    fields |= {"iterations": 2} if values.small else {}
    run = loop._Run(presets.preset(preset, validate_every=10**6, **fields), None)
    learner: Any = run.learner
    where = "one core" if values.one_core else jax.devices()[0].device_kind
    print(f"compiling for {where}, {time.monotonic() - _STARTED:.0f} s into this part")
    state = jax.block_until_ready(learner.step(learner.init(), 0)[0])
    print(f"the first step on {where} ended after {time.monotonic() - _STARTED:.0f} s")
    started, end = time.monotonic(), _STARTED + _TRAINING_SHARE * values.seconds
    for done in range(1, learner.steps):
        state = jax.block_until_ready(learner.step(state, done)[0])
        last = values.rehearse or time.monotonic() > end or done + 1 == learner.steps
        if last or done.bit_count() == 1:
            rate = done * learner.episodes() / (time.monotonic() - started)
            print(f"{rate:.2f} episodes/s on {where}, in {done} steps of {learner.episodes()}")
        if last:
            break
    if not values.one_core:
        row = learner.report(state, done + 1, {})[1]
        print(f"after {row['episodes']:,} episodes, {learner.status(row)}")
    if core and core.wait():
        raise SystemExit(1)


def one_code(values: Any) -> None:
    wide = {"episodes": 256, "batch_size": 256, "replay_size": 1 << 16, "iterations": 100}
    small = {"n": 8, "k": 7, "crc": "none", "list_size": 1, "network": "IMP(widths=(4,))"}
    _training(values, "one_code", "dqn", small if values.small else wide)


def many_codes(values: Any) -> None:
    """Two lengths and one L, as the whole preset would compile for longer than the trial lasts."""
    codes = {"lengths": (64, 512), "crcs": ("4:0x3",), "batch_sizes": (6, 4), "list_sizes": (8,)}
    wide = {"episodes": 32, "batch_sizes": (192, 128), "validation_frames": 100_000}
    small = {"lengths": (8,), "crcs": ("none",), "batch_sizes": (2,), "list_sizes": (1,)}
    small |= {"network": "IMP(widths=(4,))", "inputs": "paper", "optimizer": "adam"}  # type: ignore[dict-item]
    _training(values, "many_codes", "dqn_universal", small if values.small else wide, **codes)


_PARTS = {
    x.__name__: x
    for x in (machine, decisions, sanitizer, decoding, simulation, tiles, one_code, many_codes)
}
_PARTS |= {"races": sanitizer, "launches": count_launches}


def main(arguments: Sequence[str]) -> None:
    values, (part,) = shell.parse(_FLAGS, arguments, __doc__, files=1)
    if values.one_core and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    if part != "decisions":
        os.environ["IMP_JAX_THREADS"] = "1"
    runtime.start_jax()
    _PARTS[part](values)


if __name__ == "__main__":
    sys.exit(shell.guarded(main, sys.argv[1:]))
