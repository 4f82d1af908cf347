"""`estimate_fer`: one code at one SNR, on every device and process."""

import functools
import math
from collections.abc import Callable

import jax
import numpy as np
from jax.experimental import multihost_utils

from imp_jax.codes import limits
from imp_jax.codes.channel import AWGN, Channel
from imp_jax.codes.polar import PolarCode
from imp_jax.decoding.api import choose_backend
from imp_jax.simulation import device, estimate, host, sharding
from imp_jax.simulation.counting import Counts, Rule, checked_rule
from imp_jax.simulation.estimate import FerEstimate
from imp_jax.simulation.noise import Stream

ESTIMATORS = ("auto", "screened", "plain", "two_stage")
# Goes on from some counts until a rule is met.
_Advance = Callable[[Rule, Counts], Counts]


def choose_estimator(estimator: str, metric: str) -> str:
    limits.one_of("estimator", estimator, ESTIMATORS)
    if estimator == "auto":
        return "screened" if metric == "min_sum" else "plain"
    if estimator != "plain" and metric != "min_sum":
        raise ValueError(f"estimator = {estimator!r}: needs min-sum; use plain with {metric!r}")
    return estimator


def _across_processes(
    find: Callable[[int, int], host.Failures], start: int, stop: int
) -> host.Failures:
    share = -(-(stop - start) // jax.process_count())
    first = min(start + share * jax.process_index(), stop)
    found, outcome = find(first, min(first + share, stop)), np.zeros(share, np.int8)
    outcome[found.frames - first] = 1 + found.sampled
    outcome = multihost_utils.process_allgather(outcome, tiled=True)
    wrong = np.flatnonzero(outcome)
    return host.Failures(start + wrong, outcome[wrong] > 1)


def _on_host(code: PolarCode, channel: Channel, sim: device.Simulator, key: np.ndarray) -> _Advance:
    noise = host.ScreenedNoise(code.n, channel, *key.tolist(), sc_only=sim.sc_only, max_bytes=0)
    two_stage = sim.estimator == "two_stage"
    find = functools.partial(noise.failures, code, sim.list_size, two_stage=two_stage)
    if jax.process_count() > 1:
        find = functools.partial(_across_processes, find)
    largest = host.largest_step(code.n, sim.list_size) * jax.process_count()
    return lambda rule, counts: host.count_failures(find, rule, largest, counts)


def _on_devices(
    code: PolarCode, channel: Channel, sim: device.Simulator, key: np.ndarray
) -> _Advance:
    mesh = sharding.all_devices()
    return functools.partial(device.advance, sim, key, code, channel.parameter, mesh=mesh)


def simulate(
    code: PolarCode,
    channel: Channel,
    rule: Rule,
    *,
    list_size: int,
    seed: int,
    stream: int = Stream.REPORT,
    backend: str = "auto",
    metric: str = "min_sum",
    estimator: str = "auto",
    counts: Counts = Counts(),
    progress: Callable[[Counts], None] | None = None,
) -> FerEstimate:
    """`estimate_fer` on any channel and noise stream, from `counts` on, reporting progress."""
    list_size = limits.list_size(list_size)
    native = choose_backend(backend, metric) == "native"
    estimator, platform = choose_estimator(estimator, metric), jax.default_backend()
    tiles = 32 if platform == "cpu" and estimator != "plain" else 4
    sim = device.Simulator(
        code.crc, list_size, platform, estimator, metric, native, tiles, channel=type(channel)
    )
    key = np.array([limits.seed(seed), stream], np.uint32)
    on = _on_host if native and estimator != "plain" and channel.gaussian else _on_devices
    advance = on(code, channel, sim, key)
    # Return to Python about once a second, for progress and Ctrl-C. The counts do not depend on it.
    chunk = math.prod(sim.tiling(code.n))
    speed = 8 if platform == "cpu" and on is _on_host else 1 if platform == "cpu" else 64
    step = chunk * max(1, (speed << 26) // (code.n * list_size * chunk)) * jax.device_count()
    while not rule.met(counts):
        counts = advance(
            rule._replace(max_frames=min(rule.max_frames, counts.frames + step)), counts
        )
        if progress:
            progress(counts)
    if estimator == "two_stage":
        return estimate.two_stage(counts)
    return estimate.binomial(counts.errors, counts.frames)


def estimate_fer(
    code: PolarCode,
    snr_db: float,
    *,
    list_size: int,
    min_errors: int = 500,
    min_frames: int = 0,
    max_frames: int = 10**8,
    seed: int = 0,
    backend: str = "auto",
    metric: str = "min_sum",
    estimator: str = "auto",
) -> FerEstimate:
    """The rate of frames with a wrong message bit under CA-SCL, at Es/N0 = snr_db.

    The run stops at the first frame by which both minima are met, or at max_frames. No method of
    construction uses this noise, whatever the seed.

    Args:
      code: the code.
      snr_db: Es/N0 in dB.
      list_size: L.
      min_errors: errors to collect. With both minima 0, the run takes max_frames.
      min_frames: frames to simulate at least.
      max_frames: frames to simulate at most.
      seed: chooses the noise. Codes evaluated with one seed share it.
      backend: "auto", "lax" or "native".
      metric: "min_sum" or "exact".
      estimator: "screened" skips frames that provably decode, and counts what "plain" does with
        random messages. "two_stage" also samples the frames that SC decodes, for long codes.
        "auto" is "screened" for min-sum, and otherwise "plain".
    """
    return simulate(
        code,
        AWGN(limits.snr_db(snr_db)),
        checked_rule(min_errors, min_frames, max_frames),
        list_size=list_size,
        seed=seed,
        backend=backend,
        metric=metric,
        estimator=estimator,
    )
