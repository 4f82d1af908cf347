"""Codes with dynamic frozen bits: frozen bits that are sums of earlier bits."""

import dataclasses
import numbers
import re
from collections.abc import Iterable

import numpy as np

from imp_jax.analysis import gaussian
from imp_jax.codes import limits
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


def _coefficients(polynomial: object) -> str:
    """The binary digits of a polynomial in octal, after 0b or 0x, or between commas."""
    if isinstance(polynomial, numbers.Number):
        # Python's 0o171 arrives as 121, which could as well be octal digits.
        raise ValueError(
            f"polynomial = {limits.shown(polynomial)}: a number does not say its base,"
            ' so give text such as "133", which is octal, or "0b1011011"'
        )
    text = str(polynomial).strip().lower()
    if re.fullmatch(r"0b1[01]{0,119}|[\[(]?1([, ]+[01]){1,119}[\])]?", text):
        return re.sub(r"^0b|[^01]", "", text)
    if re.fullmatch(r"0x[1-9a-f][0-9a-f]{0,29}", text):
        return f"{int(text, 16):b}"
    if not (octal := re.fullmatch(r"(0o)?0*([1-7][0-7]{0,39})", text)):
        raise ValueError(
            f"polynomial = {limits.shown(text)}: must be octal, such as 133,"
            " or binary from a first 1, such as 0b1011011 or 1,0,1,1,0,1,1"
        )
    if re.fullmatch(r"0*1[01]+", text):
        raise ValueError(
            f"polynomial = {text} does not say its base: write 0b{octal[2]} if it is binary,"
            f" or 0o{octal[2]} if it is octal"
        )
    return f"{int(octal[2], 8):b}"


def pac(request: Request, *, polynomial: str = "133") -> PolarCode:
    """Arıkan's PAC code with the Reed-Muller profile. The polynomial has c_0 first.

    u is v convolved with c, and v is 0 at frozen bits. So v = u / c, and each frozen u_i is a sum
    of earlier bits of u. The code and its list decoding are the same; the message is read off u.
    """
    coefficients = _coefficients(polynomial)
    taps, digits = np.flatnonzero(list(map(int, coefficients)))[1:], f"{int(coefficients, 2):o}"
    if not digits.strip("01"):  # As it must be given to make this code again.
        digits = f"0o{digits}"
    inverse = np.zeros(limits.dynamic_length(request.n), bool)
    for i in range(request.n):
        inverse[i] = i == 0 or inverse[i - taps[taps <= i]].sum() % 2
    code = reed_muller_code(request)
    live, rows = code.info_mask, {}
    for i in _unless_shortened(request, np.flatnonzero(~code.info_mask)):
        rows[i] = np.flatnonzero(inverse[i:0:-1] & live[:i]).tolist()
        live[i] = bool(rows[i])
    return dataclasses.replace(code, dynamic=rows, provenance={"polynomial": digits})  # type: ignore[arg-type]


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
