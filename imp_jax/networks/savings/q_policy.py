"""Construction by a Q-network with computed inputs, which sees each state as in training."""

import dataclasses
import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.tree_util import Partial

from imp_jax.analysis import gaussian
from imp_jax.codes import channel
from imp_jax.codes.crc import crc_bits
from imp_jax.codes.request import Progress, Request
from imp_jax.networks import algorithm, stored_programs
from imp_jax.networks.q_network import Params, QNetwork
from imp_jax.networks.savings import features, snr_table, universal
from imp_jax.simulation.sharding import REPEATABLE

# Of the way from the request's SNR to that of the first state. The last steps matter most.
_FROM_NOTHING, _FROM_A_START = np.linspace(0, 1, 14) ** 2.2, np.linspace(0, 1, 4) ** 1.5
_DECODABLE = math.log(0.3)  # below any `snr_table.highest_log_bound`


class _Problem(NamedTuple):
    table: snr_table.Table  # from the request's SNR up
    check: universal.Check
    sizes: np.ndarray  # K, the CRC's bits and L


@dataclasses.dataclass(frozen=True)
class Policy:
    """`calibrated` says that the network is ours, and its values are in bits of log2 FER."""

    network: QNetwork
    calibrated: bool

    def __call__(
        self, params: Params, problem: _Problem, mask: jax.Array, last: jax.Array
    ) -> jax.Array:
        """[N]: the share of the FER that freezing each bit saves, or numbers in that order."""
        table, check, (k, *decoder) = problem
        context = snr_table.context_of(table, mask, table.snr_db[0], *decoder)
        inputs, words = features.inputs_and_words(mask, context)
        graph = snr_table.observation(inputs, context, k, self.network.graph)
        if not self.calibrated:
            return jax.nn.softmax(self.network.of_graph(params, graph, len(mask)), where=mask)
        lost, light = jnp.asarray(self.network.module.apply(params, graph, apart=True))
        share = -jnp.expm1(-math.log(2) * (jnp.exp(lost) + jnp.exp(light)))

        def luck() -> jax.Array:
            # Rewards are for a random CRC. This one's light words count as much as those do.
            counted = (share * jax.nn.sigmoid(light - lost)).sum(where=mask)
            log_scale = words.log_total - inputs.log_unit
            log_scale -= jax.nn.logsumexp(inputs.log_light, where=mask)
            return counted * jnp.exp(log_scale) * check.excess(words, mask, context)

        return share - lax.cond((check.weight > 0) & last, luck, lambda: jnp.zeros_like(share))

    @features.in_32_bits
    def savings(self, params: Params, request: Request, free: int) -> Partial:
        """For `rollout.design`, on states of at most so many free bits."""
        link, rise = request.link, 0.25

        def hopeless(rise: float) -> bool:
            own = channel.stand_in(link.at(link.parameter + rise))
            return gaussian.log_sc_bound(request.n, free, own) > _DECODABLE

        while rise < 100 and hopeless(rise):
            rise *= 1.25
        places = _FROM_NOTHING if free == request.n else _FROM_A_START
        table = snr_table.table(request.n, link, link.parameter + rise * places)
        sizes = np.array([request.k, crc_bits(request.crc), request.list_size], np.int32)
        return Partial(self, params, _Problem(table, universal.Check.of(request), sizes))


@functools.partial(jax.jit, compiler_options=REPEATABLE)
def _passes(savings: Partial, mask: jax.Array, k: jax.Array, count: jax.Array) -> jax.Array:
    def priorities(mask: jax.Array) -> jax.Array:
        return savings(mask, mask.sum() == k + 1)

    return algorithm.in_strides(priorities, mask, k, algorithm.STRIDE, count)


@features.in_32_bits
def descend(savings: Partial, start: np.ndarray, k: int, progress: Progress) -> np.ndarray:
    """Algorithm 1, from these free bits down to K."""
    mask, savings, total = start, jax.device_put(savings), math.log1p(start.sum() - k)
    count = np.int32(algorithm.steps_between_reports(len(start)))
    while left := int(mask.sum()) - k:
        progress(1 - math.log1p(left) / total, "")
        mask = np.asarray(stored_programs.call(_passes, savings, mask, np.int32(k), count)[0])
    return mask
