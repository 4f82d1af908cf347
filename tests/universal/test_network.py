import itertools
import re

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from imp_jax import CRC, load_model
from imp_jax.baselines.request import Request
from imp_jax.universal import examples, features, learner, policy
from imp_jax.universal.teacher import Lesson
from tests import reference
from tests.helpers import CRC4, HOST_CALLS, nr_code

GRAPH = jax.jit(features.graph)


def lesson(k, crc=CRC4, list_size=8, snr_db=0.0):
    cost = np.full(32, np.nan)
    mask = nr_code(32, k, crc).info_mask
    cost[np.flatnonzero(mask)[:2]], cost[np.flatnonzero(~mask)[-2:]] = [0.1, 0.2], [0.2, 0.4]
    return Lesson(Request(32, k, crc, list_size, snr_db), mask, cost, 0.01, 1000)


@pytest.mark.parametrize("k", [5, 8, 11])
def test_partners_count_the_lightest_codewords(k):
    code = nr_code(16, k, None)
    rows = reference.generator(16)[list(code.info)]
    weights = (np.array(list(itertools.product((0, 1), repeat=k))) @ rows % 2).sum(axis=1)
    lightest = [i for i in code.info if 1 << i.bit_count() == code.minimum_distance]
    later, earlier = features._partners(16)
    counts = np.append(code.info_mask, False)[later].sum(axis=0)
    assert (2 ** counts[lightest]).sum() == (weights == code.minimum_distance).sum()
    pairs = [{(i, j) for row in x for i, j in enumerate(row) if j < 16} for x in (later, earlier)]
    assert pairs[0] == {(j, i) for i, j in pairs[1]}


@given(
    st.integers(1, 32),
    st.integers(0, 31),
    st.integers(1, 256),
    st.floats(-60, 60),
    st.integers(0, 9),
)
def test_inputs_stay_small_for_any_request(k, bits, list_size, snr_db, steps):
    request = Request(32, k, CRC(bits, 1) if 0 < bits < k else None, list_size, snr_db)
    graph = GRAPH(policy.start_mask(request, steps), features.context(request))
    assert abs(graph.nodes["feature"]).max() < 10


def test_a_batch_equals_its_states():
    targets = [examples.target(lesson(12)), examples.target(lesson(20, None, 2, 3.0))]
    batch = examples.batch(np.random.default_rng(0), targets, 6)
    together = GRAPH(batch.start, batch.context).nodes["feature"]
    assert set(batch.context.k) == {12, 20}
    for i, k in enumerate(batch.context.k):
        item = targets[int(k == 20)]
        assert 1 <= batch.steps_left[i] <= item.start.sum() - k
        alone = GRAPH(item.start, item.context).nodes["feature"]
        np.testing.assert_allclose(together[:, i], alone, atol=1e-4)


def test_costs_become_odds_against_the_boundary():
    item = examples.target(given := lesson(12))
    shares = np.array([1 - np.exp(-0.1), 1 - np.exp(-0.2), np.exp(0.2) - 1, np.exp(0.4) - 1])
    known = ~np.isnan(given.cost)
    assert np.sort(item.odds[known]) == pytest.approx(shares / shares[1:3].mean())
    assert not item.odds[given.mask & ~known].any()
    assert (item.odds[~given.mask & ~known] > 2).all()


def test_mistakes_weigh_what_they_cost():
    odds, mask = np.array([0.0, 0.9, 1.0, 1.1, 3.0, 3.0]), np.arange(6) < 5
    pull = -2 * jax.grad(learner.cost_loss)(np.zeros(6), mask, odds)
    np.testing.assert_allclose(pull, [-1, -0.1, 0, 0.1, 2, 0], atol=1e-6)


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_the_network_lowers_for_accelerators(platform):
    model = load_model("universal")
    batch = examples.batch(np.random.default_rng(0), [examples.target(lesson(12))], 2)
    traced = learner._gradient.trace(model.network, model.params, batch)
    text = traced.lower(lowering_platforms=(platform,)).as_text()
    assert "dot_general" in text
    assert not re.search(HOST_CALLS, text)
