"""Tabular reinforcement learning (Liao et al., arXiv 2009.09277), as we reconstruct it.

A walk through a maze decides bit by bit whether to freeze, and `maze` learns its action values.
docs/methods.md says which details are ours.
"""

import contextlib

import jax
import numpy as np

from imp_jax.codes import limits
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Request
from imp_jax.decoding.callbacks import interruptible
from imp_jax.methods.rivals import maze
from imp_jax.methods.timed import Clock, OutOfTime, decoder_of, latest, timed_counter
from imp_jax.simulation.comparison import Comparison
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.noise import Stream, substream

_STEP_SIZE = 0.014
_ROUNDS_A_SET = 4
_VALIDATION, _LEAST_ERRORS = Rule.until(errors=4096, frames=10**7), 16
_LEARNING_SHARE = 0.8  # of the time; validation has the rest


def _schedule(n: int, share: float) -> maze.Schedule:
    """The ends are the IMP paper's. ε falls fast, as a few bad bits hide the cost of all others."""
    rest = 1 - share
    return maze.Schedule(1 / (2 * rest + 5 * n * share), 0.9 - 0.1 * rest, rest, _STEP_SIZE * rest)


def _rounds_a_pool(n: int) -> int:
    """A longer code's pool has fewer frames, whose few errors the table would learn by heart."""
    return min(max(1280 // n, 2), 20)


def tabular_rl(request: Request, *, episodes: int = 200_000) -> PolarCode:
    """Learns until `episodes` or the time ends, with schedules that follow whichever is first.

    Like an IMP model, the result is chosen by validation FER, among the greedy sets on the way.
    """
    n, k = limits.integer("N of tabular_rl", request.n, 2, maze.MAX_N), request.k
    episodes = limits.integer("episodes", episodes, 1, 10**9)
    clock = Clock(request.seconds, request.progress)
    decoder = decoder_of(request).on(jax.default_backend(), short_runs=True)
    decoding = decoder, request.crc
    noise = np.array([request.seed, substream(Stream.SEARCH, 1)], np.uint32)
    table, key = jax.device_put(np.zeros((n, n - k + 1, 2), "f4")), jax.random.key(request.seed)
    masks, share, done = [np.arange(n) >= n - k], 0.0, 0
    with contextlib.suppress(OutOfTime, KeyboardInterrupt), interruptible():
        while share < 1:
            i = done // maze.SIDE_BY_SIDE
            pools, age = divmod(i, _rounds_a_pool(n))
            if age == 0:
                index = np.uint32(pools % (1 << 16))
                pool = maze.draw_pool(n, noise, index, np.float32(request.snr_db))
            table = maze.learn(
                decoding, table, pool, jax.random.fold_in(key, i), _schedule(n, share)
            )
            if i % _ROUNDS_A_SET == 0:
                masks.append(np.asarray(maze.greedy_mask(table)))
            done += maze.SIDE_BY_SIDE
            clock.status = f"{done:,} episodes"
            share = clock.check(done / episodes * _LEARNING_SHARE) / _LEARNING_SHARE
    sets = list(dict.fromkeys(request.code(np.flatnonzero(mask)) for mask in reversed(masks)))
    counter = timed_counter(request, clock, "sc")
    # A few sets can do without a rough look, which might drop the best.
    first = _VALIDATION._replace(min_errors=max(_VALIDATION.min_errors // len(sets), _LEAST_ERRORS))
    best = latest(Comparison(counter).leaders(sets, first, _VALIDATION, needed_lead=0), sets[0])
    return request.code(best.info, episodes=done, frames=counter.frames)
