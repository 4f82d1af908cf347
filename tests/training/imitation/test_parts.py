import jax
import jax.numpy as jnp
import pytest

from imp_jax.training.dqn import replay
from imp_jax.training.imitation import episodes, exploration, losses, transitions


def episode(rewards):
    """N = 4 and K = 1: greedy, then one random step that prefers frozen bit 1, then greedy."""
    masks, actions = episodes.play(
        lambda mask: jnp.array([[2.0], [3], [1], [0]]),
        jnp.ones((1, 4), bool),
        jnp.array([[False, True, False]]),
        jnp.tile(jnp.array([0.0, 9, 1, 2]), (1, 3, 1)),
    )
    return episodes.Episodes(masks, actions, rewards, jnp.zeros(1))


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
    assert episodes.step_rewards(jnp.array([[0.0, -1, -4]])).tolist() == [[1, 3]]
    assert episodes.final_rewards(jnp.array([2.0]), 3).tolist() == [[0, 0, 2]]


def test_replay_holds_n_step_transitions_and_wraps():
    memory = replay.empty(4, transitions.example(4, 2))
    memory = replay.add(memory, transitions.of_episodes(episode(jnp.array([[1.0, 2, 3]])), 2))
    assert memory.items.rewards[:3].tolist() == [[1, 2], [2, 3], [3, 0]]
    assert memory.items.next_mask[:3].sum(axis=1).tolist() == [2, 1, 1]
    assert set(replay.sample(jax.random.key(0), memory, 50).rewards[:, 0].tolist()) == {1, 2, 3}
    memory = replay.add(memory, transitions.of_episodes(episode(jnp.array([[4.0, 5, 6]])), 2))
    assert (memory.items.rewards[:, 0].tolist(), memory.size, memory.cursor) == ([5, 6, 3, 4], 4, 2)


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
