"""Counting frame errors in one compiled loop, which holds the stopping rule."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh

from imp_jax.codes.polar import PolarCode
from imp_jax.codes.tables import Tables
from imp_jax.decoding.callbacks import interruptible
from imp_jax.simulation import frames
from imp_jax.simulation.counting import Counts, Rule
from imp_jax.simulation.frames import SPAN, Simulator
from imp_jax.simulation.sharding import AXIS, on_mesh


class Running(NamedTuple):
    frames: jax.Array
    errors: jax.Array
    tally: jax.Array | None = None  # how often each outcome came, if the simulator asks


def count_errors(
    sim: Simulator,
    key: jax.Array,
    tables: Tables,
    parameter: jax.Array,
    rule: Rule,
    start: tuple[jax.Array | int, jax.Array | int] = (0, 0),
    axis: str | None = None,
) -> Running:
    """Simulates frames from number start = (high, low) until the rule is met, to the frame.

    Args:
      sim: the decoder and the estimator.
      key: uint32 (seed, stream).
      tables: the code, which may be traced, like all that follows.
      parameter: the channel's.
      rule: when to stop, with max_frames at most SPAN.
      start: the two 32-bit halves of the first frame's number.
      axis: a mapped axis whose devices share the frames.
    """
    high, first = (jnp.asarray(x, jnp.uint32) for x in start)
    tiles, tile = sim.tiling(n := len(tables.info_mask))
    mine = jnp.arange(tiles * tile, dtype=jnp.uint32).reshape(-1, tile)
    if axis:
        mine += lax.axis_index(axis).astype(jnp.uint32) * mine.size

    def more(counts: Running) -> Running:
        low = first + counts.frames.astype(jnp.uint32) + mine
        outcome = frames.outcomes(sim, key, tables, sim.channel(parameter), high, low)
        if axis:
            outcome = lax.all_gather(outcome, axis, tiled=True)
        wrong, place = outcome > 0, jnp.arange(outcome.size, dtype=jnp.int32)
        after = Running(counts.frames + outcome.size, counts.errors + wrong.sum(dtype=jnp.int32))

        def cut_short() -> Running:
            each = Running(counts.frames + 1 + place, counts.errors + wrong.cumsum(dtype=jnp.int32))
            last = jnp.argmax(rule.met(each))
            return Running(each.frames[last], each.errors[last])

        after = lax.cond(rule.met(after), cut_short, lambda: after)
        if counts.tally is None:
            return after
        index = jnp.where(
            wrong & (place < after.frames - counts.frames), outcome, len(counts.tally)
        )
        return after._replace(tally=counts.tally.at[index].add(1, mode="drop"))

    tally = jnp.zeros(4 * (sim.blocks * n + 1), jnp.int32) if sim.tally else None
    return lax.while_loop(lambda c: ~rule.met(c), more, Running(jnp.int32(0), jnp.int32(0), tally))


@functools.cache
def _compiled(sim: Simulator, mesh: Mesh | None) -> jax.stages.Wrapped:
    def count(*arguments: Any) -> Running:
        return count_errors(sim, *arguments, axis=AXIS if mesh else None)  # type: ignore[misc]

    return on_mesh(count, mesh) if mesh else jax.jit(count)


@interruptible()
def advance(
    sim: Simulator,
    key: np.ndarray,
    code: PolarCode,
    parameter: float,
    rule: Rule,
    counts: Counts = Counts(),
    *,
    first_frame: int = 0,
    mesh: Mesh | None = None,
) -> Counts:
    """Goes on from `counts` until the rule is met, past the int32 counts of `count_errors`."""
    count, tables = _compiled(sim.for_code(code), mesh), Tables.of(code)
    while not rule.met(counts):
        frame = first_frame + counts.frames
        room = min(rule.max_frames - counts.frames, SPAN - frame % SPAN)
        rest = rule.min_errors - counts.errors, rule.min_frames - counts.frames, room
        left = Rule(*(np.int32(np.clip(x, 0, SPAN + 1)) for x in rest))
        start = tuple(map(np.uint32, divmod(frame, 1 << 32)))
        done, errors, tally = jax.device_get(count(key, tables, np.float32(parameter), left, start))
        if tally is None:
            counts = counts.plus(Counts(int(done), int(errors)))
        else:
            counts = counts.plus(Counts.of(int(done), np.arange(len(tally)), tally))
    return counts
