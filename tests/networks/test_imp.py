import chex
import jax
import jraph
import numpy as np
import pytest

from imp_jax import IMP, Environment, load_model, pccmp_graph
from imp_jax.codes.request import Request
from imp_jax.networks import aggregation, algorithm
from imp_jax.networks.graph import EdgeType, halves
from imp_jax.networks.q_network import QNetwork
from imp_jax.networks.savings import features


@pytest.fixture(scope="module")
def params():
    # Random biases too, or a term that should be absent would go unnoticed.
    shapes = jax.eval_shape(QNetwork().init, jax.random.key(0))
    rng = np.random.default_rng(0)
    return jax.tree.map(lambda x: (0.3 * rng.standard_normal(x.shape)).astype(np.float32), shapes)


def paper_priorities(params, mask, snr_db, theta):
    """The paper's equations, one node at a time."""
    p, n = jax.tree.map(lambda x: np.asarray(x, float), params["params"]), len(mask)
    nodes = [(side, i) for side in "yc" for i in range(n)]
    incoming = {node: {} for node in nodes}
    for i in range(n):
        for j in range(n):
            if i & j == j:
                incoming["c", j].setdefault("v2c", []).append(("y", i))
                incoming["y", i].setdefault("c2v", []).append(("c", j))
            if i < j:
                incoming["c", j].setdefault("c2c", []).append(("c", i))
    h = {}
    for side, i in nodes:
        x, kind = (snr_db, 0) if side == "y" else (i / n, 1 if mask[i] else 2)
        local = p[f"local_{side}"]
        h[side, i] = np.concatenate(
            [np.tanh(local["kernel"][0] * x + local["bias"]), p["type_table"][kind]]
        )
    for layer in (p[f"iteration_{m}"] for m in range(3)):
        new = {}
        for node in nodes:
            total = 0
            for kind, senders in incoming[node].items():
                g = sum(h[v] for v in senders) / (1 if kind == "v2c" else len(senders))
                w = np.vstack(
                    [layer[f"{kind}_own"]["kernel"], layer[f"{kind}_neighbours"]["kernel"]]
                )
                total = total + np.concatenate([h[node], g]) @ w + layer[f"{kind}_own"]["bias"]
            new[node] = np.maximum(total / np.linalg.norm(total), 0)
        h = new
    g_c, g_y = (
        np.tanh(sum(h[s, i] for i in range(n)) / n @ p[f"pool_{s}"]["kernel"]) for s in "cy"
    )
    first, z = np.vstack([p["mlp_0"]["kernel"], p["mlp_0_shared"]["kernel"]]), []
    for j in range(n):
        x = np.concatenate([h["c", j], g_c, g_y, [theta]]) @ first + p["mlp_0_shared"]["bias"]
        for name in ("mlp_1", "mlp_2"):
            x = np.maximum(x, 0) @ p[name]["kernel"] + p[name]["bias"]
        z.append(x[0])
    return np.array(z)


def test_parameter_count(params):
    assert sum(x.size for x in jax.tree.leaves(params)) == 75_109


def test_graph_is_the_papers_drawing():
    graph = pccmp_graph([False, True, False, True], 1.5, edges="paper")
    edges = {kind: set() for kind in EdgeType}
    for kind, sender, receiver in zip(
        graph.edges.tolist(), graph.senders.tolist(), graph.receivers.tolist(), strict=True
    ):
        edges[kind].add((sender, receiver))
    drawn = {(0, 4), (1, 4), (2, 4), (3, 4), (2, 6), (3, 6), (1, 5), (3, 5), (3, 7)}
    assert edges[EdgeType.V2C] == drawn == {(b, a) for a, b in edges[EdgeType.C2V]}
    assert edges[EdgeType.C2C] == {(4, 5), (4, 6), (4, 7), (5, 6), (5, 7), (6, 7)}
    assert graph.nodes["type"].tolist() == [0, 0, 0, 0, 2, 1, 2, 1]
    assert graph.nodes["feature"][:, 0].tolist() == [1.5] * 4 + [0, 0.25, 0.5, 0.75]
    assert (graph.n_node.item(), graph.n_edge.item()) == (8, 24)


@pytest.mark.parametrize(("n", "edges"), [(2, "none"), (16, "none"), (128, "none"), (16, "paper")])
def test_equals_the_papers_equations(params, n, edges):
    masks, snrs, thetas = (
        np.random.default_rng(n).random((n, 2)) < 0.6,
        np.array([-1.0, 0.5]),
        np.array([1, 0.25]),
    )
    z = jax.jit(IMP().apply)(params, pccmp_graph(masks, snrs, thetas, edges=edges))
    for i in range(2):
        np.testing.assert_allclose(
            z[:, i], paper_priorities(params, masks[:, i], snrs[i], thetas[i]), atol=2e-4
        )


def test_butterflies_of_three_stages():
    x, index = np.random.default_rng(0).random((2048, 2), np.float32), np.arange(2048)
    subset, earlier = index[:, None] & index == index, np.tri(2048, k=-1)
    messages = aggregation.by_butterflies(x, x)
    np.testing.assert_allclose(messages[EdgeType.V2C].value, subset.T @ x, rtol=1e-4)
    np.testing.assert_allclose(
        messages[EdgeType.C2V].value, subset @ x / subset.sum(1)[:, None], rtol=1e-4
    )
    np.testing.assert_allclose(
        messages[EdgeType.C2C].value, earlier @ x / index.clip(1)[:, None], rtol=1e-4
    )


@pytest.mark.parametrize("n", [2, 64])
@pytest.mark.parametrize("kind", EdgeType)
def test_both_aggregations_equal_a_graph_network_of_jraph(n, kind):
    h = np.random.default_rng(n).standard_normal((2 * n, 3), np.float32)
    graph = pccmp_graph(np.ones(n, bool), 0.0, edges="paper")
    own = np.asarray(graph.edges) == kind
    ends = {x: getattr(graph, x)[own] for x in ("edges", "senders", "receivers")}
    network = jraph.GraphNetwork(
        update_edge_fn=lambda edge, sender, receiver, _: sender,
        update_node_fn=lambda node, sent, received, _: received,
        aggregate_edges_for_nodes_fn=jraph.segment_sum
        if kind == EdgeType.V2C
        else jraph.segment_mean,
    )
    one_type = graph._replace(nodes=h, globals=None, n_edge=np.array([own.sum()]), **ends)
    expected = halves(jax.jit(network)(one_type).nodes)[kind != EdgeType.C2V]
    fast = jax.jit(lambda y, c: aggregation.by_butterflies(y, c)[kind].value)
    listed = jax.jit(lambda y, c: aggregation.over_edges(graph, y, c)[kind].value)
    for aggregate in fast, listed:
        np.testing.assert_allclose(aggregate(*halves(h)), expected, atol=1e-5)


@pytest.mark.parametrize("name", ["dqn_general", "dqn_universal", "universal", "designer"])
def test_a_shipped_network_gives_the_same_over_the_listed_edges(name):
    model, rng = load_model(name), np.random.default_rng(0)
    mask = rng.random(32) < 0.6
    implied = pccmp_graph(mask, 0.5)
    if name == "dqn_universal":
        env = Environment(32, list_size=4, inputs="computed", edges="none")
        shapes = jax.eval_shape(env.observe, env.init(8, 0.5))
    elif name != "dqn_general":
        inputs = model.network.inputs
        context = inputs.context(Request(32, 8, None, 4, 0.5))
        shapes = jax.eval_shape(lambda: features.graph(inputs.inputs(mask, context)))
    if name != "dqn_general":
        # Random inputs spare the compilation of the real ones.
        nodes, case = jax.tree.map(
            lambda x: rng.standard_normal(x.shape, np.float32), (shapes.nodes, shapes.globals)
        )
        implied = implied._replace(nodes=nodes | {"type": implied.nodes["type"]}, globals=case)
    listed = pccmp_graph(mask, 0.5, edges="paper")._replace(
        nodes=implied.nodes, globals=implied.globals
    )
    fast, slow = (jax.jit(model.network.apply)(model.params, x) for x in (implied, listed))
    chex.assert_trees_all_close(fast, slow, rtol=1e-3, atol=1e-3)


def test_other_edges_are_really_used(params):
    dense, sparse = (
        jax.jit(IMP().apply)(params, pccmp_graph(np.ones(8), 0.0, edges=e))
        for e in ("paper", "sparse")
    )
    assert abs(dense - sparse).max() > 1e-3


@pytest.mark.parametrize("padding", [None, (1, 0), (31, 7)])
def test_graphs_that_jraph_has_batched_and_padded_keep_their_priorities(params, padding):
    masks = np.arange(4) > 0, np.arange(8) % 3 > 0, np.ones(2, bool)
    graphs = [pccmp_graph(x, i - 1.0, 0.3 * i, edges="paper") for i, x in enumerate(masks)]
    batch = jraph.batch(graphs)
    if padding:
        batch = jraph.pad_with_graphs(batch, 28 + padding[0], len(batch.edges) + padding[1], 5)
    expected = np.concatenate(
        [paper_priorities(params, x, i - 1.0, 0.3 * i) for i, x in enumerate(masks)]
    )
    np.testing.assert_allclose(jax.jit(IMP().apply)(params, batch)[:14], expected, atol=2e-4)


def test_gradient_is_finite_where_the_norm_is_zero(params):
    gradient = jax.jit(jax.grad(lambda p: IMP().apply(p, pccmp_graph(np.ones(4), 0.0)).sum()))
    assert all(
        np.isfinite(x).all() for x in jax.tree.leaves(gradient(jax.tree.map(np.zeros_like, params)))
    )


@pytest.mark.parametrize(("k", "already"), [(3, 0), (7, 0), (8, 0), (3, 2)])
def test_algorithm_1_step_by_step(params, k, already):
    start = np.arange(8) >= already
    mask = start.copy()
    for t in range(already, 8 - k):
        z = paper_priorities(params, mask, -1.0, 1 - t / (8 - k))
        mask[max(np.flatnonzero(mask), key=z.__getitem__)] = False
    np.testing.assert_array_equal(algorithm.imp_algorithm(QNetwork(), params, start, -1.0, k), mask)
