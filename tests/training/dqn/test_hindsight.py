import jax
import jax.numpy as jnp
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from imp_jax.training import presets
from imp_jax.training.dqn import hindsight
from imp_jax.training.dqn.agent import StepContext
from imp_jax.training.dqn.environment import Environment
from imp_jax.training.dqn.extended import ExtendedAgent
from imp_jax.training.dqn.hindsight import Ends, regrets
from imp_jax.training.validation import Grid

COSTS = jnp.array([9.0, 8, 1, 7, 5, 3, 2, 4])


class Additive(Environment):
    """Freezing a bit saves its cost, whatever else is frozen."""

    def rewards(self, key, state, actions):
        return COSTS[actions]


class Indifferent(ExtendedAgent):
    def priorities(self, params, mask, snr_db):
        return jnp.zeros(mask.shape)


@given(st.integers(0, 2**32 - 1))
def test_regrets_equal_a_search_through_the_ends(seed):
    rng = np.random.default_rng(seed)
    state, masks, gain = rng.random(8) < 0.8, rng.random((6, 8)) < 0.3, rng.normal(size=6)
    masks[0] &= state
    reached = [(g, m) for g, m in zip(gain, masks, strict=True) if not (m & ~state).any()]
    after = [max((g for g, m in reached if not m[a]), default=-np.inf) for a in range(8)]
    np.testing.assert_allclose(
        regrets(Ends(jnp.array(masks), jnp.array(gain)), state, jnp.arange(8)),
        max(g for g, _ in reached) - np.array(after),
        atol=1e-5,
    )


def test_an_end_gains_what_its_exchange_saves_and_a_bad_action_is_regretted():
    config = presets.preset("dqn", n=8, k=4, crc="none", actions=3, hindsight=4.0)
    taken, own = jnp.array([[0, 1, 2, 3]]), jnp.arange(8) >= 4
    now, env = StepContext(Grid(*[jnp.uint32(0)] * 3), None, None, 0.0, 0.5, 0.0), Additive(8)
    last = jax.tree.map(lambda x: x[None], env.init(4, 0.0)._replace(info_mask=own))
    ends = hindsight.ends(
        Indifferent(config, env), now, jax.random.split(jax.random.key(0), 1), taken, last
    )
    ends = Ends(ends.info_mask[0], ends.gain[0])
    assert (ends.info_mask.sum(axis=1) == 4).all()
    assert len(np.unique(ends.info_mask, axis=0)) == 1 + 4 * 4
    np.testing.assert_allclose(ends.gain, COSTS @ own - ends.info_mask @ COSTS)
    # The best end keeps bit 2 and freezes bit 4. Once bit 2 is frozen, that end is out of reach.
    assert regrets(ends, jnp.ones(8, bool), jnp.array([0, 2, 4, 5])).tolist() == [0, 4, 0, 2]
    assert regrets(ends, jnp.arange(8) > 2, jnp.array([3, 4])).tolist() == [0, 2]


def test_regret_lowers_a_target_to_a_floor():
    targets, regret = jnp.array([[1, 1, 1], [0.5, 1, 0.9]]), jnp.array([0, 0.25, jnp.inf])
    expected = [[1, 0.5, 0.1], [0.5, 0.5, 0.09]]
    np.testing.assert_allclose(hindsight.lowered(targets, regret, 2.0), expected, 1e-6)
