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

# Up to here the classical code is a swap or two from the best, and a first pass can only stray.
_SHORT = 32
# Between what suits SC, which is none, and what suits a long list.
_WEIGHT_BONUS = 0.3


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


@functools.partial(jax.jit, static_argnames="network")
def _rollout(
    network: nn.Module,
    params: Params,
    start: jax.Array,
    taken: jax.Array,
    turns: jax.Array,
    count: int,
    context: Context,
    check: _Check,
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Takes the first `count` of `turns`, which number the steps. A step that comes again first
    frees its bit, which `taken` holds (N for none). Returns the mask, `taken` and the last savings.
    """
    # Wrongly leaving a weak bit free costs far more than keeping it frozen. So another bit must
    # save more by this share, which is largest for short lists, as they suffer most from weak bits.
    n, lead = len(start), 0.5 * 2 ** (-context.list_bits / 2)

    def step(t: jax.Array, state: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array, jax.Array]:
        mask, frozen, _ = state
        earlier = frozen[turns[t]]
        freed = jnp.arange(n) == earlier
        mask |= freed
        # Which words pass changes with every bit frozen, so it counts only one bit from the end.
        final = check._replace(weight=check.weight * (earlier < n))
        savings = _savings(network, params, mask, context, final)
        action = algorithm.best_action(savings + freed * lead * jnp.abs(savings), mask)
        return algorithm.freeze(mask, action), frozen.at[turns[t]].set(action), savings

    return lax.fori_loop(0, count, step, (start, taken, jnp.zeros(n)))


def design(network: nn.Module, params: Params, request: Request, steps: int) -> Design:
    n, k, classical = request.n, request.k, classical_order(request)
    first, again = steps if n > _SHORT else 0, min(steps, max(12, steps // 2))
    # Steps count back from the last, 0. The late ones were the nearest to ties, so repeat first.
    turns = np.r_[np.arange(first)[::-1], np.arange(again)]
    place, taken = np.argsort(classical), np.full(n, n)
    taken[first:steps] = classical[k + first : k + steps]
    start, padded = place < k + first, np.resize(turns, 3 * n)
    context, check = features.context(request), _check(request)
    found = _rollout(network, params, start, taken, padded, len(turns), context, check)
    mask, frozen, savings = jax.device_get(found)
    place[frozen[:steps]] = np.arange(steps)
    order = np.lexsort((np.where(mask, savings, place), ~mask))
    return Design(mask, np.argsort(order).astype(float))
