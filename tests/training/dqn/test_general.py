import dataclasses
import shutil

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

from imp_jax import Environment, construct, load_model, train
from imp_jax.models.configs.base import CodeAtSnrs
from imp_jax.models.configs.general import GeneralConfig
from imp_jax.training import optimizer, presets
from imp_jax.training.dqn import loss
from imp_jax.training.dqn.general import coordinates
from imp_jax.training.dqn.general.actor import Actor
from imp_jax.training.dqn.general.learner import GeneralLearner
from imp_jax.training.dqn.general.problems import Codes
from tests.helpers import needs_kernel

TOY = presets.preset(
    "dqn_general",
    lengths=(8, 16),
    crcs=("none", "none"),
    batch_sizes=(2, 2),
    list_size=1,
    iterations=30,
    validate_every=15,
    updates=4,
    actions=8,
    reward_errors=60,
    optimizer="adam",
    average=0.9,
)
KEY = jax.random.key(0)


class ByIndex(Actor):
    def priorities(self, params, states, link, at=None):
        return (-jnp.arange(self.n) * 1.0 * jnp.ones_like(states.info_mask)).T


def played(config, episodes=400):
    actor = ByIndex(config, ((Environment(64),),))
    codes = Codes(jnp.array([6, 58]), jnp.array([-6.0, 7]))

    def episode(key):
        return actor.play(key, None, actor.start(jax.random.fold_in(key, 1), codes, 0, 0), 0, 0.0)

    return jax.device_get(jax.jit(jax.vmap(episode))(jax.random.split(KEY, episodes)))


@needs_kernel
@pytest.mark.slow
def test_td_targets_alone_teach_every_k_and_a_longer_n_and_the_run_resumes(tmp_path):
    model = train(TOY, whole := tmp_path / "whole")
    assert model.learned_by == "deep Q-learning"
    assert sum(x.size for x in jax.tree.leaves(model.params)) == 75_109
    assert model.training["episodes"] == 60
    for k, snr_db in (5, -1), (11, 3):
        case = {"n": 16, "k": k, "list_size": 1, "snr_db": snr_db}
        assert construct(**case, model=model) == construct(**case, method="ga")
    with pytest.warns(UserWarning, match="outside its training range"):
        longer = construct(32, 16, list_size=1, snr_db=1, model=model)
    assert len(set(longer.info) - set(construct(32, 16, snr_db=1, method="ga").info)) <= 1

    broken = shutil.copytree(whole, tmp_path / "broken")
    shutil.rmtree(broken / "checkpoints/30")
    edited = (broken / "metrics.csv").read_text().replace("\n", ",mine\n")
    (broken / "metrics.csv").write_text(edited)
    with pytest.warns(UserWarning, match="kept as .*metrics.old.csv"):
        train(TOY, broken)
    assert (broken / "metrics.old.csv").read_text() == edited
    jax.tree.map(np.testing.assert_array_equal, model.params, load_model(broken).params)


def test_episodes_cover_the_rates_and_freeze_by_priority_but_for_held_bits():
    states = played(dataclasses.replace(TOY, states=6, held_share=0.5, snr_spread=0.0))
    assert (states.k.min(), states.k.max()) == (6, 58)
    np.testing.assert_allclose(states.snr_db, -6 + (states.k - 6) / 4, atol=1e-5)
    free = states.info_mask.sum(axis=-1)
    assert ((free > states.k) & ~states.terminated).all()
    assert (np.diff(np.sort(free)) > 0).all()
    early = (states.info_mask & (np.arange(64) < 64 - free[..., None])).sum(axis=-1)
    assert early.max() <= 4
    assert 0.2 < early.any(axis=1).mean() < 0.5


def test_a_released_state_is_a_later_one_with_one_weak_bit_free_and_one_step_left():
    states = played(dataclasses.replace(TOY, states=3, held_share=0.0, released_share=1.0), 50)
    free = states.info_mask.sum(axis=-1)
    assert (free == states.k + 1).all()
    early = (states.info_mask & (np.arange(64) < 64 - states.k[..., None])).sum(axis=-1)
    assert (early == 1).all()
    assert (states.info_mask.argmax(axis=-1) < 63 - states.k).mean() > 0.5


def test_rewards_are_measured_at_the_least_snr_at_which_frames_decode():
    class Threshold(Environment):
        def rough_fer(self, key, state, frames):
            return (state.snr_db < 1.2) * 1.0

    actor = Actor(TOY, ((env := Threshold(16),),))
    raised = jax.vmap(lambda x: actor.at_working_snr(env, KEY, env.init(8, x)).snr_db)
    np.testing.assert_allclose(raised(jnp.array([3.0, 0, -5, -30])), [3, 1.4, 1.5, -15], 1e-6)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_proportional_targets_are_td_targets_less_a_baseline(k):
    rng, discount = np.random.default_rng(k), 0.25
    mask, actions, rewards = np.arange(5) > 0, np.array([1, 3]), np.array([0.3, 0.1])
    z, next_z = rng.normal(size=5), rng.normal(size=(5, 2))
    after = mask[:, None] & (np.arange(5)[:, None] != actions)
    factor = rewards.sum() / np.exp(z[actions]).sum()

    def baseline(z, mask):
        return factor * np.exp(z[mask]).max() * sum(discount ** np.arange(1, mask.sum() - k))

    next_q = factor * np.exp(next_z) + [baseline(next_z[:, i], after[:, i]) for i in range(2)]
    plain = loss.td_target(rewards[:, None], next_q, next_q, after, k, discount)
    found = loss.proportional_td_targets(rewards, actions, z, mask, next_z, after, k, discount)
    np.testing.assert_allclose(found, plain - baseline(z, mask), rtol=1e-5)


def test_the_proportion_loss_is_least_where_values_are_in_proportion_to_targets():
    targets, legal = jnp.array([[0.4], [0.1], [0.02], [0]]), jnp.arange(4)[:, None] < 3
    z = jnp.log(targets / targets.sum()).at[3].set(9)
    value, gradient = jax.value_and_grad(lambda z: loss.proportion_loss(z, targets, legal)[0])(z)
    np.testing.assert_allclose([value, *gradient.ravel()], 0, atol=1e-6)
    assert loss.proportion_loss(z, 7 * targets, legal).item() == pytest.approx(0, abs=1e-6)
    assert loss.proportion_loss(z.at[0].add(1), targets, legal) > 0.03


def test_a_step_in_the_coordinates_is_the_optimisers_own_on_them():
    def cost(params):
        return sum(jnp.sin(x).sum() for x in jax.tree.leaves(params))

    @jax.jit
    def both(params):
        inner, own = optax.adamw(0.01, weight_decay=0.1), coordinates.from_network(params)
        gradient = jax.grad(lambda own: cost(coordinates.to_network(own)))(own)
        moved = optax.apply_updates(own, inner.update(gradient, inner.init(own), own)[0])
        outer = coordinates.in_coordinates(inner)
        step = outer.update(jax.grad(cost)(params), outer.init(params), params)[0]
        return coordinates.to_network(moved), optax.apply_updates(params, step)

    start = coordinates.steepened(optimizer.fresh_params(GeneralConfig(), KEY, True))
    assert start["params"]["local_c"]["kernel"].tolist() == [[3, 16, 80, 400]]
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, 1e-4, 1e-4), *both(start))


def test_fixed_positions_neither_learn_nor_decay():
    config = dataclasses.replace(TOY, fixed_positions=True, steep_positions=False)
    steps = dataclasses.replace(GeneralLearner.agent(config, "cpu"), rates=(0.1, 0.1)).optimizer
    params = {"local_c": {"kernel": jnp.ones(4)}, "local_y": {"kernel": jnp.ones(4)}}
    step = steps.update(params, steps.init(params), params)[0]
    assert not step["local_c"]["kernel"].any()
    assert step["local_y"]["kernel"].all()


def test_the_longest_codes_may_have_half_the_list_except_in_fine_tuning():
    config = GeneralConfig(half_list_from=512)
    assert [x.envs[0][0].list_size for x in GeneralLearner.agent(config, "cpu").actors] == [
        8
    ] * 4 + [4]
    assert "L=4" in config.trained_on()[-1]
    code = CodeAtSnrs.checked(512, 256, "nr11", 8, 0, 0)
    assert not config.covers(code)
    assert presets.fine_tuning(config, code).covers(code)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"lengths": (64,)}, "crcs = .*one for each of the 1 lengths"),
        ({"lengths": (32, 64, 100, 256, 512)}, "N = 100"),
        ({"crcs": ("nr11",) * 5, "lengths": (8,) * 5}, "no bit to freeze"),
        ({"rate_min": 0.95}, "rate_min"),
        ({"discount": 0.9}, "discount = 0.9"),
        ({"replay_size": 3}, "replay_size = 3"),
        ({"list_sizes": (1, 2)}, "list_sizes needs a fer_spread"),
        ({"fer_spread": 1.0, "target_fer": 0.0}, "needs a target_fer"),
        ({"more_channels": "rayleigh"}, "must be a tuple"),
    ],
)
def test_bad_configs(fields, cause):
    with pytest.raises(ValueError, match=cause):
        presets.preset("dqn_general", **fields)
