import itertools

import jax.numpy as jnp
import numpy as np
import pytest

from imp_jax import ListDecoder, PolarCode, construct
from imp_jax.methods.rivals import maze
from imp_jax.simulation.screening import genie_llr
from tests import reference
from tests.helpers import CRC4, needs_kernel
from tests.methods.test_simulated import CASE, beats_5g


def test_the_greedy_walk_is_the_best_of_all_paths():
    table = np.random.default_rng(0).normal(size=(8, 4, 2)).astype("f4")

    def value(frozen):
        return sum(table[i, sum(j < i for j in frozen), int(i in frozen)] for i in range(8))

    best = max(itertools.combinations(range(8), 3), key=value)
    assert tuple(np.flatnonzero(~maze.greedy_mask(table))) == best


def test_exploring_walks_still_keep_k_bits():
    coins = np.random.default_rng(0).random((8, 200)) < 0.5
    _, actions = maze.walk(maze.advantages(jnp.zeros((8, 4, 2))), np.ones_like(coins), coins)
    assert set(actions.sum(axis=0).tolist()) == {3}
    np.testing.assert_array_equal(actions[:3], coins[:3])


def test_traces_carry_what_sets_an_episode_apart():
    rewards, zeros = jnp.array([[0.0, 0], [0, 0], [-3, -1]]), jnp.zeros((3, 2))
    found = maze.trace_errors(zeros, zeros, rewards, 0.5)
    assert found.tolist() == [[-0.25, 0.25], [-0.5, 0.5], [-3, -1]]


@needs_kernel
@pytest.mark.parametrize(("snr_db", "first"), [(-3, 2), (1.5, 2040)])
def test_rewards_against_the_slow_decoder(snr_db, first):
    """The second window wraps round the pool, and has too few of the hardest frames."""
    code = PolarCode(16, [7, 9, 10, 11, 12, 13, 14, 15], CRC4)
    pool = maze.draw_pool(16, np.array([0, 3], "u4"), np.uint32(0), np.float32(snr_db))
    llr, expected, left = np.roll(pool.llr, -32 * first, axis=0)[:4096], np.zeros(16), 32
    wrong = (np.asarray(genie_llr(llr.T))[code.info_mask] <= 0).sum(axis=0)
    sc_fails = [reference.final_list(x, code, 1)[0][1] != (0,) * 16 for x in llr[:400]]
    np.testing.assert_array_equal(wrong[:400] > 0, sc_fails)
    for hard, most in ((llr[wrong >= 3], 10), (llr[wrong == 2], 10), (llr[wrong == 1], 32)):
        left -= len(taken := hard[: min(most, left)])
        for u, _ in (reference.list_decode(x, code, 2) for x in taken):
            expected[u.argmax()] += u.any() * len(hard) / len(taken) / 4096
    sim = ListDecoder(2, backend="native"), CRC4
    fers, sc_fer = maze.first_errors(sim, pool, first, code.info_mask)
    assert np.count_nonzero(expected) > 2
    assert ((wrong >= 3).sum() < 10) == (snr_db > 0)
    np.testing.assert_allclose(fers, expected, rtol=1e-6)
    np.testing.assert_allclose(sc_fer, np.mean(wrong > 0), rtol=1e-6)


def test_it_learns_the_best_sc_code_on_lax():
    how = {"episodes": 2000, "seconds": 600, "backend": "lax"}
    assert construct(8, 4, list_size=1, snr_db=-1, method="tabular_rl", **how).info == (3, 5, 6, 7)


@needs_kernel
def test_it_beats_5g():
    assert beats_5g(construct(64, 32, method="tabular_rl", episodes=5000, seconds=600, **CASE), 0.9)
