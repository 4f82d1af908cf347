"""The general agent with computed inputs, and with a user's rewards."""

import dataclasses
import shutil

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from imp_jax import AWGN, IMP, Environment, construct, estimate_fer, load_model, train
from imp_jax.codes.crc import parse_crc
from imp_jax.codes.request import Request
from imp_jax.networks.savings import features, snr_table
from imp_jax.simulation.sharding import AXIS
from imp_jax.training import presets
from imp_jax.training.dqn.general import problems
from imp_jax.training.dqn.general.agent import Grids
from imp_jax.training.dqn.general.learner import GeneralLearner
from tests.helpers import needs_kernel, nr_code

KEY = jax.random.key(0)
SHORT = {"crcs": ("none",), "batch_sizes": (8,), "optimizer": "adam", "average": 0.8}


def test_an_observation_has_the_inputs_at_the_snr_of_the_reward():
    env = Environment(32, list_size=4, estimator="at_risk", inputs="computed", edges="none")
    observe = jax.jit(lambda state: (env.observe(state), env.reward_snr_db(state)))
    for free, raised in (12, False), (28, True):
        mask = nr_code(32, free).info_mask
        graph, snr_db = observe(env.init(11, -0.9, crc_bits=6)._replace(info_mask=mask))
        context = features.context(Request(32, 11, parse_crc("nr6"), 4, float(snr_db)))
        exact = jax.jit(features.inputs)(mask, context)
        np.testing.assert_allclose(graph.nodes["feature"][32:], exact.bits, atol=0.03)
        np.testing.assert_allclose(graph.globals[0], [*exact.case, -1 if raised else 1], atol=0.01)
        if raised:
            assert float(exact.log_unit) == pytest.approx(np.log(0.6 * 4**0.3), abs=0.01)
        assert (snr_db > 0) == raised


def test_freezing_a_bit_of_the_crc_saves_the_errors_of_the_last_message_bit():
    code = nr_code(32, 17, "nr11")
    context, last = features.context(Request(32, 17, code.crc, 1, 1.0)), code.info[5]
    in_crc, is_last, saved, _ = np.asarray(features.crc_places(code.info_mask, context)).T
    assert [i for i in code.info if in_crc[i] > 0] == [*code.info[6:]]
    assert np.flatnonzero(is_last).tolist() == [last]
    assert set(saved[[*code.info[5:]]]) == {saved[last]}
    assert saved[code.info[0]] != saved[last]


@needs_kernel
def test_a_hopeless_state_is_paid_at_that_snr():
    plain, computed = (
        Environment(32, list_size=2, estimator="at_risk", inputs=x) for x in ("paper", "computed")
    )
    state, actions = computed.init(8, -9.0), jnp.array([0, 1])
    raised = state._replace(snr_db=computed.reward_snr_db(state))
    paid = computed.rewards(KEY, state, actions)
    np.testing.assert_array_equal(paid, plain.rewards(KEY, raised, actions))
    assert paid[0] > 0.5 > 10 * plain.rewards(KEY, state, actions)[0]


@needs_kernel
@pytest.mark.parametrize(("crc", "list_size"), [(None, 1), (None, 8), ("nr11", 16)])
def test_episodes_are_placed_near_their_fer(crc, list_size):
    env = Environment(64, crc=crc, list_size=list_size)
    snr_db = float(problems.snr_db_near(env, env.init(36, 0.0), np.log(1e-2)))
    fer = estimate_fer(nr_code(64, 36, crc), snr_db, list_size=list_size).fer
    assert 1e-2 / 3 < fer < 1e-2 * 3


def test_a_replayed_state_is_seen_on_its_own_link_with_its_own_crc_and_list():
    drawn = {"lengths": (8,), "list_sizes": (1, 4), "more_channels": ("rayleigh",)}
    (actor,) = GeneralLearner.agent(presets.preset("dqn_universal", **SHORT, **drawn), "cpu").actors
    example = actor.blank()._replace(k=4, crc_bits=2, list_size=4, link=jnp.int32(1))
    seen = jax.jit(lambda x: actor.observe(actor.state_of(x)).nodes["feature"])(example)
    env = Environment(8, list_size=4, channel="rayleigh", estimator="at_risk", inputs="computed")
    expected = jax.jit(env.observe)(env.init(4, 0.0, crc_bits=2)).nodes["feature"]
    np.testing.assert_allclose(seen, expected, atol=1e-5)
    assert (
        env.table.contexts.sc_risk.sum() > snr_table.whole_table(8, AWGN()).contexts.sc_risk.sum()
    )


def test_an_accelerator_prepares_batches_ahead_and_learns_the_same():
    own = {"lengths": (4,), "network": "UniversalIMP(width=4, layers=0)", "updates": 3}
    config = presets.preset("dqn_universal", **SHORT, **own, list_sizes=(1,), replay_size=8)
    cpu, gpu = (GeneralLearner.agent(config, x) for x in ("cpu", "tpu"))
    assert (cpu.ahead, gpu.ahead) == (1, 3)
    rng, grids = np.random.default_rng(0), Grids(0, 1, (), (), ())
    params = jax.tree.map(
        lambda x: rng.standard_normal(x.shape, "f4") / 4, jax.eval_shape(config.initial_params, KEY)
    )
    state = cpu.init(params, grids)
    (memory,) = state.replays
    items = memory.items._replace(
        info_mask=np.arange(4) >= rng.integers(0, 2, (8, 1)),
        snr_db=rng.uniform(0, 5, 8).astype("f4"),
        actions=np.tile(np.int32([1, 2, 3, 3]), (8, 1)),
        targets=rng.random((8, 4), "f4"),
        list_size=np.ones(8, "i4"),
    )
    state = jax.device_put(state._replace(replays=(memory._replace(items=items, size=8),)))

    def learned(agent):
        learn = dataclasses.replace(agent, rates=(0.01, 0.01)).learn
        on_one = jax.vmap(lambda _: learn(state, grids), axis_name=AXIS)
        new, metrics = jax.jit(on_one)(np.zeros(1))
        return metrics["td_loss"][0], new.weights.params["params"]["mlp_1"]["kernel"][0]

    expected = learned(cpu)
    assert abs(expected[1] - params["params"]["mlp_1"]["kernel"]).max() > 0.01
    jax.tree.map(lambda *x: np.testing.assert_allclose(*x, atol=1e-4), learned(gpu), expected)


@needs_kernel
@pytest.mark.filterwarnings("ignore:model .* is outside")
def test_td_targets_alone_teach_it_and_the_run_resumes(tmp_path):
    drawn = {"lengths": (16,), "list_sizes": (1, 2), "crc_bits": (0, 3), "target_fer": 0.03}
    run = {"iterations": 24, "validate_every": 12, "updates": 5, "effort_power": 0.0}
    own = {"network": "UniversalIMP(width=8, layers=1)", "fer_spread": 0.5, "learning_rate": 0.02}
    config = presets.preset("dqn_universal", **SHORT, **drawn, **run, **own)
    model = train(config, whole := tmp_path / "whole")
    assert model.learned_by == "deep Q-learning"
    for k, snr_db in (5, -1), (11, 3):
        case = {"n": 16, "k": k, "list_size": 1, "snr_db": snr_db}
        assert construct(**case, method="imp", model=model) == construct(**case, method="ga")

    broken = shutil.copytree(whole, tmp_path / "broken")
    shutil.rmtree(broken / "checkpoints/24")
    train(config, broken)
    jax.tree.map(np.testing.assert_array_equal, model.params, load_model(broken).params)


@dataclasses.dataclass(frozen=True)
class Pays(Environment):
    """It pays most for the odd bits, whatever the SNR says."""

    def rewards(self, key, state, actions):
        return jnp.where(state.snr_db > 20, jnp.nan, (state.snr_db < 10) * (actions % 2 - 7.0))


def paid(tmp_path, preset, snr_db, **fields):
    own = {"environment": Pays, "network": IMP(widths=(8,), mlp_widths=(16,)), "list_size": 1}
    own |= {"optimizer": "adam", "learning_rate": 0.03, "average": 0.5, "validation_frames": 100}
    if preset == "dqn":
        own |= {"n": 4, "k": 2, "crc": "none", "snr_min": snr_db, "snr_max": snr_db, "actions": 3}
    else:
        own |= {"lengths": (4,), "crcs": ("none",), "batch_sizes": (8,), "target_fer": 0.0}
        own |= {"snr_db": snr_db, "snr_spread": 0.0, "highest_fer": 1.0, "updates": 2}
    return train(presets.preset(preset, iterations=150, **own | fields), tmp_path)


@pytest.mark.xdist_group("paid")
@pytest.mark.parametrize("preset", ["dqn", "dqn_general"])
def test_negative_rewards_train_rightly_and_others_are_named(tmp_path, preset):
    model = paid(tmp_path / "negative", preset, 0.0)
    assert construct(4, 2, list_size=1, snr_db=0, model=model).info == (0, 2)
    with pytest.raises(ValueError, match="paid a reward that is not finite"):
        paid(tmp_path / "nan", preset, 30.0)


@pytest.mark.xdist_group("paid")
def test_with_no_example_no_weight_changes(tmp_path):
    one, other = (paid(tmp_path / str(x), "dqn_general", 15.0, learning_rate=x) for x in (0, 0.03))
    jax.tree.map(np.testing.assert_array_equal, one.params, other.params)
    assert all(np.isfinite(x).all() for x in jax.tree.leaves(one.params))


def test_an_observation_that_construct_could_not_follow_is_refused():
    class Own(Environment):
        def observe(self, state):
            return super().observe(state._replace(snr_db=0.0))

    with pytest.raises(ValueError, match="give the field graph"):
        GeneralLearner.agent(presets.preset("dqn_general", environment=Own), "cpu")


def test_a_random_crc_needs_the_place_of_the_sent_path():
    with pytest.raises(ValueError, match="crc_bits needs the estimator at_risk"):
        Environment(16).init(8, 0.0, crc_bits=3)
