"""The methods that take the K best bits of an order."""

import pathlib

import numpy as np

from imp_jax.analysis import beta_expansion, bhattacharyya, gaussian, nr, reed_muller, tal_vardy
from imp_jax.codes.order import Order
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Request
from imp_jax.formats import code_files

NR_EXTENDED = pathlib.Path(__file__).with_name("nr_extended.json")


def by_nr(request: Request) -> PolarCode:
    if request.pattern and len(order := nr.matched_order(request.k, request.pattern)) >= request.k:
        return request.most_reliable(order)
    return request.most_reliable(nr.order(request.n))


def by_nr_extended(request: Request) -> PolarCode:
    """Our continuation of 5G's order, which `nested` found by simulation. It is no standard's."""
    if request.n <= nr.MAX_N:
        return by_nr(request)
    order = Order.of(code_files.read_code(NR_EXTENDED)).up_to(request.n)
    return request.most_reliable(np.array(order.bits[::-1]), found_by="simulation; no standard")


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
    return request.most_reliable(beta_expansion.order(request.n, beta), beta=beta)


def reed_muller_code(request: Request) -> PolarCode:
    return request.most_reliable(reed_muller.order(beta_expansion.order(request.n)))


def rm_polar(request: Request, *, distance: int | None = None) -> PolarCode:
    order = gaussian.order(request.n, request.channel, request.pattern)
    order = reed_muller.polar_order(order[request.usable[order]], request.k, distance)
    code = request.most_reliable(order)
    return request.code(code.info, distance=code.minimum_distance)
