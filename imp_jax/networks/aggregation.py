"""Type-wise neighbourhood aggregation (line 4 of Algorithm 2): v2c sums, c2v and c2c average."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import jraph
import numpy as np

from imp_jax.networks.graph import EdgeType, halves

# Each butterfly stage is a dense product over this many nodes.
_RADIX = 16


class Messages(NamedTuple):
    value: jax.Array  # [N, *batch, d], at the receiving side's nodes
    degree: jax.Array | np.ndarray  # [N]


def by_type(
    graph: jraph.GraphsTuple, y: jax.Array, c: jax.Array, v2c_mean: bool
) -> tuple[dict[EdgeType, Messages], dict[EdgeType, Messages]]:
    """What reaches the variable nodes, and what reaches the check nodes."""
    found = by_butterflies(y, c) if graph.senders is None else over_edges(graph, y, c)
    v2c, c2v, c2c = (found[kind] for kind in EdgeType)
    if v2c_mean:
        v2c = Messages(mean(*v2c), v2c.degree)
    return {EdgeType.C2V: c2v}, {EdgeType.V2C: v2c, EdgeType.C2C: c2c}


def over_edges(graph: jraph.GraphsTuple, y: jax.Array, c: jax.Array) -> dict[EdgeType, Messages]:
    """By Jraph's segment sums over the graph's own edge list, whatever it is."""
    n, types = len(y), len(EdgeType)
    segment = graph.edges * 2 * n + graph.receivers
    # The two sides may differ in width, and one array must hold both.
    width = max(y.shape[-1], c.shape[-1])
    nodes = [jnp.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, width - x.shape[-1])]) for x in (y, c)]
    sums = jraph.segment_sum(jnp.concatenate(nodes)[graph.senders], segment, types * 2 * n)
    degrees = jraph.segment_sum(jnp.ones_like(segment), segment, types * 2 * n)
    messages = {}
    for kind, total, degree in zip(
        EdgeType, *(jnp.split(x, types) for x in (sums, degrees)), strict=True
    ):
        side = 0 if kind == EdgeType.C2V else 1
        sent = y if kind == EdgeType.V2C else c
        total, degree = halves(total)[side][..., : sent.shape[-1]], halves(degree)[side]
        messages[kind] = Messages(total if kind == EdgeType.V2C else mean(total, degree), degree)
    return messages


def by_butterflies(y: jax.Array, c: jax.Array) -> dict[EdgeType, Messages]:
    """The same on the paper's edges, in O(N log N) and with no edge list."""
    index = np.arange(len(y))
    subsets = 1 << np.bitwise_count(index).astype(int)
    return {
        EdgeType.V2C: Messages(_subset_sums(y, supersets=True), len(y) // subsets),
        EdgeType.C2V: Messages(mean(_subset_sums(c, supersets=False), subsets), subsets),
        EdgeType.C2C: Messages(mean(_earlier_sums(c), index), index),
    }


def per_node(x: jax.Array | np.ndarray, like: jax.Array) -> jax.Array | np.ndarray:
    return x.reshape(-1, *[1] * (like.ndim - 1))


def mean(total: jax.Array, degree: jax.Array | np.ndarray) -> jax.Array:
    return total * per_node(1 / degree.clip(1), total).astype(total.dtype)


def _product(matrix: np.ndarray, x: jax.Array) -> jax.Array:
    """matrix times each x[i], for x [blocks, nodes, rest]."""
    stacked = jnp.broadcast_to(matrix.astype(x.dtype), (len(x), *matrix.shape))
    return jnp.matmul(stacked, x, precision="highest")


def _subset_sums(x: jax.Array, *, supersets: bool) -> jax.Array:
    done = 1
    while done < len(x):
        index = np.arange(min(_RADIX, len(x) // done))
        kernel = index[:, None] & index == index
        x = _product(kernel.T if supersets else kernel, x.reshape(done, len(index), -1)).reshape(
            x.shape
        )
        done *= len(index)
    return x


def _earlier_sums(x: jax.Array) -> jax.Array:
    run = min(_RADIX, len(x))
    blocks = x.reshape(len(x) // run, run, -1)
    within = _product(np.tri(run, k=-1), blocks)
    if len(blocks) > 1:
        within += _earlier_sums(within[:, -1] + blocks[:, -1])[:, None]
    return within.reshape(x.shape)
