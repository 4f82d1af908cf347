import re

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from imp_jax import CRC, load_model
from imp_jax.analysis import densities
from imp_jax.codes.channel import AWGN
from imp_jax.codes.request import Request
from imp_jax.networks.savings import features, rollout
from imp_jax.networks.savings import universal as policy
from imp_jax.training.supervised import examples, update
from imp_jax.training.supervised.teacher import State, Trajectory
from tests.helpers import CRC4, HOST_CALLS, nr_code

pytestmark = pytest.mark.xdist_group("universal")


def example(k, crc=CRC4, list_size=8, snr_db=0.0):
    mask, saved = nr_code(16, k, crc).info_mask, np.full(16, np.nan)
    saved[np.flatnonzero(mask)[:4]] = [50, 30, 30, -1]
    trajectory = Trajectory(
        Request(16, k, crc, list_size, snr_db), [State(mask, saved, 100, 10_000)]
    )
    return next(examples.of_trajectory(trajectory))


def test_densities_are_those_of_min_sum():
    mean, deviation = AWGN(-2).llr_moments()
    llr = np.random.default_rng(0).normal(mean, deviation, (1, 16, 100_000))
    while len(llr) < 16:
        a, b = np.split(llr, 2, axis=1)
        pair = np.sign(a * b) * np.minimum(abs(a), abs(b)), a + b
        llr = np.stack(pair, axis=1).reshape(2 * len(llr), -1, llr.shape[-1])
    found = [(llr[:, 0] < x).mean(axis=1) for x in (0, -3, 8)]
    np.testing.assert_allclose(densities.chances_below(16, AWGN(-2), [0, -3, 8]), found, 0.05, 3e-4)


@given(st.integers(1, 16), st.integers(0, 15), st.integers(1, 256), st.floats(-60, 60))
def test_inputs_stay_small_for_any_request(k, bits, list_size, snr_db):
    request = Request(16, k, CRC(bits, 1) if 0 < bits < k else None, list_size, snr_db)
    mask = np.argsort(policy.classical_order(request)) < k
    inputs = examples._inputs[features](mask, jax.device_put(features.context(request)))
    assert max(abs(inputs.bits).max(), abs(inputs.case).max()) < 10
    assert np.isfinite(inputs.log_light).all()


def test_graphs_that_jraph_batched_are_refused():
    model, graph = load_model("universal"), features.graph(example(8).inputs)
    with pytest.raises(ValueError, match="takes one graph"):
        model.network.apply(model.params, graph._replace(n_node=np.array([16, 16])))


def test_some_bits_of_a_batch_equal_each_whole_state():
    model, pair = load_model("universal"), [example(8), example(11, None, 2, 3.0)]
    batch = examples.batch(np.random.default_rng(0), pair, 4)
    apply = jax.jit(
        lambda inputs, at: model.network.apply(model.params, features.graph(inputs), at)
    )
    together = apply(batch.inputs, batch.at)
    sizes = batch.inputs.mask.sum(axis=0)
    assert set(sizes) == {8, 11}
    for i, k in enumerate(sizes):
        item = pair[int(k == 11)]
        np.testing.assert_allclose(together[:, i], apply(item.inputs, None)[item.at], atol=1e-4)


def test_the_loss_is_least_at_the_measured_savings_and_weighs_by_cost():
    item = example(8)
    assert item.share[item.measured].tolist() == pytest.approx([0.5, 0.3, 0.3, 0])
    right = np.log(item.share * 0.01 + 1e-12)

    @jax.jit
    def loss(order, shift=0.0):
        return update.cost_loss(jax.numpy.asarray(right).at[:4].set(order) + shift, item)

    exact, tie, near, far = (
        loss(right[order]) for order in ([0, 1, 2, 3], [0, 2, 1, 3], [1, 0, 2, 3], [3, 1, 2, 0])
    )
    assert exact == tie == pytest.approx(0, abs=1e-5)
    assert far > 10 * near > 0.1
    assert 0 < loss(right[:4], 0.3) < near


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_training_and_design_lower_for_accelerators(platform):
    model, request = load_model("universal"), Request(16, 8, CRC4, 8, 0.0)
    batch = examples.batch(np.random.default_rng(0), [example(8)], 2)
    state = rollout._State(np.ones(16, bool), np.full(17, 16), np.zeros(16, np.float32))
    predict = policy.supervised_savings(model.network, model.params, request)
    for traced in (
        update._gradient.trace(model.network, model.params, batch),
        rollout._rollout.trace(predict, state, np.arange(4)[:, None], 4, 0.1),
    ):
        text = traced.lower(lowering_platforms=(platform,)).as_text()
        # Otherwise GPUs and TPUs would round the operands, and build other codes.
        assert text.count("stablehlo.dot_general") == text.count("[HIGHEST, HIGHEST]") > 0
        assert not re.search(HOST_CALLS, text)
