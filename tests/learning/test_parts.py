import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import export

from imp_jax import IMP, PolarCode, train_config
from imp_jax.learning import dqn, environment, exploration, losses, optimizer, presets, replay
from imp_jax.learning.config import TrainConfig
from imp_jax.learning.rewards import Oracle
from imp_jax.simulation import device, fer
from imp_jax.simulation.counting import Budget
from tests.helpers import CRC4, HOST_CALLS, needs_kernel, nr_code


def episode(rewards):
    """N = 4 and K = 1: greedy, then one random step that prefers frozen bit 1, then greedy."""
    masks, actions = environment.play(
        lambda mask: jnp.array([[2.0], [3], [1], [0]]),
        jnp.ones((1, 4), bool),
        jnp.array([[False, True, False]]),
        jnp.tile(jnp.array([0.0, 9, 1, 2]), (1, 3, 1)),
    )
    return environment.Episodes(masks, actions, rewards, jnp.zeros(1))


def test_episodes_take_only_legal_actions():
    played = episode(None)
    assert played.actions.tolist() == [[1, 3, 0]]
    assert played.masks[0].astype(int).tolist() == [
        [1, 1, 1, 1],
        [1, 0, 1, 1],
        [1, 0, 1, 0],
        [0, 0, 1, 0],
    ]


def test_rewards():
    assert environment.step_rewards(jnp.array([[0.0, -1, -4]])).tolist() == [[1, 3]]
    assert environment.final_rewards(jnp.array([2.0]), 3).tolist() == [[0, 0, 2]]


def test_replay_holds_n_step_transitions_and_wraps():
    memory = replay.add(replay.empty(4, 4, 2), episode(jnp.array([[1.0, 2, 3]])))
    assert memory.items.rewards[:3].tolist() == [[1, 2], [2, 3], [3, 0]]
    assert memory.items.next_mask[:3].sum(axis=1).tolist() == [2, 1, 1]
    assert set(replay.sample(jax.random.key(0), memory, 50).rewards[:, 0].tolist()) == {1, 2, 3}
    memory = replay.add(memory, episode(jnp.array([[4.0, 5, 6]])))
    assert (memory.items.rewards[:, 0].tolist(), memory.size, memory.cursor) == ([5, 6, 3, 4], 4, 2)


def test_td_target_maximises_over_legal_actions_and_ends():
    q = jnp.array([[100.0, 100], [4, 4], [8, 8]])
    mask = jnp.array([[False, False], [True, False], [True, True]])
    rewards = jnp.array([[1.0, 2], [1, 0]])
    assert losses.td_target(rewards, q, q, mask, 1, 0.5).tolist() == [1 + 1 + 2, 1]
    assert losses.td_target(rewards, q, -q, mask, 1, 0.5).tolist() == [1 + 1 + 1, 1]


def test_margin_and_order_losses():
    mask, best = (
        jnp.array([[False], [True], [True], [True]]),
        jnp.array([[False], [False], [True], [True]]),
    )
    right, wrong = jnp.array([[-9.0], [5], [2], [0]]), jnp.array([[9.0], [0], [-5], [2]])
    assert losses.margin_loss(right, mask, best).item() < 1e-6
    assert losses.margin_loss(wrong, mask, best).item() == pytest.approx(2.1)
    order = jnp.arange(4)[:, None]
    assert losses.order_loss(right, mask, best, order).item() < 1e-6
    assert losses.order_loss(wrong, mask, best, order).item() == pytest.approx(7)


def test_reopening_prefers_strong_frozen_bits():
    keys, mask = jax.random.split(jax.random.key(0), 300), jnp.arange(16) >= 10
    opened = jax.vmap(lambda key: exploration.reopen(key, mask, jnp.arange(16.0), 2, 1.5))(keys)
    assert (opened.sum(axis=1) == 8).all()
    assert opened[:, 10:].all()
    assert opened[:, 9].mean() > opened[:, 6].mean() > opened[:, 0].mean()


def test_the_papers_settings():
    config = presets.preset("paper")
    assert (
        config.replay_size,
        config.target_episodes,
        config.reward_errors,
        config.reward_frames,
    ) == (10**4, 2, 100, 10**5)
    episodes = jnp.array([0.0, 10, 1000, 1e5])
    np.testing.assert_allclose(
        dqn.epsilon(config, 64, episodes), [0.5, 0.495, 0.1838, 1 / 320], rtol=1e-3
    )
    np.testing.assert_allclose(dqn.discount(config, episodes), [0.8, 0.9, 1, 1])


@pytest.mark.parametrize("native", [False, pytest.param(True, marks=needs_kernel)])
def test_rewards_are_simulated_log2_fer(native):
    code, budget = nr_code(16, 8), Budget(30, 1000)
    sets = [code, PolarCode(16, range(16), CRC4), code, code]
    masks, key = np.array([c.info_mask for c in sets]), jnp.array([4, 1], jnp.uint32)
    rate = jax.jit(
        lambda *x, wanted: Oracle(CRC4, 2, "cpu", native).log2_fer(*x, budget, wanted=wanted)
    )
    found = rate(key, masks, jnp.array([-2.0, -2, 30, 0]), wanted=jnp.arange(4) < 3)
    expected = [
        fer.simulate(c, -2.0, budget.rule, list_size=2, seed=4, stream=1).fer for c in sets[:2]
    ]
    np.testing.assert_allclose(2**found, [*expected, 0.5 / 1000, np.inf], rtol=1e-5)


@pytest.mark.parametrize(
    ("platform", "preset"),
    [("cuda", "paper"), ("tpu", "fine_tune"), pytest.param("cpu", "paper", marks=needs_kernel)],
)
def test_the_training_step_lowers_for_accelerators_without_host_calls(platform, preset):
    config = presets.preset(preset, n=8, k=5)
    learner, grids = (
        dqn.compile_learner(config, device.all_devices(), platform),
        dqn.make_grids(config),
    )
    params = jax.eval_shape(lambda: optimizer.fresh_params(IMP(), jax.random.key(0), True))
    state = jax.eval_shape(learner.init, params, grids)
    if platform == "cpu":
        # The native back end does call the host, which shows that the pattern would notice.
        assert re.search(HOST_CALLS, learner.step.lower(state, grids).as_text())
    else:
        assert not re.search(
            HOST_CALLS,
            export.export(learner.step, platforms=[platform])(state, grids).mlir_module(),
        )


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"sede": 1}, "'sede' is unknown"),
        ({"k": 64}, "below N"),
        ({"snr_min": 1.0}, "snr_max"),
        ({"learning_rate": float("nan")}, "learning_rate = nan"),
        ({"rescale": "yes"}, "rescale"),
        ({"iterations": 1.5}, "iterations = 1.5"),
        ({"restarts": 1}, "needs snr_points"),
        ({"replay_size": 5}, "replay_size = 5"),
        ({"extra_codes": [(128, 64)]}, "extra_codes"),
    ],
)
def test_bad_configs(fields, cause):
    with pytest.raises(ValueError, match=cause):
        train_config("paper", **fields)


def test_every_field_is_documented():
    from tests.helpers import ROOT

    manual = (ROOT / "docs/training.md").read_text()
    assert [name for name in TrainConfig.__dataclass_fields__ if f"`{name}`" not in manual] == []
