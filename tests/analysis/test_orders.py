import jax
import numpy as np
import pytest
from scipy import stats

from imp_jax import transmit
from imp_jax.analysis import beta_expansion, bhattacharyya, gaussian, nr, tal_vardy
from imp_jax.codes.channel import AWGN
from imp_jax.simulation import screening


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
    z = 1 / (1 + np.exp(-bhattacharyya.log_odds(4, AWGN(10 * np.log10(np.log(2))))))
    np.testing.assert_allclose(z, [15 / 16, 9 / 16, 7 / 16, 1 / 16])


@pytest.mark.parametrize("snr_db", [-15, -3, 0, 8])
def test_gaussian_approximation_against_quadrature(snr_db):
    def tanh_mean(mean):
        return stats.norm(mean, (2 * mean) ** 0.5).expect(
            lambda x: 2 / (1 + np.exp(min(x, 700))), epsabs=0
        )

    worse, better = np.exp(gaussian.log_means(2, AWGN(snr_db)))
    phi = tanh_mean(better / 2)
    assert better == pytest.approx(8 * 10 ** (snr_db / 10))
    assert tanh_mean(worse) == pytest.approx(1 - (1 - phi) ** 2, rel=2e-3)


@pytest.mark.parametrize("snr_db", [-10, 20])
@pytest.mark.parametrize("order", [gaussian.order, bhattacharyya.order, tal_vardy.order])
def test_orders_do_not_collapse_at_extreme_snrs(order, snr_db):
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        rank = np.argsort(order(1024, AWGN(snr_db)))
    index = np.arange(1024)
    # Setting a binary digit improves a bit on any channel.
    assert all((rank[index | 1 << j] >= rank).all() for j in range(10))
    # Ties would leave runs in the natural order, where about half of all neighbours are swapped.
    assert all((np.diff(part) < 0).mean() > 0.15 for part in rank.reshape(8, -1))


@pytest.mark.parametrize("name", ["N64_awgn_s0.708", "N128_awgn_s0.750", "N256_awgn_s0.708"])
def test_tal_vardy_gives_aff3cts_sets(reference_data, name):
    n, _, sigma, *theirs = (reference_data / "orders" / f"{name}.pc").read_text().split()
    n, theirs = int(n), np.array(theirs, int)
    bounds = tal_vardy.log_error_bounds(n, AWGN(-10 * np.log10(2 * float(sigma) ** 2)), mu=128)
    for k in (n // 4, n // 2, 3 * n // 4):
        differing = list(set(np.argsort(bounds)[:k]) ^ set(theirs[:k]))
        assert len(differing) <= 2
        assert not differing or np.ptp(bounds[differing]) < 0.05


def test_tal_vardy_bounds_simulated_sc_from_above():
    frames = 100_000
    llr = transmit(jax.random.key(0), np.zeros((32, frames)), -2.0)
    rate = np.asarray(jax.jit(screening.genie_llr, static_argnums=1)(llr, "exact") < 0).mean(axis=1)
    loose, tight = (np.exp(tal_vardy.log_error_bounds(32, AWGN(-2.0), mu)) for mu in (4, 64))
    slack = 4 * np.sqrt(tight / frames)
    assert (rate <= tight + slack).all()
    assert (tight <= 1.02 * rate + slack).all()
    assert (tight <= loose + 1e-12).all()
    assert (loose > 1.2 * tight).any()
