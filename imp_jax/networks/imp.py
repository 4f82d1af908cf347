"""The IMP network: initial embeddings, Algorithm 2 and Algorithm 3 of the paper."""

from typing import ClassVar

import flax.linen as nn
import jax
import jax.numpy as jnp
import jraph
from jax.scipy.linalg import block_diag

from imp_jax.networks import aggregation
from imp_jax.networks.graph import NodeType, halves, sides_apart
from imp_jax.networks.layers import dense, summed_updates


def _local_aggregate(total: jax.Array) -> jax.Array:
    # The floor keeps the gradient finite at 0.
    return nn.relu(total * jax.lax.rsqrt(jnp.maximum(jnp.sum(total**2, -1, keepdims=True), 1e-24)))


class MessagePassing(nn.Module):
    """One iteration of Algorithm 2, on the embeddings y of the variable nodes and c of the checks.

    With `v2c_mean`, v2c averages, and so does not grow with N. With a `basis`, the embeddings are
    their coordinates in it.
    """

    width: int
    v2c_mean: bool = False

    @nn.compact
    def __call__(
        self, graph: jraph.GraphsTuple, y: jax.Array, c: jax.Array, basis: jax.Array | None = None
    ) -> tuple[jax.Array, jax.Array]:
        # Line 4: each node aggregates its neighbours' embeddings, for each type of edge apart.
        to_y, to_c = aggregation.by_type(graph, y, c, self.v2c_mean)

        # Line 5: a linear update for each type, from the node's own embedding and that aggregate.
        listed = graph.senders is not None
        y = summed_updates(y, to_y, self.width, listed=listed, basis=basis)
        c = summed_updates(c, to_c, self.width, listed=listed, basis=basis)

        # Line 7: the sum of those updates is normalised, and goes through a ReLU.
        return _local_aggregate(y), _local_aggregate(c)


def post_processing(
    y: jax.Array,
    c: jax.Array,
    theta: jax.Array,
    d_pool: int,
    widths: tuple[int, ...],
    at: jax.Array | None,
    owners: tuple[jax.Array, jax.Array] | None = None,
) -> jax.Array:
    """Lines 1 to 3 of Algorithm 3, inside a compact module: pooling, then an MLP at each check.

    With several graphs, `owners` holds each variable and each check node's, and θ each graph's.
    """
    if owners:
        pooled = (
            jraph.segment_mean(x, own, len(theta)) for x, own in zip((y, c), owners, strict=True)
        )
        mean_y, mean_c, theta = (x[owners[1]] for x in (*pooled, theta))
    else:
        mean_y, mean_c = y.mean(axis=0), c.mean(axis=0)
    g_c = jnp.tanh(dense(mean_c, d_pool, "pool_c", bias=False))
    g_y = jnp.tanh(dense(mean_y, d_pool, "pool_y", bias=False))
    if at is not None:
        c = jnp.take_along_axis(c, at[..., None], axis=0)
    # The first layer's input [h, g_C, g_V, θ] is split, as all but h is shared.
    z = dense(c, widths[0], "mlp_0", bias=False)
    z += dense(jnp.concatenate([g_c, g_y, theta[..., None]], axis=-1), widths[0], "mlp_0_shared")
    for i, width in enumerate((*widths[1:], 1), 1):
        z = dense(nn.relu(z), width, f"mlp_{i}")
    return z[..., 0]


class IMP(nn.Module):
    """Maps a PCCMP graph to each check node's priority z [N, *batch].

    `at` [bits, *batch] asks for those bits alone. The defaults are the paper's, with 75,109
    parameters. Graphs that Jraph has batched give their priorities one after another, and then
    numbers with no meaning for any padding.
    """

    d_loc: int = 4
    d_type: int = 28
    widths: tuple[int, ...] = (64, 64, 64)
    d_pool: int = 1
    mlp_widths: tuple[int, ...] = (128, 32)
    takes_batches: ClassVar[bool] = True

    @nn.compact
    def __call__(self, graph: jraph.GraphsTuple, at: jax.Array | None = None) -> jax.Array:
        theta, owners = graph.globals[0], None
        if len(graph.n_node) > 1:
            graph, owner = sides_apart(graph)
            theta, owners = jnp.asarray(graph.globals), halves(owner)

        # h(0) = [p, q] (section III-B1), as [p, one-hot type] times a basis that holds the table.
        table = self.param("type_table", nn.initializers.normal(1), (len(NodeType), self.d_type))
        sides = zip("yc", *(halves(graph.nodes[key]) for key in ("feature", "type")), strict=True)
        y, c = (
            jnp.concatenate(
                [
                    jnp.tanh(dense(feature, self.d_loc, f"local_{side}")),
                    nn.one_hot(node_type, len(NodeType), dtype=jnp.float32),
                ],
                axis=-1,
            )
            for side, feature, node_type in sides
        )

        basis = block_diag(jnp.eye(self.d_loc, dtype=table.dtype), table)

        # Algorithm 2.
        for i, width in enumerate(self.widths):
            y, c = MessagePassing(width, name=f"iteration_{i}")(graph, y, c, None if i else basis)

        return post_processing(y, c, theta, self.d_pool, self.mlp_widths, at, owners)
