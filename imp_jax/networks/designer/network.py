"""The universal network's layers on the designer's inputs, with the FER as a second output."""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import jraph

from imp_jax.codes.request import Request
from imp_jax.networks.designer import features
from imp_jax.networks.graph import NodeType, halves
from imp_jax.networks.imp import dense
from imp_jax.networks.universal.features import graph as graph_of
from imp_jax.networks.universal.features import in_32_bits
from imp_jax.networks.universal.network import UniversalIMP


class DesignerIMP(UniversalIMP):
    """Maps a graph to z, as the universal network does, and the log of the FER in the same unit."""

    @nn.compact
    def __call__(self, graph: jraph.GraphsTuple, at: jax.Array | None = None) -> Any:
        z, c, shared = self.savings(graph, at)
        kind, light = (halves(graph.nodes[key])[1] for key in ("type", "light"))
        # Each free bit takes a share of the blame, as a lost path or through its light words.
        hidden = dense(c, self.width, "blame_0") + dense(
            shared, self.width, "blame_shared", bias=False
        )
        parts = dense(nn.silu(hidden), 2, "blame_1")
        blame = jnp.logaddexp(2 * parts[..., 0] - 6, 2 * parts[..., 1] + light - 2)
        return z, jax.nn.logsumexp(blame, axis=0, where=kind == NodeType.INFORMATION)

    @nn.nowrap
    @in_32_bits
    def initial_params(self, key: jax.Array) -> Any:
        context = features.context(Request(2, 1, None, 1, 0.0))
        shapes = jax.eval_shape(features.inputs, jnp.ones(2, bool), context)
        return self.init(key, graph_of(jax.tree.map(jnp.zeros_like, shapes)))
