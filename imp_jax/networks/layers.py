"""The linear layers of our networks, and how line 5 of Algorithm 2 is done in few products."""

from collections.abc import Mapping

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from imp_jax.networks.aggregation import Messages, per_node
from imp_jax.networks.graph import EdgeType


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


def summed_updates(
    own: jax.Array,
    messages: Mapping[EdgeType, Messages],
    width: int,
    *,
    listed: bool,
    basis: jax.Array | None,
) -> jax.Array:
    """The sum of W [h, g] + b over the types of edge that a node has, inside a compact module.

    Args:
      own: h, the embeddings of one side's nodes.
      messages: g, for each type of edge that ends at that side.
      width: of the result.
      listed: whether the graph lists its edges, which then need not be the paper's.
      basis: if the embeddings are their coordinates in one. All here is linear, so the basis goes
        into the weights, and the work is done in its few dimensions.
    """

    def weights(name: str, x: jax.Array, bias: bool) -> tuple[jax.Array, jax.Array | float]:
        inputs = x.shape[-1] if basis is None else basis.shape[-1]
        kernel, offset = _Weights(name=name)(inputs, width, bias)
        return kernel if basis is None else matmul(basis, kernel), offset

    total, own_halves = jnp.zeros((), own.dtype), []
    for kind, (value, _) in messages.items():
        total += matmul(value, weights(f"{kind.name.lower()}_neighbours", value, False)[0])
        own_halves.append(weights(f"{kind.name.lower()}_own", own, True))
    if listed:
        for (_, degree), (kernel, bias) in zip(messages.values(), own_halves, strict=True):
            total += (matmul(own, kernel) + bias) * per_node(degree > 0, own)
        return total
    # Every node has every type of its side, but for c_0 and c2c: one product serves.
    kernels, biases = zip(*own_halves, strict=True)
    total += matmul(own, sum(kernels[1:], kernels[0])) + sum(biases)
    if EdgeType.C2C in messages:
        is_first = per_node(np.arange(len(own)) == 0, own)
        total -= is_first * (matmul(own[0], kernels[-1]) + biases[-1])
    return total
