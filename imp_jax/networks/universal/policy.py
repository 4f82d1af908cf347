"""Algorithm 1 with the universal network, after a classical order has frozen most bits.

The last steps are then taken again, one by one. Each was chosen while other bits were still free,
and now sees the code as it will be. For the shortest codes the order takes the whole first pass.
"""

import functools
from typing import NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from imp_jax.analysis import codewords, gaussian, orders
from imp_jax.codes.request import Request
from imp_jax.networks import algorithm
from imp_jax.networks.algorithm import Params
from imp_jax.networks.universal import features
from imp_jax.networks.universal.features import Context
from imp_jax.simulation.sharding import REPEATABLE

# Up to here the classical code is a swap or two from the best, and a first pass can only stray.
_SHORT = 32
# Between what suits SC, which is none, and what suits a long list.
_WEIGHT_BONUS = 0.3
# A pass costs N and there are N^0.7 steps. So longer codes take several steps a pass, and end with
# some single ones, in which alone the CRC's polynomial counts.
_LONGEST_ONE_BY_ONE, _BITS_FOR_EACH_STEP, _SINGLE_STEPS = 4096, 4096, 32
# Bits this near crowd the same list, so once one is frozen the others' savings are out of date.
_APART = 1 / 64  # of N


class Design(NamedTuple):
    mask: np.ndarray
    ranking: np.ndarray  # lowest at the K bits, and in the network's order on either side


class _Check(NamedTuple):
    """The CRC itself, of which the network knows only the length."""

    powers: np.ndarray
    weight: np.ndarray  # of a light word that passes it: none if the list would have lost anyway


def default_steps(n: int) -> int:
    """Enough that the start holds nearly every set that a search finds."""
    return round(1.2 * n**0.7)


def classical_order(request: Request) -> np.ndarray:
    """The best bit first, by Gaussian approximation with a bonus for heavy rows."""
    score = orders.with_weight_bonus(gaussian.log_means(request.n, request.channel), _WEIGHT_BONUS)
    return np.argsort(-score, kind="stable")


def _check(request: Request) -> _Check:
    crc = request.crc
    if crc is None or crc.bits > codewords.CHECKED_BITS:
        return _Check(np.zeros(request.n + 1, np.uint32), np.zeros((), np.float32))
    return _Check(crc.powers(request.n + 1), np.array(1 - 1 / request.list_size, np.float32))


def _savings(
    network: nn.Module, params: Params, mask: jax.Array, context: Context, check: _Check
) -> jax.Array:
    """The network's, under a random CRC, less the light words that this one would let through."""
    inputs, words = features.inputs_and_words(mask, context)

    def excess() -> jax.Array:
        scale = check.weight * jnp.exp(words.log_total - inputs.log_unit)
        powers, bits = jnp.asarray(check.powers), jnp.asarray(context.crc_bits)
        return scale * codewords.excess(words, mask, powers, bits)

    z = jnp.asarray(network.apply(params, features.graph(inputs)))
    return jnp.exp(z) - lax.cond(check.weight > 0, excess, lambda: jnp.zeros_like(z))


class _State(NamedTuple):
    mask: jax.Array
    frozen: jax.Array  # [N + 1], the bit that each step froze, or N before it is taken
    savings: jax.Array  # of the last pass


@functools.partial(jax.jit, static_argnames="network", compiler_options=REPEATABLE)
def _rollout(
    network: nn.Module,
    params: Params,
    state: _State,
    turns: jax.Array,
    count: int,
    context: Context,
    check: _Check,
) -> _State:
    """Makes `count` passes of the network. A row of `turns` numbers the steps of one, or holds N.

    A step that comes again first frees its bit.
    """
    # Wrongly leaving a weak bit free costs far more than keeping it frozen. So another bit must
    # save more by this share, which is largest for short lists, as they suffer most from weak bits.
    n, lead = len(state.mask), 0.5 * 2 ** (-context.list_bits / 2)

    def one_pass(t: jax.Array, state: _State) -> _State:
        freed = (jnp.arange(n)[:, None] == state.frozen[turns[t]]).any(axis=1)
        mask = state.mask | freed
        # Which words pass changes with every bit frozen, so it counts only one bit from the end.
        final = check._replace(weight=check.weight * (freed.sum() == 1))
        savings = _savings(network, params, mask, context, final)
        scores, frozen = savings + freed * lead * jnp.abs(savings), state.frozen
        for step in turns[t]:
            action = jnp.where(step < n, algorithm.best_action(scores, mask), n)
            mask, frozen = algorithm.freeze(mask, action), frozen.at[step].set(action)
            stale = (abs(jnp.arange(n) - action) < _APART * n) & ~freed
            scores = jnp.where(stale, jnp.minimum(scores, 0), scores)
        return _State(mask, frozen, savings)

    return lax.fori_loop(0, count, one_pass, state)


def _turns(n: int, first: int, again: int) -> np.ndarray:
    """[passes, steps of a pass]. Steps count back from the last, 0."""
    together = 1 if n <= _LONGEST_ONE_BY_ONE else n // _BITS_FOR_EACH_STEP
    # The late steps were the nearest to ties, so they repeat first.
    rounds = np.arange(first)[::-1], np.arange(again)
    rows = [x[i : i + together] for x in rounds for i in range(0, len(x), together)]
    if together > 1:
        rows += list(np.arange(min(again, _SINGLE_STEPS))[:, None])
    padded = [np.pad(row, (0, together - len(row)), constant_values=n) for row in rows]
    return np.array(padded, np.int32).reshape(-1, together)


def design(network: nn.Module, params: Params, request: Request, steps: int) -> Design:
    n, k, classical = request.n, request.k, classical_order(request)
    first, again = steps if n > _SHORT else 0, min(steps, max(12, steps // 2))
    place, taken, turns = np.argsort(classical), np.full(n + 1, n), _turns(n, first, again)
    taken[first:steps] = classical[k + first : k + steps]
    state = jax.device_put(_State(place < k + first, taken, np.zeros(n, np.float32)))  # type: ignore[arg-type]
    fixed = jax.device_put((features.context(request), _check(request)))
    size = algorithm.steps_between_reports(n)
    for done in range(0, len(turns), size):
        request.progress(done / len(turns), "")
        part = turns[done : done + size]
        padded = np.resize(part, (size, part.shape[1]))
        state = jax.block_until_ready(_rollout(network, params, state, padded, len(part), *fixed))
    mask, frozen, savings = jax.device_get(state)
    place[frozen[:steps]] = np.arange(steps)
    order = np.lexsort((np.where(mask, savings, place), ~mask))
    return Design(mask, np.argsort(order).astype(float))
