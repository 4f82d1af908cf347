"""The methods that take the K best bits of an order."""

import pathlib
from typing import Any

import numpy as np

from imp_jax.analysis import (
    beta_expansion,
    bhattacharyya,
    gaussian,
    nr,
    patterns,
    reed_muller,
    tal_vardy,
)
from imp_jax.codes.channel import AWGN
from imp_jax.codes.order import Order
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Request
from imp_jax.formats import code_files

NR_EXTENDED = pathlib.Path(__file__).with_name("nr_extended.json")
# If a fixed order has so many times the least bound of SC, near this FER, it loses the bits that
# err so many times as often as any that Gaussian approximation takes.
_FAR_WORSE, _USUAL_FER, _WEAKER = 5, 1e-2, 2


def _past_weak_bits(request: Request, order: np.ndarray) -> np.ndarray:
    """A fixed order does not know that puncturing weakens the early bits, so 5G freezes those."""
    if not request.pattern:
        return order
    usable = order[request.usable[order]]
    late = usable[usable >= nr.first_frozen(request.k, request.pattern)]
    return late if len(late) >= request.k else usable


def _by_fixed_order(request: Request, whole: np.ndarray, **record: Any) -> PolarCode:
    """Where 5G's rule does not reach, SC's bound finds the bits that the pattern has ruined."""
    n, k, pattern, order = request.n, request.k, request.pattern, _past_weak_bits(request, whole)
    if not pattern or nr.is_standard(k, pattern):
        return request.most_reliable(order, **record)
    means = gaussian.log_means(n, AWGN(patterns.sc_snr_db(pattern, k, _USUAL_FER)), pattern)
    best = np.sort(means[request.usable])[-k:]
    if gaussian.log_union(means[order[-k:]]) > gaussian.log_union(best) + np.log(_FAR_WORSE):
        rates = gaussian.log_error_rates(means)
        weak = rates > gaussian.log_error_rates(best[0]) + np.log(_WEAKER)
        order, record["weak_bits_frozen"] = whole[~weak[whole]], int(weak[order[-k:]].sum())
    return request.most_reliable(order, **record)


def by_nr(request: Request) -> PolarCode:
    return _by_fixed_order(request, nr.order(request.n))


def by_nr_extended(request: Request) -> PolarCode:
    """Our continuation of 5G's order, which `nested` found by simulation. It is no standard's."""
    if request.n <= nr.MAX_N:
        return by_nr(request)
    order = np.array(Order.of(code_files.read_code(NR_EXTENDED)).up_to(request.n).bits[::-1])
    return _by_fixed_order(request, order, found_by="simulation; no standard")


def by_gaussian(request: Request) -> PolarCode:
    return request.most_reliable(gaussian.order(request.n, request.channel, request.pattern))


def by_tal_vardy(request: Request, *, mu: int | None = None) -> PolarCode:
    mu = tal_vardy.default_mu(request.n) if mu is None else mu
    return request.most_reliable(
        tal_vardy.order(request.n, request.channel, mu, request.progress, request.pattern), mu=mu
    )


def by_bhattacharyya(request: Request) -> PolarCode:
    return request.most_reliable(bhattacharyya.order(request.n, request.channel, request.pattern))


def by_beta(request: Request, *, beta: float = beta_expansion.BETA) -> PolarCode:
    return _by_fixed_order(request, beta_expansion.order(request.n, beta), beta=beta)


def reed_muller_code(request: Request) -> PolarCode:
    order = reed_muller.order(beta_expansion.order(request.n))
    return request.most_reliable(_past_weak_bits(request, order))


def rm_polar(request: Request, *, distance: int | None = None) -> PolarCode:
    order = gaussian.order(request.n, request.channel, request.pattern)
    order = reed_muller.polar_order(order[request.usable[order]], request.k, distance)
    code = request.most_reliable(order)
    return request.code(code.info, distance=code.minimum_distance)
