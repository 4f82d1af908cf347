"""The PCCMP graph (section III-A of the paper) as a Jraph GraphsTuple.

Nodes 0 to N - 1 are the variable nodes y_i, and N to 2N - 1 the check nodes c_j. States of one N
share their edges, so a batch rides on the axes after the node axis.
"""

import enum
import functools

import jax
import jax.numpy as jnp
import jraph
import numpy as np
from jax.typing import ArrayLike

from imp_jax.codes import limits


class NodeType(enum.IntEnum):
    VARIABLE = 0
    INFORMATION = 1
    FROZEN = 2


class EdgeType(enum.IntEnum):
    V2C = 0
    C2V = 1
    C2C = 2


EDGE_SETS = ("none", "paper", "sparse")
# The paper's edges grow as N², to 2.4 million here.
MAX_N_WITH_EDGES = 2048


@functools.cache
def _edges(n: int, sparse: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    limits.integer("N of a graph with edges", n, 2, MAX_N_WITH_EDGES)
    index = np.arange(n)
    y, c = np.nonzero(index[:, None] & index == index)
    earlier, later = (index[:-1], index[1:]) if sparse else np.triu_indices(n, 1)
    senders = np.concatenate([y, n + c, n + earlier])
    receivers = np.concatenate([n + c, y, n + later])
    return senders, receivers, np.repeat(list(EdgeType), [len(y), len(y), len(later)])


def pccmp_graph(
    info_mask: ArrayLike, snr_db: ArrayLike, theta: ArrayLike = 1.0, *, edges: str = "none"
) -> jraph.GraphsTuple:
    """The graph of a partly frozen code.

    Args:
      info_mask: [N, *batch], true at the bits not yet frozen.
      snr_db: [*batch], the variable nodes' feature.
      theta: [*batch], the share of the N - K steps still to take.
      edges: "paper" lists the paper's edges, and "sparse" joins only adjacent check nodes.
        "none" leaves the paper's edges implied, which selects the O(N log N) aggregation.

    Returns:
      nodes["feature"] [2N, *batch, 1], nodes["type"] [2N, *batch], globals [1, *batch] holding θ,
      and edges [E] holding each edge's EdgeType.
    """
    mask = jnp.asarray(info_mask, bool)
    n = limits.block_length(len(mask))
    position = (jnp.arange(n) / n).reshape(n, *[1] * (mask.ndim - 1))
    feature = [jnp.broadcast_to(x, mask.shape).astype(jnp.float32) for x in (snr_db, position)]
    check_type = jnp.where(mask, NodeType.INFORMATION.value, NodeType.FROZEN.value)
    senders = receivers = edge_type = None
    if limits.one_of("edges", edges, EDGE_SETS) != "none":
        senders, receivers, edge_type = map(jnp.asarray, _edges(n, edges == "sparse"))
    return jraph.GraphsTuple(
        nodes={
            "feature": jnp.concatenate(feature)[..., None],
            "type": jnp.concatenate(
                [jnp.full_like(check_type, NodeType.VARIABLE.value), check_type]
            ),
        },
        edges=edge_type,
        senders=senders,
        receivers=receivers,
        globals=jnp.broadcast_to(jnp.asarray(theta, jnp.float32), (1, *mask.shape[1:])),
        n_node=jnp.array([2 * n]),
        n_edge=jnp.array([0 if senders is None else len(senders)]),
    )


def sides_apart(graph: jraph.GraphsTuple) -> tuple[jraph.GraphsTuple, jax.Array]:
    """Graphs from `jraph.batch` or padding, with all variable nodes before all check nodes.

    It also gives each node's graph. Padding nodes fill both halves.
    """
    if graph.senders is None or (types := graph.nodes["type"]).ndim > 1:
        raise ValueError("to batch graphs with Jraph, give each one state, and list its edges")
    count, is_check = len(types), types != NodeType.VARIABLE
    sides = (
        jnp.nonzero(x, size=count // 2, fill_value=count - 1)[0] for x in (~is_check, is_check)
    )
    order = jnp.concatenate(list(sides))
    place = jnp.full(count, -1).at[order].set(jnp.arange(len(order)))
    owner = jnp.repeat(jnp.arange(len(graph.n_node)), graph.n_node, total_repeat_length=count)
    nodes = jax.tree.map(lambda x: jnp.asarray(x)[order], graph.nodes)
    ends = {"senders": place[graph.senders], "receivers": place[graph.receivers]}
    return graph._replace(nodes=nodes, **ends), owner[order]


def halves(x: jax.Array) -> tuple[jax.Array, jax.Array]:
    """A node array as its variable and check parts."""
    return x[: len(x) // 2], x[len(x) // 2 :]
