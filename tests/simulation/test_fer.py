import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend import random as jax_random
from scipy import stats

from imp_jax import ListDecoder, Tables, construct, decode, estimate_fer
from imp_jax.codes import channel
from imp_jax.codes.channel import AWGN
from imp_jax.results.tables import read_results
from imp_jax.simulation import device, estimate, noise
from imp_jax.simulation.counter import Counter
from imp_jax.simulation.counting import Counts, Rule
from imp_jax.simulation.frames import Judged
from tests.helpers import BACKENDS, finish, needs_kernel, nr_code, random_code, start, start_pair


def llr_of(frames, n, snr_db, seed=0):
    key = jnp.array([seed, noise.Stream.REPORT], jnp.uint32)
    draws = noise.Draws(key, jnp.uint32(0), jnp.arange(frames, dtype=jnp.uint32), n=n)
    return AWGN(snr_db).zero_llr(draws)


def test_threefry_is_jaxs():
    key, counters = jnp.array([5, 7], jnp.uint32), jnp.arange(8, dtype=jnp.uint32) * 123456789
    ours = jnp.concatenate(noise.threefry(key, counters[:4], counters[4:]))
    np.testing.assert_array_equal(ours, jax_random.threefry_2x32(key, counters))


def test_noise_is_white_and_gaussian_into_the_tails():
    z = (np.asarray(llr_of(250_000, 16, 0.0), float) - 4) / 8**0.5
    assert stats.kstest(z.ravel(), "norm").pvalue > 0.001
    for values in (z, z**2):
        assert abs(np.corrcoef(values) - np.eye(16)).max() < 0.01
    assert stats.binomtest(int((z < -4).sum()), z.size, stats.norm.cdf(-4)).pvalue > 0.001


@needs_kernel
@pytest.mark.parametrize(
    ("n", "k", "crc", "list_size", "snr_db", "errors", "frames"),
    [
        (64, 32, "4:0x3", 4, 0, 2239, 600_000),
        (64, 32, "4:0x3", 8, 0, 1199, 450_000),
        (128, 64, "4:0x3", 8, -0.5, 891, 180_000),
        (256, 139, "nr11", 8, 0, 183, 510_000),
        (1024, 512, "nr11", 8, -1.3, 203, 36_000),
        (1024, 512, "nr11", 16, -1.3, 61, 30_000),
        (1024, 512, None, 1, channel.from_ebn0_db(2.5, 0.5), 501, 31_983),
        (1024, 512, None, 1, channel.from_ebn0_db(3, 0.5), 500, 323_674),
    ],
)
def test_fer_agrees_with_aff3ct(n, k, crc, list_size, snr_db, errors, frames):
    ours = estimate_fer(nr_code(n, k, crc), snr_db, list_size=list_size, min_errors=errors)
    assert (
        stats.binomtest(errors, errors + ours.errors, frames / (frames + ours.frames)).pvalue
        > 0.005
    )


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(("list_size", "dynamic"), [(1, False), (4, True)])
def test_screened_and_plain_count_the_errors_of_decoding_every_frame(backend, list_size, dynamic):
    code = dataclasses.replace(nr_code(32, 16), dynamic={24: [7, 15]} if dynamic else ())
    code = code if list_size > 1 else random_code(np.random.default_rng(0), 32, 8, code.crc)
    u = decode(
        llr_of(6000, 32, -1.0, seed=3).T,
        code.info_mask,
        crc=code.crc,
        list_size=list_size,
        dynamic=code.dynamic_rows,
    ).u
    wrong = np.flatnonzero(np.asarray(u)[:, code.info[: code.message_bits]].any(axis=1))
    for estimator in ("screened", "plain"):

        def counts(estimator=estimator, **rule):
            result = estimate_fer(
                code,
                -1.0,
                list_size=list_size,
                seed=3,
                backend=backend,
                estimator=estimator,
                **rule,
            )
            return result.frames, result.errors

        assert counts(min_errors=0, max_frames=6000) == (6000, len(wrong))
        assert counts(min_errors=50) == (wrong[49] + 1, 50)
        assert counts(min_errors=1, min_frames=5001) == (5001, (wrong < 5001).sum())
        assert counts(min_errors=10**6, max_frames=77) == (77, (wrong < 77).sum())


@needs_kernel
@pytest.mark.parametrize("estimator", ["screened", "two_stage"])
def test_back_ends_agree_past_2_to_the_32_frames(estimator):
    before, rule = Counts(2**32 - 3000, 2**31 - 5), Rule.until(2**31 + 400, 2**40)
    counters = (
        Counter(AWGN(-1.0), ListDecoder(4, backend=x), 0, 0, estimator) for x in ("lax", "native")
    )
    a, b = (x.run(nr_code(32, 16), rule, counts=before) for x in counters)
    assert a == b
    assert a.errors == 2**31 + 400
    assert a.frames > 2**32


@needs_kernel
def test_intervals_cover_the_truth():
    # With no CRC, SC is right on many of the errors' frames.
    code, options = nr_code(32, 20, None), {"list_size": 8, "backend": "native"}
    truth = estimate_fer(code, 0.0, min_errors=200_000, seed=10**6, estimator="screened", **options)
    truth = truth.fer
    for estimator, rule in (
        ("two_stage", {"min_errors": 0, "max_frames": 1501}),
        ("two_stage", {"min_errors": 60}),
        ("screened", {"min_errors": 20}),
    ):
        runs = [
            estimate_fer(code, 0.0, seed=seed, estimator=estimator, **rule, **options)
            for seed in range(1000)
        ]
        assert 0.935 <= np.mean([r.fer_low <= truth <= r.fer_high for r in runs]) < 0.995
        if "max_frames" in rule:
            assert any(r.fer > r.errors / r.frames for r in runs)
            assert stats.ttest_1samp([r.fer for r in runs], truth).pvalue > 0.001


def test_interval_values():
    exact = stats.binomtest(7, 100).proportion_ci()
    result = estimate.binomial(7, 100)
    assert (result.fer_low, result.fer_high) == pytest.approx((exact.low, exact.high))
    assert estimate.binomial(0, 1000).fer_high == pytest.approx(1 - 0.025**0.001)
    assert estimate.binomial(5, 5).fer_high == 1
    middle, low, high = estimate.ratio(
        estimate.binomial(400, 10_000), estimate.binomial(400, 20_000)
    )
    assert (middle, low, high) == pytest.approx((2, 1.74, 2.30), abs=0.01)


@pytest.mark.parametrize("errors", [999, 1000, 1001])
@pytest.mark.parametrize("frames", [10**8, 5 * 10**8, 10**14])
def test_intervals_of_long_runs_are_poissons(errors, frames):
    found, expected = (
        estimate.binomial(errors, frames),
        stats.gamma.ppf([0.025, 0.975], [errors, errors + 1]),
    )
    assert [found.fer_low * frames, found.fer_high * frames] == pytest.approx(expected, rel=1e-5)


def test_no_errors_gives_a_bound():
    result = estimate_fer(nr_code(32, 16), 20.0, list_size=4, max_frames=1000)
    assert (result.errors, result.fer, result.fer_low) == (0, 0, 0)
    assert 0.003 < result.fer_high < 0.004


def test_selecting_by_crc_helps_and_nothing_leaks_between_codes():
    a = nr_code(64, 32)
    first, without, third = (
        estimate_fer(c, 0.0, list_size=8, min_errors=200)
        for c in (a, dataclasses.replace(a, crc=None), a)
    )
    assert first == third
    assert 2 * first.fer_high < without.fer_low


def test_exact_arithmetic_is_simulated_plainly():
    code = nr_code(16, 8, None)
    u = decode(llr_of(2000, 16, -2.0).T, code.info_mask, crc=None, list_size=1, metric="exact").u
    assert (
        estimate_fer(code, -2.0, list_size=1, metric="exact", min_errors=0, max_frames=2000).errors
        == u.any(axis=1).sum()
    )
    with pytest.raises(ValueError, match="needs min-sum"):
        estimate_fer(code, 0.0, list_size=1, metric="exact", estimator="screened")


@needs_kernel
def test_any_number_of_kept_frames_gives_the_same_counts():
    sets = [nr_code(64, 32), construct(64, 32, crc="4:0x3", method="rm")]
    results = []
    for max_bytes in (0, 8 * 3000, 1 << 20):
        shared = Counter(AWGN(0.0), ListDecoder(4), 1, 2, kept_bytes=max_bytes)
        results.append(
            [shared.errors(code, *span) for span in ((2000, 9000), (0, 2500)) for code in sets]
        )
        assert sum(x._risk.nbytes for x in shared.engine._noises.values()) <= max_bytes
    assert results[0] == results[1] == results[2]
    spent = shared.frames
    assert shared.errors(sets[0], 0, 2500) == results[0][2]
    assert shared.frames == spent


@needs_kernel
def test_the_sc_screen_misses_few_errors_and_alike_on_both_back_ends():
    code = nr_code(32, 16)
    exact = Counter(AWGN(-1.0), ListDecoder(4), 0, 1).errors(code, 100, 30_000)
    a, b = (
        Counter(AWGN(-1.0), ListDecoder(4, backend=x), 0, 1, "sc").errors(code, 100, 30_000)
        for x in ("lax", "native")
    )
    assert 0.85 * exact < a == b < exact


@needs_kernel
@pytest.mark.parametrize("crc", [None, "4:0x3", "nr16"])
def test_the_list_screen_misses_next_to_nothing_more(crc):
    a, b = (
        Counter(AWGN(-0.5), ListDecoder(16), 0, 1, x).errors(nr_code(64, 36, crc), 100, 20_000)
        for x in ("short_list", "sc")
    )
    assert 0.98 * b < a <= b


@needs_kernel
def test_screening_skips_most_frames():
    frames = Counter(AWGN(0.5), ListDecoder(4), 0, 0).engine
    assert frames.risky(Tables.of(nr_code(64, 32)), 0, 100_000).mean() == pytest.approx(
        0.036, abs=0.003
    )


@pytest.mark.parametrize("backend", BACKENDS)
def test_one_seed_gives_the_same_counts_on_more_devices_and_processes(tmp_path, backend):
    from imp_jax import write_code

    assert jax.device_count() == 1
    code = nr_code(32, 16)
    write_code(code, tmp_path / "code.json")
    alone = estimate_fer(code, -1.0, list_size=4, min_errors=300, backend=backend)
    line = [
        "evaluate",
        f"--code={tmp_path}/code.json",
        "--list_size=4",
        "--snr_db=-1",
        "--min_errors=300",
        f"--backend={backend}",
    ]
    finish(start([*line, f"--out={tmp_path}/devices.csv"], devices=4))
    finish(*start_pair([*line, f"--out={tmp_path}/processes.csv"]))
    for name in ("devices", "processes"):
        (row,) = read_results(tmp_path / f"{name}.csv")
        assert (row.frames, row.errors) == (alone.frames, 300)


def test_64_bit_mode_changes_nothing():
    code = construct(16, 8, crc="2:0x3", method="pac")

    def counts():
        options = {"list_size": 2, "min_errors": 50, "backend": "lax"}
        return [estimate_fer(code, 0.0, estimator=x, **options) for x in ("plain", "screened")]

    expected = counts()
    with jax.enable_x64():
        assert counts() == expected


def test_a_channels_draws_are_independent():
    draws = noise.Draws(
        jnp.zeros(2, jnp.uint32), jnp.uint32(0), jnp.arange(50_000, dtype="u4"), n=4
    )
    z = np.concatenate([draws.normal(0, 1) for _ in range(4)])
    assert abs(np.corrcoef(z) - np.eye(16)).max() < 0.02
    with pytest.raises(ValueError, match="at most 4"):
        draws.normal(0, 1)


def test_on_an_accelerator_short_runs_draw_few_frames_that_they_do_not_use(monkeypatch):
    drawn, truth = [], np.random.default_rng(0).random(1 << 22) < 0.01

    def compiled(method, sim, *_):
        def run(code, at, low, counts):
            drawn.append(-(-counts[0] // (tile := min(low.size, sim.tile(128)))) * tile)
            return Judged(4 * truth[low], None)

        return run

    monkeypatch.setattr(device, "_compiled", compiled)
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    shared, code = Counter(AWGN(0), ListDecoder(8, backend="lax"), 0, 0), nr_code(128, 64)
    for first, stop in ((0, 256), (256, 4000), (2000, 200_000), (0, 3_000_000)):
        drawn.clear()
        assert shared.errors(code, first, stop) == truth[first:stop].sum()
        assert sum(drawn) < 1.2 * (stop - first)
    for errors in (24, 1000):
        drawn.clear()
        frames = shared.count(code, Rule.until(errors, 10**6)).frames
        assert frames == np.flatnonzero(truth)[errors - 1] + 1
        assert sum(drawn) < 2 * frames + 8192


@pytest.mark.parametrize("estimator", ["screened", "plain"])
def test_an_accelerators_tiles_and_layout_count_the_same(monkeypatch, estimator):
    def counts():
        counter = Counter(AWGN(0.0), ListDecoder(2, backend="lax"), 0, 0, estimator)
        return counter.run(nr_code(8, 5, None), Rule.until(10, 250))

    expected = counts()
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    assert counts() == expected
    assert expected.errors == 10
