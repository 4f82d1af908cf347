"""Algorithm 1 on predicted savings, after a classical order has frozen most bits.

The last steps are then taken again, one by one. Each was chosen while other bits were still free,
and now sees the code as it will be.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.tree_util import Partial

from imp_jax.codes.request import Progress
from imp_jax.networks import algorithm, stored_programs
from imp_jax.simulation.sharding import REPEATABLE

# A run that takes several steps a pass ends with this many single ones.
_SINGLE_STEPS = 32
# Bits this near crowd the same list, so once one is frozen the others' savings are out of date.
_APART = 1 / 64  # of N


class Design(NamedTuple):
    mask: np.ndarray
    ranking: np.ndarray  # lowest at the K bits, and in the network's order on either side


class Steps(NamedTuple):
    total: int  # the bits past K that are in play
    first: int  # those that the network freezes; the classical order freezes the rest
    again: int
    together: int  # in one pass
    lead: float  # the share by which another bit must save more, to replace one that was frozen
    repeats: int = 1  # of the steps that come again


class _State(NamedTuple):
    mask: jax.Array
    frozen: jax.Array  # [N + 1], the bit that each step froze, or N before it is taken
    savings: jax.Array  # of the last pass


def default_steps(n: int) -> int:
    """Enough that the start holds nearly every set that a search finds."""
    return round(1.2 * n**0.7)


@functools.partial(jax.jit, compiler_options=REPEATABLE)
def _rollout(
    predict: Partial, state: _State, turns: jax.Array, count: int, lead: jax.Array
) -> _State:
    """Makes `count` passes of the network. A row of `turns` numbers the steps of one, or holds N.

    A step that comes again first frees its bit.
    """
    n = len(state.mask)

    def one_pass(t: jax.Array, state: _State) -> _State:
        freed = (jnp.arange(n)[:, None] == state.frozen[turns[t]]).any(axis=1)
        mask = state.mask | freed
        savings = predict(mask, freed.sum() == 1)
        scores, frozen = savings + freed * lead * jnp.abs(savings), state.frozen
        for step in turns[t]:
            action = jnp.where(step < n, algorithm.best_action(scores, mask), n)
            mask, frozen = algorithm.freeze(mask, action), frozen.at[step].set(action)
            stale = (abs(jnp.arange(n) - action) < _APART * n) & ~freed
            scores = jnp.where(stale, jnp.minimum(scores, 0), scores)
        return _State(mask, frozen, savings)

    return lax.fori_loop(0, count, one_pass, state)


def _turns(n: int, steps: Steps) -> np.ndarray:
    """[passes, steps of a pass]. Steps count back from the last, 0."""
    # The late steps were the nearest to ties, so they repeat first.
    rounds = np.arange(steps.first)[::-1], *[np.arange(steps.again)] * steps.repeats
    together = steps.together
    rows = [x[i : i + together] for x in rounds for i in range(0, len(x), together)]
    if together > 1:
        rows += list(np.arange(min(steps.again, _SINGLE_STEPS))[:, None])
    padded = [np.pad(row, (0, together - len(row)), constant_values=n) for row in rows]
    return np.array(padded, np.int32).reshape(-1, together)


def design(
    predict: Partial,
    classical: np.ndarray,
    k: int,
    steps: Steps,
    progress: Progress,
    hasty: bool = False,
) -> Design:
    """`classical` has the best bit first. predict(mask, last) gives what freezing each bit saves,
    where `last` says that the mask is one bit from its end.
    """
    n, (total, first, *_) = len(classical), steps
    place, taken, turns = np.argsort(classical), np.full(n + 1, n), _turns(n, steps)
    taken[first:total] = classical[k + first : k + total]
    state = _State(place < k + first, taken, np.zeros(n, np.float32))  # type: ignore[arg-type]
    (predict, state), size = jax.device_put((predict, state)), algorithm.steps_between_reports(n)
    for done in range(0, len(turns), size):
        progress(done / len(turns), "")
        part = turns[done : done + size]
        padded = np.resize(part, (size, part.shape[1]))
        arguments = predict, state, padded, len(part), np.float32(steps.lead)
        found = stored_programs.call(_rollout, *arguments, hasty=hasty)
        state = jax.block_until_ready(_State(*found))
    mask, frozen, savings = jax.device_get(state)
    place[frozen[:total]] = np.arange(total)
    order = np.lexsort((np.where(mask, savings, place), ~mask))
    return Design(mask, np.argsort(order).astype(float))
