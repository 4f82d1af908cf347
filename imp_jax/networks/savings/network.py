"""The universal and designer networks: the paper's message passing, with weighted c2c edges."""

from typing import Any, ClassVar

import flax.linen as nn
import jax
import jax.numpy as jnp
import jraph
import numpy as np

from imp_jax.codes.request import Request
from imp_jax.networks.graph import NodeType, halves
from imp_jax.networks.imp import MessagePassing, dense
from imp_jax.networks.savings import designer_features, features
from imp_jax.networks.savings.leaky import leaky_sums


class FadingMessages(nn.Module):
    """c2c both ways, where each bit between two others damps what they send, as frozen bits end
    wrong paths. The paper's mean over all earlier bits cannot tell near from far.
    """

    width: int

    @nn.compact
    def __call__(self, c: jax.Array, free: jax.Array) -> jax.Array:
        size, gate = jnp.split(dense(c, 4 * self.width, "gates"), 2, axis=-1)
        # The channels begin with reaches from one bit to hundreds.
        reach = np.tile(np.linspace(0, 5, self.width, dtype=np.float32), 2)
        sums = leaky_sums(jnp.exp(4 * jnp.tanh(size / 2) - 2) * free, nn.sigmoid(gate + reach))
        return jnp.log(sums + features.LEAST_SUM) / 2


class UniversalIMP(nn.Module):
    """Maps `features.graph` to z [N, *batch], the log of what freezing each bit saves. After deep
    Q-learning that is in bits of log2 FER, and after supervision a share of SC's union bound.
    `at` [bits, *batch] asks for those bits alone. `crc_places` reads the inputs of that name too.
    """

    width: int = 32
    layers: int = 2
    crc_places: bool = False
    inputs: ClassVar[Any] = features
    takes_batches: ClassVar[bool] = True

    @nn.compact
    def __call__(
        self, graph: jraph.GraphsTuple, at: jax.Array | None = None, apart: bool = False
    ) -> Any:
        """With `apart`, the logarithms of the two parts whose sum the saving is."""
        lost, light, *_ = self.savings(graph, at)
        return (lost, light) if apart else jnp.logaddexp(lost, light)

    @nn.nowrap
    def savings(self, graph: jraph.GraphsTuple, at: jax.Array | None) -> tuple[jax.Array, ...]:
        """The parts of z, and the last embeddings of the check nodes and of the whole graph."""
        if len(graph.n_node) > 1:
            raise ValueError(f"{type(self).__name__} takes one graph: batch its states with vmap")

        def picked(x: jax.Array) -> jax.Array:
            return x if at is None else jnp.take_along_axis(x, at[..., None], axis=0)

        own, kind, light = (halves(graph.nodes[key])[1] for key in ("feature", "type", "light"))
        case, free = graph.globals[0], (kind == NodeType.INFORMATION)[..., None]
        places = [halves(graph.nodes["crc"])[1]] if self.crc_places else []
        own = jnp.concatenate([own, *places, 2.0 * free - 1], axis=-1)
        c = nn.silu(dense(own, self.width, "local_c") + dense(case, self.width, "case_c"))
        y = jnp.tanh(dense(case, self.width // 4, "case_y"))
        y = jnp.broadcast_to(y, (len(c), *y.shape))

        seen = [own]
        for i in range(self.layers):
            step = MessagePassing(self.width // 2, v2c_mean=True, name=f"iteration_{i}")
            y, heard = step(graph, y, dense(c, self.width // 4, f"send_{i}"))
            seen.append(FadingMessages(self.width // 4, name=f"fading_{i}")(c, free))
            news = jnp.concatenate([c, heard, seen[-1]], axis=-1)
            c += nn.silu(dense(news, self.width, f"update_{i}"))

        shared = jnp.concatenate([case, jnp.tanh(dense(c.mean(axis=0), 8, "pool"))], axis=-1)
        z = dense(jnp.concatenate([picked(x) for x in (*seen, c)], -1), 4 * self.width, "mlp_0")
        z += dense(shared, 4 * self.width, "mlp_0_shared", bias=False)
        z = dense(nn.silu(dense(nn.silu(z), 2 * self.width, "mlp_1")), 2, "mlp_2")
        # The saving has two parts: paths lost from the list, and a share of the light words' bound.
        return z[..., 0] - 3, z[..., 1] + picked(light[..., None])[..., 0], c, shared

    @nn.nowrap
    @features.in_32_bits
    def initial_params(self, key: jax.Array) -> Any:
        context = self.inputs.context(Request(2, 1, None, 1, 0.0))
        shapes = jax.eval_shape(self.inputs.inputs, jnp.ones(2, bool), context)
        return self.init(key, features.graph(jax.tree.map(jnp.zeros_like, shapes)))


class DesignerIMP(UniversalIMP):
    """Maps a graph to z, as the universal network does, and the log of the FER in the same unit."""

    inputs: ClassVar[Any] = designer_features

    @nn.compact
    def __call__(self, graph: jraph.GraphsTuple, at: jax.Array | None = None) -> Any:  # type: ignore[override]
        *parts_of_z, c, shared = self.savings(graph, at)
        z = jnp.logaddexp(*parts_of_z)
        kind, light = (halves(graph.nodes[key])[1] for key in ("type", "light"))
        # Each free bit takes a share of the blame, as a lost path or through its light words.
        hidden = dense(c, self.width, "blame_0") + dense(
            shared, self.width, "blame_shared", bias=False
        )
        parts = dense(nn.silu(hidden), 2, "blame_1")
        blame = jnp.logaddexp(2 * parts[..., 0] - 6, 2 * parts[..., 1] + light - 2)
        return z, jax.nn.logsumexp(blame, axis=0, where=kind == NodeType.INFORMATION)
