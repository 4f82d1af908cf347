"""Codes with dynamic frozen bits: frozen bits that are sums of earlier bits."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from imp_jax.analysis import gaussian
from imp_jax.codes import convolution, limits
from imp_jax.codes.polar import PolarCode, row_weights
from imp_jax.codes.request import Request
from imp_jax.methods.classical import reed_muller_code


def _unless_shortened(request: Request, frozen: Iterable[int]) -> list[int]:
    limits.dynamic_length(request.n)
    return sorted({*map(int, frozen)} - {*(request.pattern.shortened if request.pattern else ())})


def _with_random_sums(request: Request, code: PolarCode, frozen: Iterable[int]) -> PolarCode:
    rng, info, rows = np.random.default_rng(request.seed), np.array(code.info), {}
    for i in _unless_shortened(request, frozen):
        earlier = info[info < i]
        rows[i] = earlier[rng.random(len(earlier)) < 0.5].tolist()
    return dataclasses.replace(code, dynamic=rows)  # type: ignore[arg-type]


def dynamic_rm(request: Request) -> PolarCode:
    """Dynamic Reed-Muller (Coşkun, Neu and Pfister): each frozen bit is a random sum."""
    code = reed_muller_code(request)
    return _with_random_sums(request, code, np.flatnonzero(~code.info_mask))


def _swapped_rm(request: Request, frozen: set[int], freed: set[int]) -> PolarCode:
    if (request.n, request.k) != (128, 64):
        raise ValueError(f"N = {request.n}, K = {request.k}: this code exists only as (128,64)")
    code = request.code({*np.flatnonzero(row_weights(128) >= 4)} - frozen | freed)
    return _with_random_sums(request, code, np.flatnonzero(~code.info_mask))


def dynamic_rm_swapped(request: Request) -> PolarCode:
    """RM(3,7) with rows 15 and 23 traded for 74 and 76, and random dynamic frozen bits."""
    return _swapped_rm(request, {15, 23}, {74, 76})


def coskun_pfister(request: Request) -> PolarCode:
    """Their (128,64) code as we recall it: RM(3,7) less bits 29 and 39, plus 0 and 56."""
    return _swapped_rm(request, {29, 39}, {0, 56})


def pac(request: Request, *, polynomial: str = "133") -> PolarCode:
    """Arıkan's PAC code with the Reed-Muller profile. The polynomial has c_0 first."""
    shortened = request.pattern.shortened if request.pattern else ()
    return convolution.precoded(reed_muller_code(request), polynomial, shortened)


def polar_subcode(request: Request, *, t: int | None = None, q: int | None = None) -> PolarCode:
    """Randomized polar subcodes (Trifonov and Trofimiuk, arXiv 1705.00202).

    Of the K + t most reliable bits, the t of lowest row weight (last first) become random sums of
    earlier information bits, and so do the q most reliable frozen bits.
    """
    n, order = request.n, gaussian.order(request.n, request.channel, request.pattern)
    spare = len(order := order[request.usable[order]]) - request.k
    t = limits.integer("t", min(n.bit_length() - 1, spare) if t is None else t, 0, spare)
    q = limits.integer("q", min(max(64 - t, 0), spare - t) if q is None else q, 0, spare - t)
    weak, strong = np.split(order, [spare - t])
    strong = strong[np.lexsort((-strong, row_weights(n)[strong]))]
    code = request.code(strong[t:], t=t, q=q)
    return _with_random_sums(request, code, [*strong[:t], *weak[len(weak) - q :]])
