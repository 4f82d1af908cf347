"""The universal network's steps. For the shortest codes a classical order takes the first pass."""

import dataclasses
from typing import NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.tree_util import Partial

from imp_jax.analysis import codewords, gaussian, orders
from imp_jax.codes.request import Request
from imp_jax.networks.q_network import Params
from imp_jax.networks.savings import features, rollout
from imp_jax.networks.savings.features import Context

# Up to here the classical code is a swap or two from the best, and a first pass can only stray.
_SHORT = 32
# Between what suits SC, which is none, and what suits a long list.
_WEIGHT_BONUS = 0.3
# A pass costs N and there are N^0.7 steps. So long codes take several steps a pass.
_LONG, _STEPS_A_PASS = 4096, 4


class Check(NamedTuple):
    """The CRC itself, of which the network knows only the length."""

    powers: np.ndarray
    weight: np.ndarray  # of a light word that passes it: none if the list would have lost anyway

    @classmethod
    def of(cls, request: Request) -> "Check":
        crc = request.crc
        if crc is None or crc.bits > codewords.CHECKED_BITS:
            return cls(np.zeros(request.n + 1, np.uint32), np.zeros((), np.float32))
        return cls(crc.powers(request.n + 1), np.array(1 - 1 / request.list_size, np.float32))

    def excess(self, words: codewords.Words, mask: jax.Array, context: Context) -> jax.Array:
        """[N]: as `codewords.excess`."""
        return codewords.excess(
            words, mask, jnp.asarray(self.powers), jnp.asarray(context.crc_bits)
        )


def classical_order(request: Request) -> np.ndarray:
    """The best bit first, by Gaussian approximation with a bonus for heavy rows."""
    log_mean = gaussian.log_means(request.n, request.channel, request.pattern)
    return np.lexsort((-orders.with_weight_bonus(log_mean, _WEIGHT_BONUS), ~request.usable))


@dataclasses.dataclass(frozen=True)
class _Savings:
    """The network's, under a random CRC, less the light words that this one would let through."""

    network: nn.Module

    def __call__(
        self, params: Params, context: Context, check: Check, mask: jax.Array, last: jax.Array
    ) -> jax.Array:
        inputs, words = features.inputs_and_words(mask, context)

        def excess() -> jax.Array:
            scale = check.weight * jnp.exp(words.log_total - inputs.log_unit)
            return scale * check.excess(words, mask, context)

        z = jnp.asarray(self.network.apply(params, features.graph(inputs)))
        # Which words pass changes with every bit frozen, so it counts only one bit from the end.
        return jnp.exp(z) - lax.cond((check.weight > 0) & last, excess, lambda: jnp.zeros_like(z))


def supervised_savings(network: nn.Module, params: Params, request: Request) -> Partial:
    return Partial(_Savings(network), params, features.context(request), Check.of(request))


@features.in_32_bits
def design(savings: Partial, request: Request, steps: int) -> rollout.Design:
    n = request.n
    # Wrongly leaving a weak bit free costs far more than keeping it frozen, above all at small L.
    lead = 0.5 * min(request.list_size, features.MAX_LIST_SIZE) ** -0.5
    first, again = steps if n > _SHORT else 0, min(steps, max(12, steps // 2))
    plan = rollout.Steps(steps, first, again, _STEPS_A_PASS if n >= _LONG else 1, lead)
    return rollout.design(savings, classical_order(request), request.k, plan, request.progress)
