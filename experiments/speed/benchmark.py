"""Measure decoding, simulation and training on this machine, beside any peers that you name.

usage:   python -m experiments.speed.benchmark [--aff3ct=PROGRAM] [--sionna_python=PYTHON]
example: python -m experiments.speed.benchmark --parts=decode

It runs on one core. For a GPU or TPU, use experiments.accelerator.
Run it on a quiet machine, and compare figures only within one run.
"""

import dataclasses
import functools
import os
import time
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from absl import flags

import imp_jax
from experiments.common import study
from experiments.speed import peers
from imp_jax.cli import shell
from imp_jax.cli.shell import Flag
from imp_jax.codes import channel, limits
from imp_jax.codes.polar import PolarCode
from imp_jax.decoding.backends.native import binding
from imp_jax.decoding.backends.tuning import tuning_for

# N, K, CRC, L and an Es/N0 at which the FER is a few in a thousand.
CASES = (
    (64, 32, "4:0x3", 4, 0.0),
    (128, 64, "4:0x3", 8, -0.5),
    (1024, 512, "nr11", 8, -1.3),
    (1024, 512, "nr11", 16, -1.3),
    (1024, 523, "nr11", 32, -1.3),
)
_ROUNDS = 9
_DYNAMIC = "native, dynamic frozen bits"
_CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


def _use_cores(count: int) -> None:
    """Pins this thread, and so the threads and programs that it starts."""
    os.environ["IMP_JAX_THREADS"] = str(count)
    if _CORES:
        os.sched_setaffinity(0, _CORES[:count])


def _seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    jax.block_until_ready(work())
    return time.perf_counter() - start


def _speed(decode: Callable[[Any], Any], llr: Any, cores: int = 1) -> float:
    _use_cores(cores)
    seconds = _seconds(lambda: decode(llr))
    _use_cores(1)
    return len(llr) / seconds


def _decode_case(
    values: flags.FlagValues, n: int, k: int, crc: str, size: int, snr_db: float
) -> None:
    code, (mean, deviation) = (
        imp_jax.construct(n, k, crc=crc, method="nr"),
        channel.AWGN(snr_db).llr_moments(),
    )
    platform, rng = jax.default_backend(), np.random.default_rng(0)
    tuning = tuning_for(platform, n, size)
    llr = mean + deviation * rng.standard_normal(
        (max((1 << 26) // (n * size), 4 * tuning.tile), n), np.float32
    )
    on_device = jax.device_put(llr[: len(llr) // 8] if platform == "cpu" else llr)
    decode = functools.partial(imp_jax.decode, info_mask=code.info_mask, crc=crc, list_size=size)

    started = time.perf_counter()
    on_lax = jax.jit(functools.partial(decode, backend="lax")).lower(on_device).compile()
    print(
        f"\n{code}, L = {size}, {snr_db:g} dB;"
        f" lax compiled in {time.perf_counter() - started:.1f} s"
    )
    runs = {"lax": functools.partial(_speed, on_lax, on_device)}
    for cores in (1, 2)[: (len(_CORES) or 2) * binding.available()]:
        runs[f"native, {cores} core{'s' * (cores > 1)}"] = functools.partial(
            _speed, functools.partial(decode, backend="native"), llr, cores
        )
    if binding.available():
        # The worst case: every frozen bit is a sum of half of the information bits before it.
        sums = {
            i: [j for j in code.info if j < i and rng.random() < 0.5]
            for i in set(range(n)) - {*code.info}
        }
        rows = dataclasses.replace(code, dynamic=sums).dynamic_rows  # type: ignore[arg-type]
        runs[_DYNAMIC] = functools.partial(
            _speed, functools.partial(decode, backend="native", dynamic=rows), llr
        )
    if values.aff3ct:
        aff3ct = peers.Aff3ct(values.aff3ct, code, size, snr_db)
        variant = aff3ct.fastest_variant()
        print("  AFF3CT's fastest:", *variant)
        runs["AFF3CT"] = functools.partial(aff3ct.speed, variant)

    # Taking turns spreads any drift of the machine over all of them.
    speeds = dict(
        zip(
            runs,
            np.max([[run() for run in runs.values()] for _ in range(_ROUNDS)], axis=0),
            strict=True,
        )
    )
    if values.sionna_python and size <= 8:
        speeds["Sionna"] = peers.sionna_speed(values.sionna_python, code, size, mean)
    for name, speed in speeds.items():
        ratios = [
            f"{speed / speeds[peer]:8.2f} x {peer}"
            for peer in ("AFF3CT", "Sionna")
            if peer in speeds
        ]
        print(f"  {name:<30}{speed:>12,.0f} frames/s", *ratios, flush=True)
    if _DYNAMIC in speeds:
        print(f"  dynamic frozen bits cost {speeds['native, 1 core'] / speeds[_DYNAMIC]:.2f} times")


def _decode(values: flags.FlagValues) -> None:
    for case in CASES:
        _decode_case(values, *case)


def _best_seconds(runs: Sequence[Callable[[], Any]], rounds: int = _ROUNDS) -> np.ndarray:
    return np.min([[_seconds(run) for run in runs] for _ in range(rounds)], axis=0)


def _counting(code: PolarCode, snr_db: float, frames: int, **options: Any) -> Callable[[], Any]:
    return lambda: imp_jax.estimate_fer(code, snr_db, min_errors=0, max_frames=frames, **options)


def _simulate(_: flags.FlagValues) -> None:
    for n, k, crc, size, snr_db, frames in (
        (64, 32, "4:0x3", 4, 2.0, 1 << 19),
        (1024, 512, "nr11", 8, -1.1, 1 << 13),
    ):
        code = imp_jax.construct(n, k, crc=crc, method="nr")
        llr = np.random.default_rng(0).normal(*channel.AWGN(snr_db).llr_moments(), (frames, n))
        decode = functools.partial(
            imp_jax.decode, llr.astype("f4"), code.info_mask, crc=crc, list_size=size
        )
        print(f"\nFER of {code}, L = {size}, {snr_db:g} dB")
        for backend in ("lax", "native")[: 1 + binding.available()]:
            runs: dict[str, Callable[[], Any]] = {
                "decoding alone": functools.partial(decode, backend=backend)
            }
            for name in ("plain", "screened", "two_stage"):
                runs[name] = _counting(
                    code, snr_db, frames, list_size=size, backend=backend, estimator=name
                )
            seconds = _best_seconds(list(runs.values()), 3 if backend == "lax" else _ROUNDS)
            for name, x in zip(runs, seconds, strict=True):
                speed = f"{frames / x:>12,.0f} frames/s {seconds[0] / x:6.2f} x decoding"
                print(f"  {f'{backend}, {name}':<30}{speed}", flush=True)


def _matching(_: flags.FlagValues) -> None:
    print("\nRate matching at L = 8: speed over the mother code's, at the same Eb/N0")
    for k, length, ebn0_db in ((43, 216, 3.3), (75, 100, 4.5), (75, 300, 2.7), (400, 800, 2.2)):
        code = imp_jax.construct(k=k, length=length, crc="nr11", method="nr")
        pair = code, imp_jax.construct(code.n, k, crc="nr11", method="nr")
        for name in ("plain", "screened"):
            runs = [
                _counting(
                    x,
                    channel.from_ebn0_db(ebn0_db, x.rate),
                    (1 << 26) // x.n,
                    list_size=8,
                    estimator=name,
                )
                for x in pair
            ]
            ours, mother = _best_seconds(runs)
            print(f"  {code}, {code.pattern}, {name}: {mother / ours:.2f}", flush=True)


def _links(_: flags.FlagValues) -> None:
    code, frames = imp_jax.construct(256, 128, crc="nr11", method="nr"), 1 << 15
    print(f"\n{code}, L = 8, near an FER of 5e-3: frames a second, and that over BPSK's")
    snrs = {"bpsk": -1.0, "qpsk": 2.0, "16qam": 7.3, "64qam": 11.7, "256qam": 16.0}
    links: dict[str, Any] = {x: {"snr_db": snr_db, "modulation": x} for x, snr_db in snrs.items()}
    links["rayleigh"] = {"snr_db": 1.1, "channel": "rayleigh"}
    for estimator in ("plain", "screened", "two_stage"):
        how: dict[str, Any] = {"frames": frames, "list_size": 8, "estimator": estimator}
        runs = [_counting(code, **how, **x) for x in links.values()]
        for name, run, x in zip(links, runs, seconds := _best_seconds(runs, 5), strict=True):
            speed = f"{frames / x:>12,.0f} frames/s {seconds[0] / x:6.2f}"
            print(f"  {f'{estimator}, {name}':<30}{speed}  FER {run().fer:.1e}", flush=True)


def _belief(values: flags.FlagValues) -> None:
    code, rng = imp_jax.construct(128, 64, method="nr"), np.random.default_rng(0)
    message = rng.integers(2, size=(10_000, code.k))
    llr = np.asarray(imp_jax.transmit(jax.random.key(0), imp_jax.encode(message, code), -0.5))
    print(f"\nBelief propagation on {code}, 20 iterations, the same {len(llr):,} frames at -0.5 dB")
    found = {}
    for name, metric, backend in (
        ("lax, exact", "exact", "lax"),
        ("lax, min-sum", "min_sum", "lax"),
        *[("native, min-sum", "min_sum", "native")] * binding.available(),
    ):
        decoder, tables = imp_jax.BeliefDecoder(20, metric, backend), imp_jax.Tables.of(code)
        one = functools.partial(decoder.decide, code=tables)
        run = functools.partial(
            jax.jit(functools.partial(jax.lax.map, one)), llr.reshape(40, 250, -1)
        )
        u = np.asarray(run().u).reshape(llr.shape)[:, code.info_mask]
        found[name] = len(llr) / _best_seconds([run], 3)[0], u
    if values.sionna_python:
        found["Sionna"] = peers.sionna_belief(values.sionna_python, code, 20, llr)
    for name, (speed, u) in found.items():
        print(f"  {name:<30}{speed:>12,.0f} frames/s {(u != message).any(axis=1).sum():6} errors")


def _tempered(_: flags.FlagValues) -> None:
    for n, k, crc, size, snr_db in ((64, 32, "4:0x3", 4, 4.4), (256, 139, "nr11", 8, 1.85)):
        code = imp_jax.construct(n, k, crc=crc, method="nr")
        run = functools.partial(imp_jax.estimate_fer, code, list_size=size, estimator="tempered")
        seconds = _seconds(functools.partial(run, 0.0, precision=1))
        print(f"\nTempered FER of {code}, L = {size}, {snr_db:g} dB; compiled in {seconds:.0f} s")
        for seed in range(5):
            start, found = time.perf_counter(), run(snr_db, seed=seed, max_frames=12 * 10**6)
            print(f"  {time.perf_counter() - start:5.1f} s  {found}", flush=True)


def _gradient(_: flags.FlagValues) -> None:
    network, masks = imp_jax.IMP(), np.random.default_rng(0).random((128, 8)) < 0.7
    print()
    for edges in ("none", "paper"):
        graph = imp_jax.pccmp_graph(masks, np.zeros(8), edges=edges)
        params = jax.jit(network.init)(jax.random.key(0), graph)
        gradient = jax.jit(
            jax.grad(lambda p, g: (jax.numpy.asarray(network.apply(p, g)) ** 2).sum())
        )
        seconds = min(_seconds(functools.partial(gradient, params, graph)) for _ in range(_ROUNDS))
        print(f"gradient of 8 states at N = 128, edges={edges}: {1000 * seconds:.1f} ms")


_PARTS = {
    "decode": _decode,
    "simulate": _simulate,
    "matching": _matching,
    "links": _links,
    "belief": _belief,
    "gradient": _gradient,
}


_FLAGS = (
    Flag("aff3ct", str, "The path of an AFF3CT 3 program."),
    Flag("sionna_python", str, "The Python of a venv that has Sionna 2."),
    Flag(
        "parts",
        list,
        "What to measure: some of these, or tempered alone, on two cores.",
        list(_PARTS),
    ),
)


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse(_FLAGS, arguments, __doc__)
    # XLA's threads keep the cores that they began with.
    known = {"tempered": _tempered} if values.parts == ["tempered"] else _PARTS
    parts = [limits.one_of("part", part, known) for part in values.parts]
    _use_cores(1 if known is _PARTS else 2)
    kernel = binding.isa() if binding.available() else "not built"
    print(f"JAX {jax.__version__} on {jax.devices()[0].device_kind}; native kernel: {kernel}")
    for part in parts:
        known[part](values)


if __name__ == "__main__":
    study.run(main)
