import jax
import jax.numpy as jnp
import numpy as np
import pytest

from imp_jax import Environment, PolarCode, estimate_fer, load_model, pccmp_graph
from tests.helpers import CRC4, needs_kernel, nr_code

KEY = jax.random.key(0)


class ByIndex(Environment):
    def rewards(self, key, state, actions):
        return actions * 1.0


@needs_kernel
@pytest.mark.parametrize("estimator", ["independent", "shared", "at_risk"])
def test_a_step_freezes_its_bit_and_pays_the_fall_in_log_fer(estimator):
    code = nr_code(16, 9, None)
    env = Environment(16, list_size=2, reward_errors=4000, estimator=estimator)
    state = env.init(8, -2.0)._replace(info_mask=code.info_mask)
    after = jax.jit(env.step)(KEY, state, code.info[0])
    smaller = PolarCode.from_mask(np.asarray(after.info_mask), None)
    assert (smaller.info, after.terminated) == (code.info[1:], True)
    a, b = (estimate_fer(x, -2, list_size=2, min_errors=4000).fer for x in (code, smaller))
    assert after.reward.item() == pytest.approx(np.log2(a / b), abs=0.12)
    assert after.reward.item() > 0.3


def test_an_illegal_action_ends_the_episode_and_later_steps_change_nothing():
    env = ByIndex(8, reward_frames=512)

    def episode(k, actions):
        def step(state, action):
            return (state := env.step(KEY, state, action)), state

        return jax.lax.scan(step, env.init(k, 0.0), actions)[1]

    actions = jnp.array([[1, 2, 3], [1, 1, 3], [99, 2, 3], [-1, 2, 3], [1, 2, 3]])
    states = jax.jit(jax.vmap(episode))(jnp.array([6, 2, 2, 2, 8]), actions)
    assert states.reward.tolist() == [[1, 2, 0], [1, -10, 0], [-10, 0, 0], [-10, 0, 0], [0, 0, 0]]
    assert states.terminated[:, 0].tolist() == [False, False, True, True, True]
    assert states.terminated[:, 1:].all()
    assert states.info_mask[:, -1].sum(axis=1).tolist() == [6, 7, 8, 8, 8]


@needs_kernel
@pytest.mark.parametrize("estimator", ["independent", "shared", "at_risk"])
def test_a_batch_of_episodes_is_paid_as_each_alone(estimator):
    env = Environment(16, crc=CRC4, list_size=2, estimator=estimator, sc_screen=True)

    def reward(key, snr_db):
        return env.step(key, env.init(8, snr_db), 0).reward

    keys, snrs = jax.random.split(KEY), jnp.array([2.0, 4.0])
    alone = [jax.jit(reward)(*case) for case in zip(keys, snrs, strict=True)]
    np.testing.assert_array_equal(jax.jit(jax.vmap(reward))(keys, snrs), alone)
    assert alone[0] != alone[1]


def test_the_observation_is_the_papers_graph():
    env, model = ByIndex(16), load_model("dqn_p64_k32_l4")
    state = env.step(KEY, env.init(12, -1.0), 3)
    graph, network = env.observe(state), jax.jit(model.network.apply)
    assert (graph.globals.tolist(), len(graph.senders)) == ([0.75], 2 * 81 + 120)
    expected = network(model.params, pccmp_graph(np.arange(16) != 3, -1.0, 0.75))
    np.testing.assert_allclose(network(model.params, graph), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Environment(12), "N = 12"),
        (lambda: Environment(16, estimator="x"), "estimator = 'x'"),
        (lambda: Environment(16, crc=CRC4).init(4, 0.0), "K = 4"),
        (lambda: Environment(16).init(4, float("nan")), "snr_db = nan"),
    ],
)
def test_bad_arguments(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
