import jax
import jax.numpy as jnp
import numpy as np
import pytest

from imp_jax import PolarCode
from imp_jax.codes.channel import AWGN
from imp_jax.simulation import fer
from imp_jax.simulation.batched import SetSimulator
from imp_jax.simulation.counting import Budget
from imp_jax.training import presets
from imp_jax.training.dqn import loss, perturbation, replay, schedules
from imp_jax.training.dqn.agent import Moment
from imp_jax.training.dqn.environment import Environment, State
from imp_jax.training.dqn.extended import ExtendedAgent
from tests.helpers import CRC4, needs_kernel, nr_code


def test_td_target_maximises_over_legal_actions_and_ends():
    q = jnp.array([[100.0, 100], [4, 4], [8, 8]])
    mask = jnp.array([[False, False], [True, False], [True, True]])
    rewards = jnp.array([[1.0, 2], [1, 0]])
    assert loss.td_target(rewards, q, q, mask, 1, 0.5).tolist() == [1 + 1 + 2, 1]
    assert loss.td_target(rewards, q, -q, mask, 1, 0.5).tolist() == [1 + 1 + 1, 1]


def test_the_papers_settings():
    config = presets.preset("paper")
    assert (config.replay_size, config.target_episodes, config.iterations) == (10**4, 2, 10**5)
    assert (config.reward_errors, config.reward_frames, config.extended) == (100, 10**5, False)
    episodes = jnp.array([0.0, 10, 1000, 1e5])
    np.testing.assert_allclose(
        schedules.epsilon(config, 64, episodes), [0.5, 0.495, 0.1838, 1 / 320], rtol=1e-3
    )
    np.testing.assert_allclose(schedules.discount(config, episodes), [0.8, 0.9, 1, 1])
    tuning = presets.fine_tuning(config, n=64, k=32)
    assert (tuning.kind, tuning.iterations * tuning.episodes) == ("dqn", 100)
    disguising = presets.preset("dqn", random_theta=True, longer_share=0.5, snr_stretch=3.0)
    tuning = presets.fine_tuning(disguising, n=64, k=32)
    assert (tuning.random_theta, tuning.longer_share, tuning.snr_stretch) == (False, 0, 0)
    assert presets.fine_tuning(presets.preset("fast")).learned_by == "imitation"


def test_replay_stores_only_what_is_kept():
    memory = replay.add(replay.empty(3, jnp.int32(0)), jnp.arange(1, 5), jnp.arange(4) % 2 == 1)
    assert (memory.items.tolist(), memory.size) == ([2, 4, 0], 2)
    memory = replay.add(memory, jnp.array([5, 6, 7]), jnp.array([True, False, True]))
    assert (memory.items.tolist(), memory.size, memory.cursor) == ([7, 4, 5], 3, 1)


@needs_kernel
@pytest.mark.parametrize("shared_noise", [False, True])
def test_a_step_freezes_its_bit_and_pays_the_fall_in_log_fer(shared_noise):
    budget, code = Budget(4000, 10**6), nr_code(16, 9)
    env = Environment(16, SetSimulator(CRC4, 2, "cpu", True), budget, shared_noise)
    assert env.init(jnp.zeros(3)).info_mask.sum(axis=0).tolist() == [16] * 3
    state, bit = State(code.info_mask[:, None], jnp.array([-2.0])), code.info[0]
    keys = jax.random.split(jax.random.key(0), 1)
    after, reward = jax.jit(env.step)(jnp.uint32(0), keys, state, jnp.array([bit]))
    smaller = PolarCode.from_mask(np.asarray(after.info_mask[:, 0]), CRC4)
    assert smaller.info == code.info[1:]
    a, b = (
        fer.simulate(x, AWGN(-2), budget.rule, list_size=2, seed=1).fer for x in (code, smaller)
    )
    assert reward.item() == pytest.approx(np.log2(a / b), abs=0.1)
    assert reward.item() > 0.3


def test_the_poisson_loss_is_least_where_values_equal_the_mean_target():
    targets, gradient = (
        jnp.array([[0.4], [0.1], [0.02]]),
        jax.grad(lambda *x: loss.poisson_loss(*x)[0]),
    )
    z = jnp.log(targets / loss.exponential_values(0.0))
    assert loss.poisson_loss(z, targets).item() == pytest.approx(0, abs=1e-6)
    np.testing.assert_allclose(gradient(z, targets), 0, atol=1e-6)
    # A wrong proportion costs more than the same error in every value.
    assert loss.poisson_loss(z.at[0].add(0.3), targets) > loss.poisson_loss(z + 0.3, targets) > 0
    assert (gradient(z, -targets) > 0).all()


def test_actions_are_distinct_and_legal_and_held_bits_wait():
    agent = ExtendedAgent(presets.preset("dqn", n=16, k=8, actions=5, held_bits=2), None)
    keys, mask = jax.random.split(jax.random.key(0), (2, 400)), jnp.arange(16) % 5 > 0
    now = Moment(None, None, None, 0.0, 0.5, 0.0)
    actions = jax.vmap(lambda a, b: agent.choose(a, b, -jnp.arange(16.0), mask, now))(*keys)
    assert mask[actions].all()
    assert (np.diff(np.sort(actions)) > 0).all()
    assert (actions[:, 0] == 1).mean() == pytest.approx(0.75, abs=0.06)
    assert (actions == 1).any(axis=1).all()
    assert set(np.ravel(actions)) == set(np.flatnonzero(mask))


def test_perturbations_are_only_those_asked_for():
    keys, mask = jax.random.split(jax.random.key(0), 200), np.tile(np.arange(16)[:, None] > 3, 200)

    def inputs(**fields):
        config = presets.preset("paper", n=16, k=8, **fields)
        graph, scale, disguised = perturbation.perturbed(
            config, jnp.array([-3, 0.5]), keys, mask, jnp.full(200, 0.5), jnp.full((200, 1), 9)
        )
        assert (disguised == ((graph.globals[0] != 0.5) | (scale != 1).any(axis=0))).all()
        return graph.nodes["feature"][0], graph.globals, graph.nodes["type"][16:] == 1, scale

    snr_db, theta, free, scale = inputs(v2c_scale=4.0, mask_noise=1.0)
    assert (snr_db == 0.5).all() & (theta == 0.5).all() & (free == mask).all() & (scale == 1).all()
    snr_db, theta, free, scale = inputs(
        snr_stretch=3.0, random_theta=True, longer_share=0.5, v2c_scale=4.0, mask_noise=1.0
    )
    assert 0.5 == snr_db.min() < 3 < snr_db.max() < 3.5
    assert theta.std() > 0.2
    assert 1 == scale.min() < 3.5 < scale.max() <= 4
    assert (free >= mask).all()
    assert (free != mask).any(axis=0)[scale[0] > 1].any()
    assert (free == mask)[:, scale[0] == 1].all()
    free = inputs(random_theta=True, mask_drop=1.0)[2]
    assert (free <= mask).all() & free[9].all()
    assert free[10].mean() == pytest.approx(0.5, abs=0.1)
    _, theta, _, scale = inputs(random_theta=True, true_theta=0.6, longer_share=0.5, v2c_scale=4.0)
    # A longer code of the same rate has the true θ, so θ must not tell the two apart.
    for longer in (scale[0] > 1, scale[0] == 1):
        assert (theta[0, longer] == 0.5).mean() == pytest.approx(0.6, abs=0.12)
