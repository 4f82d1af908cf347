"""Any Flax module, with the graph that it reads, as a function from states to priorities."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import jraph
from jax.typing import ArrayLike

from imp_jax.networks.graph import pccmp_graph
from imp_jax.networks.imp import IMP

Params = Any
# From a mask [N], an SNR and θ.
GraphMaker = Callable[[jax.Array, jax.Array, jax.Array], jraph.GraphsTuple]


def theta(info_mask: jax.Array, k: ArrayLike) -> jax.Array:
    """For masks [N, *batch]: 1 with nothing frozen, and less by 1 / (N - K) with each step."""
    return (info_mask.sum(axis=0) - k) / jnp.maximum(len(info_mask) - k, 1)


def graph_maker(graph: str | GraphMaker) -> GraphMaker:
    return functools.partial(pccmp_graph, edges=graph) if isinstance(graph, str) else graph


# Where a batch of states rides in their graph. They share their edges.
_BATCH_AXES: Any = jraph.GraphsTuple(1, None, None, None, 1, None, None)


@dataclasses.dataclass(frozen=True)
class QNetwork:
    """`graph` is a set of edges of the PCCMP graph, or a user's function.

    Our modules take a whole batch at once. Any other sees one graph, under vmap. It gives a number
    for each bit, or for each node of which the last N are the bits, as an array or as a graph.
    """

    module: nn.Module = dataclasses.field(default_factory=IMP)
    graph: str | GraphMaker = "none"

    def init(self, key: jax.Array, n: int = 2) -> Params:
        real = jnp.float32
        return self.module.init(key, graph_maker(self.graph)(jnp.ones(n, bool), real(0), real(1)))

    @property
    def _takes_batches(self) -> bool:
        # A subclass may do anything with its graph, and so inherits no such claim.
        return "takes_batches" in vars(type(self.module)) and isinstance(self.graph, str)

    def of_graph(self, params: Params, graph: jraph.GraphsTuple, n: int) -> jax.Array:
        """z [N] of one state."""
        z: Any = self.module.apply(params, graph)
        z = z.nodes if isinstance(z, jraph.GraphsTuple) else z
        if not isinstance(z, jax.Array) or z.ndim == 0 or not n <= len(z) == z.size:
            raise ValueError(
                f"{type(self.module).__name__} must give one number for each of the {n} bits,"
                f" or for each node, and gives {jax.tree.map(jnp.shape, z)}"
            )
        return z.ravel()[-n:].astype(jnp.float32)

    def of_states(
        self,
        params: Params,
        observe: Callable[[Any], jraph.GraphsTuple],
        states: Any,
        n: int,
        at: jax.Array | None = None,
    ) -> jax.Array:
        """z [N, B] for a pytree of B states, or only at the bits `at` [bits, B]."""
        if self._takes_batches:
            graphs = jax.vmap(observe, out_axes=_BATCH_AXES)(states)
            return jnp.asarray(self.module.apply(params, graphs, at))
        z = jax.vmap(lambda state: self.of_graph(params, observe(state), n), out_axes=1)(states)
        return z if at is None else jnp.take_along_axis(z, at, axis=0)

    def __call__(
        self,
        params: Params,
        info_mask: jax.Array,
        snr_db: ArrayLike,
        k: ArrayLike,
        at: jax.Array | None = None,
    ) -> jax.Array:
        """The same from the paper's inputs: z [N, *batch] for masks [N, *batch]."""
        (n, *batch), make = info_mask.shape, graph_maker(self.graph)
        if self._takes_batches:
            graph = make(info_mask, jnp.asarray(snr_db), theta(info_mask, k))
            return jnp.asarray(self.module.apply(params, graph, at))
        each = (
            jnp.broadcast_to(x, batch).ravel().astype("f4") for x in (snr_db, theta(info_mask, k))
        )
        states = info_mask.reshape(n, -1).T, *each
        z = self.of_states(params, lambda state: make(*state), states, n).reshape(info_mask.shape)
        return z if at is None else jnp.take_along_axis(z, at, axis=0)
