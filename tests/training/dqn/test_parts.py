import jax
import jax.numpy as jnp
import numpy as np
import pytest

from imp_jax.models.configs.base import CodeAtSnrs
from imp_jax.training import presets
from imp_jax.training.dqn import loss, replay, schedules
from imp_jax.training.dqn.agent import StepContext
from imp_jax.training.dqn.extended import ExtendedAgent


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


@pytest.mark.parametrize("preset", ["paper", "dqn", "dqn_general"])
def test_fine_tuning_plays_100_episodes_as_training_ended(preset):
    config, code = presets.preset(preset), CodeAtSnrs.checked(32, 20, "nr6", 2, 1.5, 1.5)
    tuning = presets.fine_tuning(config, code)
    assert (tuning.kind, tuning.iterations * tuning.episodes) == (config.kind, 100)
    assert (tuning.temperature, tuning.discount) == (0, config.discount)
    assert tuning.covers(code)
    assert not tuning.covers(code._replace(snr_min=1.0))
    assert presets.fine_tuning(presets.preset("fast"), code).learned_by == "imitation"


def test_replay_stores_only_what_is_kept():
    memory = replay.add(replay.empty(3, jnp.int32(0)), jnp.arange(1, 5), jnp.arange(4) % 2 == 1)
    assert (memory.items.tolist(), memory.size) == ([2, 4, 0], 2)
    memory = replay.add(memory, jnp.array([5, 6, 7]), jnp.array([True, False, True]))
    assert (memory.items.tolist(), memory.size, memory.cursor) == ([7, 4, 5], 3, 1)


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
    now = StepContext(None, None, None, 0.0, 0.5, 0.0)
    actions = jax.vmap(lambda a, b: agent.choose(a, b, -jnp.arange(16.0), mask, now))(*keys)
    assert mask[actions].all()
    assert (np.diff(np.sort(actions)) > 0).all()
    assert (actions[:, 0] == 1).mean() == pytest.approx(0.75, abs=0.06)
    assert (actions == 1).any(axis=1).all()
    assert set(np.ravel(actions)) == set(np.flatnonzero(mask))
