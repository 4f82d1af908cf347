"""The counts behind rewards."""

import gc

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from imp_jax import AWGN, CRC, ListDecoder, PolarCode, estimate_fer
from imp_jax.codes.channel import Rayleigh
from imp_jax.simulation import sets
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.sets import SetCounter
from imp_jax.simulation.settings import Settings
from tests.helpers import BACKENDS, CRC4, needs_kernel, nr_code

KEY = jnp.array([4, 1], jnp.uint32)


def counter(crc, list_size, backend="native", rough=True, link=AWGN):
    return SetCounter(crc, link(), ListDecoder(list_size, backend=backend).on("cpu"), "cpu", rough)


def errors(code, bits, snr_db, budget, list_size, by_place=True, **how):
    own = counter(code.crc, list_size, **how)
    count = jax.jit(lambda *case: own.subset_errors(KEY, *case, budget, by_place=by_place))
    return np.asarray(count(code.info_mask, jnp.array(bits), jnp.float32(snr_db)))


@pytest.mark.parametrize("backend", BACKENDS)
def test_rewards_are_simulated_log2_fer(backend):
    code, budget = nr_code(16, 8), Rule.until(30, 1000)
    codes = [code, PolarCode(16, range(16), CRC4), code, code]
    own, masks = counter(CRC4, 2, backend, rough=False), np.array([c.info_mask for c in codes])
    rate = jax.jit(lambda *x, wanted: own.log2_fer(*x, budget, wanted=wanted))
    found = rate(KEY, masks, jnp.array([-2.0, -2, 30, 0]), wanted=jnp.arange(4) < 3)
    expected = [
        Settings(ListDecoder(2), budget, seed=4, stream=1).counted(c, AWGN(-2.0)).fer
        for c in codes[:2]
    ]
    np.testing.assert_allclose(2**found, [*expected, 0.5 / 1000, np.inf], rtol=1e-5)


@needs_kernel
@pytest.mark.parametrize(
    "backend", ["lax", pytest.param("cuda", marks=pytest.mark.xdist_group("cuda"))]
)
@pytest.mark.parametrize(
    ("by_place", "rough", "budget", "snr_db"),
    [
        (True, True, Rule.until(70, 10**4), -2),
        (True, True, Rule.until(300, 333), -2),
        (False, True, Rule.until(300, 10**4), -1),
        (False, True, Rule.until(5, 10**4), -30),
        (False, False, Rule.until(90, 700), -1),
    ],
)
def test_every_back_end_gives_the_same_figures(request, backend, by_place, rough, budget, snr_db):
    if backend == "cuda":
        request.getfixturevalue("emulated_gpu")
    code = nr_code(16, 12)
    case = code, code.info[:3], snr_db, budget, 3, by_place
    ours, on_host = (errors(*case, backend=x, rough=rough) for x in (backend, "native"))
    np.testing.assert_allclose(ours, on_host, rtol=1e-5)
    assert (on_host[1:] < on_host[0]).all() if snr_db > -30 else (on_host == 5).all()


@needs_kernel
def test_so_they_do_with_a_short_list_first_which_misses_few_errors(monkeypatch):
    code = nr_code(32, 20)
    case = code, code.info[:2], -1, Rule.until(4000, 4000), 16
    ours, on_host = (errors(*case, backend=x) for x in ("lax", "native"))
    np.testing.assert_allclose(ours, on_host, rtol=1e-5)
    monkeypatch.setattr(sets, "_SHORT_LIST", 16)
    np.testing.assert_allclose(on_host, errors(*case), rtol=0.05)


@needs_kernel
@pytest.mark.parametrize(("bits", "size", "backend"), [(4, 8, "native"), (9, 1, "lax")])
def test_a_traced_length_counts_as_a_crc_of_that_length_does(bits, size, backend):
    code, budget = nr_code(32, 20, CRC(bits, 1)), Rule.until(3000, 3000)
    case = KEY, code.info_mask, jnp.array(code.info[:2]), -1.0, budget
    found = counter(None, size, backend).subset_errors(
        *case, by_place=True, random_crc_bits=jnp.int32(bits)
    )
    np.testing.assert_allclose(found, errors(code, code.info[:2], -1, budget, size), rtol=0.02)


@needs_kernel
def test_an_error_in_the_crcs_bits_alone_is_none():
    mask, budget = np.isin(np.arange(16), [7, 8]), Rule.until(2000, 2000)
    case = KEY, mask, jnp.zeros(0, int), -3.0, budget
    both, first = (
        counter(None, 1).subset_errors(*case, by_place=True, random_crc_bits=m)[0] for m in (0, 1)
    )
    alone = estimate_fer(PolarCode(16, [7]), -3, list_size=1, min_errors=0, max_frames=2000).errors
    assert both > 10 * first
    assert first == pytest.approx(alone, abs=15)


@needs_kernel
def test_fresh_noise_for_each_reward_keeps_no_more_and_more_memory():
    code, own = nr_code(16, 9), counter(CRC4, 2)
    case = code.info_mask, jnp.array(code.info[:1]), -1.0, Rule.until(5, 100)
    count = jax.jit(lambda seed: own.subset_errors(KEY + seed, *case))
    with sets.kept_for_now():
        jax.block_until_ready([count(np.uint32(seed)) for seed in range(200)])
        gc.collect()
        assert sum(type(x) is sets._AtRisk for x in gc.get_objects()) <= 64


@needs_kernel
def test_so_they_do_on_a_link_that_the_kernel_cannot_draw():
    code = nr_code(16, 9)
    case = code, code.info[:3], 0, Rule.until(70, 10**4), 3
    ours, theirs = (errors(*case, backend=x, link=Rayleigh) for x in ("lax", "native"))
    np.testing.assert_allclose(ours, theirs, rtol=1e-5)
    assert (ours[1:] < ours[0]).all()


@needs_kernel
def test_subsets_counted_on_the_frames_at_risk_are_near_those_on_all():
    code = nr_code(64, 34)
    case = code, code.info[:6], -1, Rule.until(500, 10**6), 4, False
    screened, whole = (errors(*case, rough=x) for x in (True, False))
    assert screened[0] == whole[0] == 500
    assert (whole[1:] < 480).all()
    np.testing.assert_allclose(screened, whole, rtol=0.06)


@needs_kernel
def test_chances_by_place_are_near_the_count_of_each_set_on_all_frames():
    code, frames = nr_code(64, 40, CRC(8, 0x07)), 30_000
    bits = code.info[:3]
    codes = [code, *(PolarCode(64, set(code.info) - {bit}, code.crc) for bit in bits)]
    counted = [
        estimate_fer(x, -0.5, list_size=4, min_errors=0, max_frames=frames).errors for x in codes
    ]
    np.testing.assert_allclose(
        errors(code, bits, -0.5, Rule.until(frames, frames), 4), counted, 0.12
    )


@needs_kernel
def test_a_short_crc_lets_more_wrong_paths_through():
    found = [
        errors(PolarCode(32, nr_code(32, 16).info, crc), [31], -1, Rule.until(9999, 9999), 8)[0]
        for crc in (None, CRC4, CRC(11, 0x621))
    ]
    assert found[0] > 4 * found[1] > 6 * found[2] > 0
