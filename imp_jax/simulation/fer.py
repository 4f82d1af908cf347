"""Counting the errors of one code on one channel, on every device and process."""

import functools
import math
from collections.abc import Callable

import jax
import numpy as np
from jax.experimental import multihost_utils

from imp_jax.codes import limits
from imp_jax.codes.channel import AWGN, Channel, NoiseAlone
from imp_jax.codes.polar import PolarCode
from imp_jax.decoding.api import choose_backend
from imp_jax.simulation import device, estimate, host, sharding
from imp_jax.simulation.counting import Counts, Rule
from imp_jax.simulation.estimate import FerEstimate
from imp_jax.simulation.frames import Simulator
from imp_jax.simulation.noise import Stream

ESTIMATORS = ("auto", "screened", "plain", "two_stage", "tempered")
# Goes on from some counts until a rule is met.
_Advance = Callable[[Rule, Counts], Counts]


def choose_estimator(estimator: str, metric: str, channel: Channel, decoder: str = "list") -> str:
    """Refuses one whose premise fails. `auto` takes the fastest that counts every error."""
    limits.one_of("estimator", estimator, ESTIMATORS)
    reason = ""
    if decoder != "list":
        reason = "holds for list decoding only"
    elif metric != "min_sum":
        premise = "no scaling changes a decision" if estimator == "tempered" else "its screen holds"
        reason = f"needs min-sum, under which {premise}"
    elif isinstance(channel, NoiseAlone):
        reason = "needs a codeword to have been sent"
    elif channel.ties:
        reason = f"sends the all-zero word, which ties on {type(channel).__name__} would favour"
    elif estimator == "tempered" and type(channel) is not AWGN:
        reason = "needs AWGN, where the same received words fail at every SNR"
    if estimator == "auto":
        return "plain" if reason else "screened"
    if reason and estimator != "plain":
        raise ValueError(f"estimator = {estimator!r}: {reason}; use auto")
    return estimator


def _across_processes(
    find: Callable[[int, int], host.Failures], start: int, stop: int
) -> host.Failures:
    share = -(-(stop - start) // jax.process_count())
    first = min(start + share * jax.process_index(), stop)
    found, outcome = find(first, min(first + share, stop)), np.zeros(share, np.int32)
    outcome[found.frames - first] = found.outcomes
    outcome = multihost_utils.process_allgather(outcome, tiled=True)
    wrong = np.flatnonzero(outcome)
    return host.Failures(start + wrong, outcome[wrong])


def _on_host(
    code: PolarCode,
    channel: Channel,
    sim: Simulator,
    key: np.ndarray,
    failed: list[np.ndarray] | None,
) -> _Advance:
    noise = host.ScreenedNoise(
        code.n, channel, *key.tolist(), sc_only=sim.sc_only, max_bytes=0, pattern=code.pattern
    )
    find = functools.partial(noise.failures, code, sim.list_size, estimator=sim.estimator)
    if jax.process_count() > 1:
        find = functools.partial(_across_processes, find)
    largest = host.largest_step(code.n, sim.list_size) * jax.process_count()
    return lambda rule, counts: host.count_failures(find, rule, largest, counts, failed)


def _on_devices(code: PolarCode, channel: Channel, sim: Simulator, key: np.ndarray) -> _Advance:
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
    failed: list[np.ndarray] | None = None,
) -> FerEstimate:
    """On any noise stream, from `counts` on, reporting progress.

    The native back end on AWGN appends to `failed` the frames that it counts as errors.
    """
    list_size = limits.list_size(list_size)
    if vars(type(channel)(channel.parameter)) != vars(channel):
        raise ValueError(
            f"{channel!r}: only `parameter` is simulated; make the rest class constants"
        )
    native = choose_backend(backend, metric) == "native"
    estimator, platform = choose_estimator(estimator, metric, channel), jax.default_backend()
    tiles = 32 if platform == "cpu" and estimator != "plain" else 4
    sim = Simulator(
        code.crc,
        list_size,
        platform,
        estimator,
        metric,
        native,
        tiles,
        channel=type(channel),
        tally=True,
    )
    key = np.array([limits.seed(seed), stream], np.uint32)
    on_host, case = native and channel.gaussian, (code, channel, sim, key)
    advance = _on_host(*case, failed) if on_host else _on_devices(*case)
    # Return to Python about once a second, for progress and Ctrl-C. The counts do not depend on it.
    chunk = math.prod(sim.tiling(code.n))
    speed = 8 if platform == "cpu" and on_host else 1 if platform == "cpu" else 64
    step = chunk * max(1, (speed << 26) // (code.n * list_size * chunk)) * jax.device_count()
    while not rule.met(counts):
        counts = advance(
            rule._replace(max_frames=min(rule.max_frames, counts.frames + step)), counts
        )
        if progress:
            progress(counts)
    if isinstance(channel, NoiseAlone):
        return estimate.binomial(counts.errors, counts.frames)
    return estimate.from_counts(counts, code.blocks * code.block_bits, estimator == "two_stage")
