"""Counting the errors and the work of the sequential decoder, on the frames that `plain` sends."""

import dataclasses
import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from imp_jax.analysis import densities
from imp_jax.codes import bits
from imp_jax.codes.channel import Channel
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.tables import Tables
from imp_jax.decoding.native import binding
from imp_jax.simulation import counting, estimate, frames, host
from imp_jax.simulation.counting import Counts, Rule
from imp_jax.simulation.frames import Simulator
from imp_jax.simulation.noise import BLOCK_STRIDE

_BITS_AT_A_TIME = 1 << 19


@functools.partial(jax.jit, static_argnums=0)
def _sent(
    sim: Simulator, key: jax.Array, tables: Tables, parameter: jax.Array, *numbers: jax.Array
) -> tuple[jax.Array, jax.Array]:
    llr, u = frames.random_frames(sim, tables, sim.channel(parameter), key, *numbers)
    return llr.T, u


@functools.partial(jax.jit, static_argnums=0)
def _judged(
    sim: Simulator, tables: Tables, sent: jax.Array, u: jax.Array, crc_ok: jax.Array
) -> jax.Array:
    return frames.judged(sim, tables, bits.pack(u.T) ^ sent, crc_ok)


def simulate(
    code: PolarCode,
    channel: Channel,
    rule: Rule,
    list_size: int,
    key: np.ndarray,
    progress: Callable[[Counts], None],
) -> estimate.FerEstimate:
    """`list_size` limits the visits to each depth. Several processes each repeat the run."""
    sim = Simulator(code.crc, list_size, "cpu", channel=type(channel)).for_code(code)
    tables, size = Tables.of(code), min(_BITS_AT_A_TIME // code.n, 1 << 14)
    decoder = binding.Decoder(tables.info_mask, code.crc, list_size, tables.dynamic, tables.outer)
    bias = np.cumsum(densities.mean_penalties(code.n, channel, code.pattern))

    def block(first: int) -> tuple[jax.Array, np.ndarray]:
        high, low = map(np.uint32, divmod(first, 1 << 32))
        numbers = high, low + jnp.arange(size, dtype=jnp.uint32)
        llr, sent = _sent(sim, key, tables, np.float32(channel.parameter), *numbers)
        *decoded, visits = decoder.sequential(np.asarray(llr), bias)
        return _judged(sim, tables, sent, *decoded), visits

    counts, work = Counts(), 0
    while not rule.met(counts):
        start = counts.frames
        each = (block(start + b * BLOCK_STRIDE) for b in range(code.blocks))
        verdicts, visits = zip(*each, strict=True)
        outcomes = counting.outcomes([np.asarray(x) for x in verdicts], channel)
        wrong = np.flatnonzero(outcomes)
        failures = host.Failures(start + wrong, outcomes[wrong])
        counts = host.counted_on(counts, failures, start + size, rule)
        work += int(np.sum(visits, axis=0)[: counts.frames - start].sum())
        progress(counts)
    found = estimate.from_counts(counts, code.blocks * code.block_bits, two_stage=False)
    return dataclasses.replace(found, visits=work / (counts.frames * code.blocks * code.n))
