"""Computed inputs at any SNR under jit, and the SNR at which a state is seen and paid.

A state with many free bits fails nearly every frame, and there no one bit saves any. So it is taken
at the least SNR, from the episode's up, at which SC's union bound is low enough. Then every state
looks like a good code of some K. The rule needs no simulation, so construction follows it too.
"""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import jraph
import numpy as np

from imp_jax.codes import channel
from imp_jax.codes.link import Link
from imp_jax.codes.request import Request
from imp_jax.networks import q_network
from imp_jax.networks.savings import features
from imp_jax.networks.savings.features import Array, Context

# Fine where codes work on AWGN, and coarse where only their first states or fading reach.
_SNRS_DB = np.r_[-24:-12:1, -12:8:0.25, 8:16:1, 16:45:4]


class Table(NamedTuple):
    snr_db: Array  # [S], ascending: the link's own
    contexts: Context  # with a first axis of S


def table(n: int, link: Link, snrs_db: Iterable[float]) -> Table:
    def context(snr_db: float) -> Context:
        own = link.at(snr_db)
        equivalent = channel.stand_in(own).equivalent_snr_db()
        return features.context(Request(n, n, None, 1, equivalent, other_channel=own))

    grid = list(snrs_db)
    return Table(np.float32(grid), jax.tree.map(lambda *x: np.stack(x), *map(context, grid)))  # type: ignore[arg-type]


@functools.lru_cache(maxsize=32)
def whole_table(n: int, link: Link) -> Table:
    """For episodes, whose SNR may be any."""
    return table(n, link, _SNRS_DB)


def highest_log_bound(list_size: Array | int) -> jax.Array:
    """About a third of the frames then fail. A list mends more of SC's errors."""
    return jnp.log(0.6 * jnp.minimum(list_size, features.MAX_LIST_SIZE) ** 0.3)


def snr_for(table: Table, mask: Array, log_bound: Array) -> jax.Array:
    """Where the logarithm of SC's union bound over these bits has this value."""
    bounds = jnp.matmul(jnp.exp(table.contexts.sc_risk), 1.0 * mask, precision="highest")
    return jnp.interp(-log_bound, -jnp.log(bounds + 1e-30), table.snr_db)


def raised_snr_db(table: Table, mask: Array, snr_db: Array, list_size: Array) -> jax.Array:
    return jnp.maximum(snr_db, snr_for(table, mask, highest_log_bound(list_size)))


def context_at(table: Table, snr_db: Array) -> Context:
    """By linear interpolation. Past the table's ends it is that of the end."""
    place = jnp.interp(snr_db, table.snr_db, jnp.arange(len(table.snr_db), dtype=jnp.float32))
    low = jnp.minimum(place.astype(jnp.int32), len(table.snr_db) - 2)

    def between(x: Array) -> jax.Array:
        first, second = jax.lax.dynamic_slice_in_dim(x, low, 2)
        return first + (place - low) * (second - first)

    return jax.tree.map(between, table.contexts)


def context_of(
    table: Table, mask: Array, snr_db: Array, crc_bits: Array, list_size: Array
) -> Context:
    """At the SNR of the state's reward."""
    raised = context_at(table, raised_snr_db(table, mask, snr_db, list_size))
    return features.for_decoder(raised, crc_bits, list_size)


def observation(
    inputs: features.Inputs, context: Context, k: Array, graph: str | q_network.GraphMaker = "none"
) -> jraph.GraphsTuple:
    """Its globals end with how near the episode's end is, on which the later rewards depend."""
    mask = jnp.asarray(inputs.mask)
    plain = q_network.graph_maker(graph)(mask, jnp.float32(0), q_network.theta(mask, k))
    places = features.crc_places(mask, context)
    plain = plain._replace(nodes=plain.nodes | {"crc": features.at_checks(places)})
    nearness = 4 * 0.5 ** jnp.maximum(mask.sum() - k, 1).astype(jnp.float32) - 1
    return features.graph(inputs._replace(case=jnp.append(inputs.case, nearness)), plain)


@features.in_32_bits
def blank(n: int, graph: str | q_network.GraphMaker) -> jraph.GraphsTuple:
    """An observation of zeros, from which a network takes the shapes of its weights."""
    mask, context = jnp.ones(n, bool), features.context(Request(n, 1, None, 1, 0.0))
    zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(features.inputs, mask, context))
    return observation(zeros._replace(mask=mask), context, np.array(1), graph)
