import jax
import numpy as np
import pytest
from scipy import stats

from imp_jax import construct, encode, estimate_fer, transmit
from imp_jax.baselines import beta_expansion, bhattacharyya, gaussian, nr, tal_vardy
from imp_jax.codes import channel
from imp_jax.simulation import screening
from tests import reference
from tests.helpers import needs_kernel


def test_5g_table(reference_data):
    np.testing.assert_array_equal(nr.order(1024), np.loadtxt(reference_data / "nr_sequence.txt"))


def test_small_orders():
    assert nr.order(8).tolist() == [0, 1, 2, 4, 3, 5, 6, 7]
    assert beta_expansion.order(16).tolist() == [
        0,
        1,
        2,
        4,
        8,
        3,
        5,
        6,
        9,
        10,
        12,
        7,
        11,
        13,
        14,
        15,
    ]
    z = 1 / (1 + np.exp(-bhattacharyya.log_odds(4, 10 * np.log10(np.log(2)))))
    np.testing.assert_allclose(z, [15 / 16, 9 / 16, 7 / 16, 1 / 16])


@pytest.mark.parametrize("snr_db", [-15, -3, 0, 8])
def test_gaussian_approximation_against_quadrature(snr_db):
    def tanh_mean(mean):
        return stats.norm(mean, (2 * mean) ** 0.5).expect(
            lambda x: 2 / (1 + np.exp(min(x, 700))), epsabs=0
        )

    worse, better = np.exp(gaussian.log_means(2, snr_db))
    phi = tanh_mean(better / 2)
    assert better == pytest.approx(8 * 10 ** (snr_db / 10))
    assert tanh_mean(worse) == pytest.approx(1 - (1 - phi) ** 2, rel=2e-3)


@pytest.mark.parametrize("snr_db", [-10, 20])
@pytest.mark.parametrize("order", [gaussian.order, bhattacharyya.order, tal_vardy.order])
def test_orders_do_not_collapse_at_extreme_snrs(order, snr_db):
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        rank = np.argsort(order(1024, snr_db))
    index = np.arange(1024)
    # Setting a binary digit improves a bit on any channel.
    assert all((rank[index | 1 << j] >= rank).all() for j in range(10))
    # Ties would leave runs in the natural order, where about half of all neighbours are swapped.
    assert all((np.diff(part) < 0).mean() > 0.15 for part in rank.reshape(8, -1))


@pytest.mark.parametrize(
    "name", ["N64_awgn_s0.708", "N128_awgn_s0.750", "N256_awgn_s0.708", "N1024_awgn_s0.822"]
)
def test_tal_vardy_gives_aff3cts_sets(reference_data, name):
    n, _, sigma, *theirs = (reference_data / "orders" / f"{name}.pc").read_text().split()
    n, theirs = int(n), np.array(theirs, int)
    bounds = tal_vardy.log_error_bounds(n, -10 * np.log10(2 * float(sigma) ** 2), mu=128)
    for k in (n // 4, n // 2, 3 * n // 4):
        differing = list(set(np.argsort(bounds)[:k]) ^ set(theirs[:k]))
        assert len(differing) <= 2
        assert not differing or np.ptp(bounds[differing]) < 0.05


def test_tal_vardy_bounds_simulated_sc_from_above():
    frames = 100_000
    llr = transmit(jax.random.key(0), np.zeros((32, frames)), -2.0)
    rate = np.asarray(jax.jit(screening.genie_llr, static_argnums=1)(llr, "exact") < 0).mean(axis=1)
    loose, tight = (np.exp(tal_vardy.log_error_bounds(32, -2.0, mu)) for mu in (4, 64))
    slack = 4 * np.sqrt(tight / frames)
    assert (rate <= tight + slack).all()
    assert (tight <= 1.02 * rate + slack).all()
    assert (tight <= loose + 1e-12).all()
    assert (loose > 1.2 * tight).any()


def test_reed_muller_and_rm_polar():
    assert construct(128, 64, method="rm").info == tuple(
        i for i in range(128) if i.bit_count() >= 4
    )
    plain, hybrid = (construct(256, 128, snr_db=0, method=m) for m in ("ga", "rm_polar"))
    assert (plain.minimum_distance, hybrid.minimum_distance) == (8, 16)
    assert {i for i in plain.info if i.bit_count() >= 4} < set(hybrid.info)
    with pytest.raises(ValueError, match=r"distance.* = 32"):
        construct(256, 128, snr_db=0, method="rm_polar", distance=32)


def test_pac_codewords_are_convolutions():
    code = construct(32, 16, method="pac")
    u = np.asarray(encode(np.eye(16, dtype=int), code)) @ reference.generator(32) % 2
    v = np.zeros_like(u)
    for i in range(32):
        v[:, i] = (u[:, i] + sum(v[:, i - j] for j in (2, 3, 5, 6) if j <= i)) % 2
    assert not v[:, ~code.info_mask].any()
    assert u[:, ~code.info_mask].any()


@needs_kernel
@pytest.mark.parametrize(("ebn0_db", "published"), [(2, 1.8e-2), (2.5, 4e-3)])
def test_pac_128_64_is_near_the_published_fer(ebn0_db, published):
    result = estimate_fer(
        construct(128, 64, method="pac"), channel.from_ebn0_db(ebn0_db, 0.5), list_size=32
    )
    assert published / 1.5 < result.fer < published * 1.5


def test_polar_subcode_constraints():
    code, wider = (
        construct(256, 128, snr_db=0, method="polar_subcode", t=6, q=0),
        construct(256, 134, snr_db=0, method="ga"),
    )
    lightest = sorted(wider.info, key=lambda i: (i.bit_count(), -i))[:6]
    assert set(wider.info) - set(code.info) == set(lightest) == set(dict(code.dynamic))
    more = construct(256, 128, snr_db=0, method="polar_subcode", t=6, q=10)
    assert more.info == code.info
    assert (
        set(lightest)
        < set(dict(more.dynamic))
        <= set(construct(256, 144, snr_db=0, method="ga").info)
    )
    assert all(set(sources) <= set(more.info) for _, sources in more.dynamic)


def test_dynamic_reed_muller():
    rm, a, b = (
        construct(128, 64, method="rm"),
        *(construct(128, 64, method="dynamic_rm", seed=s) for s in (0, 1)),
    )
    assert a.info == b.info == rm.info
    assert a.dynamic != b.dynamic
    assert set(construct(128, 64, method="dynamic_rm_swapped").info) ^ set(rm.info) == {
        15,
        23,
        74,
        76,
    }
    with pytest.raises(ValueError, match=r"only as \(128,64\)"):
        construct(64, 32, method="dynamic_rm_swapped")
