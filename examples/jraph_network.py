"""A Jraph GraphNetwork in place of IMP, trained by our deep Q-learning at N = 16.

From the command line: imp-jax train --config=dqn --config.network=examples/jraph_network.py:Net ...
"""

import sys

import flax.linen as nn
import jax.numpy as jnp
import jraph

import imp_jax

CODE = {"n": 16, "k": 8, "crc": "none", "list_size": 2}


class Net(nn.Module):
    """From a PCCMP graph to a priority for each node. Those of the check nodes count."""

    width: int = 16

    @nn.compact
    def __call__(self, graph: jraph.GraphsTuple) -> jraph.GraphsTuple:
        def layer(*inputs: jnp.ndarray) -> jnp.ndarray:
            return nn.relu(nn.Dense(self.width)(jnp.concatenate(inputs, axis=-1)))

        nodes = layer(graph.nodes["feature"], nn.one_hot(graph.nodes["type"], 3))
        edges, theta = nn.one_hot(graph.edges, 3), graph.globals[:, None]
        graph = graph._replace(nodes=nodes, edges=edges, globals=theta)
        graph = jraph.GraphNetwork(update_edge_fn=layer, update_node_fn=layer)(graph)
        return graph._replace(nodes=nn.Dense(1)(graph.nodes))


def main(workdir: str) -> imp_jax.PolarCode:
    config = imp_jax.train_config(
        "dqn",
        **CODE,
        network=Net(),
        snr_min=1.0,
        snr_max=1.0,
        iterations=60,
        validate_every=60,
        learning_rate=1e-2,
        optimizer="adam",
    )
    model = imp_jax.train(config, workdir)
    return imp_jax.construct(**CODE, snr_db=1.0, model=model)


if __name__ == "__main__":
    print(main(sys.argv[1] if sys.argv[1:] else "runs/jraph_network").info)
