"""The IMP network: initial embeddings, Algorithm 2 and Algorithm 3 of the paper."""

from typing import ClassVar

import flax.linen as nn
import jax
import jax.numpy as jnp
import jraph
import numpy as np
from jax.scipy.linalg import block_diag

from imp_jax.networks import aggregation
from imp_jax.networks.graph import EdgeType, NodeType, halves, sides_apart


def matmul(x: jax.Array, kernel: jax.Array) -> jax.Array:
    """In full float32 on every device. GPUs and TPUs would round it, and so build other codes."""
    # On a matrix, XLA's CPU back end finds the kernel's gradient more than twice as fast.
    rows = jnp.matmul(x.reshape(-1, x.shape[-1]), kernel, precision="highest")
    return rows.reshape(*x.shape[:-1], -1)


class _Weights(nn.Module):
    """The kernel and bias of an `nn.Dense`, for callers that combine layers before using them."""

    @nn.compact
    def __call__(self, inputs: int, width: int, bias: bool) -> tuple[jax.Array, jax.Array | float]:
        kernel = self.param("kernel", nn.initializers.lecun_normal(), (inputs, width), jnp.float32)
        return kernel, self.param("bias", nn.initializers.zeros, width, jnp.float32) if bias else 0


def dense(x: jax.Array, width: int, name: str, bias: bool = True) -> jax.Array:
    kernel, offset = _Weights(name=name)(x.shape[-1], width, bias)
    return matmul(x, kernel) + offset


def _local_aggregate(total: jax.Array) -> jax.Array:
    # The floor keeps the gradient finite at 0.
    return nn.relu(total * jax.lax.rsqrt(jnp.maximum(jnp.sum(total**2, -1, keepdims=True), 1e-24)))


class MessagePassing(nn.Module):
    """One iteration of Algorithm 2. With `v2c_mean`, v2c averages, and so does not grow with N."""

    width: int
    v2c_mean: bool = False

    @nn.compact
    def __call__(
        self, graph: jraph.GraphsTuple, y: jax.Array, c: jax.Array, basis: jax.Array | None = None
    ) -> tuple[jax.Array, jax.Array]:
        # Line 4: each node gathers its neighbours' embeddings, for each type of edge apart.
        listed = graph.senders is not None
        messages = (
            aggregation.over_edges(graph, y, c) if listed else aggregation.by_butterflies(y, c)
        )
        if self.v2c_mean:
            sums, degree = messages[EdgeType.V2C]
            messages[EdgeType.V2C] = aggregation.Messages(aggregation.mean(sums, degree), degree)

        # Then a linear update for each type, and their sum, normalised, through a ReLU.
        to_y = {kind: messages[kind] for kind in (EdgeType.C2V,)}
        to_c = {kind: messages[kind] for kind in (EdgeType.V2C, EdgeType.C2C)}
        new_y, new_c = (self._updates(*x, listed, basis) for x in ((y, to_y), (c, to_c)))
        return _local_aggregate(new_y), _local_aggregate(new_c)

    @nn.nowrap
    def _updates(
        self,
        own: jax.Array,
        messages: dict[EdgeType, aggregation.Messages],
        listed: bool,
        basis: jax.Array | None,
    ) -> jax.Array:
        """The sum of W [h, g] + b over the types of edge that a node has, in few products.

        With a `basis`, the embeddings are their coordinates in it. All here is linear, so the basis
        goes into the weights, and the work is done in its few dimensions.
        """

        def weights(name: str, x: jax.Array, bias: bool) -> tuple[jax.Array, jax.Array | float]:
            inputs = x.shape[-1] if basis is None else basis.shape[-1]
            kernel, offset = _Weights(name=name)(inputs, self.width, bias)
            return kernel if basis is None else matmul(basis, kernel), offset

        total, own_halves = jnp.zeros((), own.dtype), []
        for kind, (value, _) in messages.items():
            total += matmul(value, weights(f"{kind.name.lower()}_neighbours", value, False)[0])
            own_halves.append(weights(f"{kind.name.lower()}_own", own, True))
        if listed:
            for (_, degree), (kernel, bias) in zip(messages.values(), own_halves, strict=True):
                total += (matmul(own, kernel) + bias) * aggregation.per_node(degree > 0, own)
            return total
        # Every node has every type of its side, but for c_0 and c2c: one product serves.
        kernels, biases = zip(*own_halves, strict=True)
        total += matmul(own, sum(kernels[1:], kernels[0])) + sum(biases)
        if EdgeType.C2C in messages:
            is_first = aggregation.per_node(np.arange(len(own)) == 0, own)
            total -= is_first * (matmul(own[0], kernels[-1]) + biases[-1])
        return total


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
