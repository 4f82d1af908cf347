"""One order for all K, by beam search on simulated FER. It stands in for Li et al.'s nested codes.

A chain of sets grows one bit at a time. Each set is simulated at the SNR where 5G's set of its size
has the target FER, and costs the logarithm of its FER over that set's.
"""

import contextlib
import dataclasses
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from imp_jax.analysis import nr
from imp_jax.codes import limits
from imp_jax.codes.crc import crc_bits
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Request
from imp_jax.methods.rivals import long_orders
from imp_jax.methods.rivals.long_orders import Chain, set_cost
from imp_jax.methods.timed import Clock, OutOfTime, timed_counter
from imp_jax.simulation.comparison import Comparison, race
from imp_jax.simulation.counter import Counter
from imp_jax.simulation.counting import Rule

MAX_N = 4096
_BEAM, _SNR_STEP, _FIRST_STAGE = 8, 0.1, 64
_LEAST_TARGET = 1e-5


def next_bits(mask: np.ndarray) -> list[int]:
    """The frozen bits that no other frozen bit beats on every channel.

    A position improves when a binary digit is set, or a 1 moves to the next higher place.
    """
    index, digit = np.arange(len(mask)), 1 << np.arange(len(mask).bit_length() - 1)[:, None]
    raised = np.where((index & 3 * digit == digit) & (2 * digit < len(mask)), index + digit, index)
    better = np.vstack([index | digit, raised])
    return np.flatnonzero(~mask & (mask[better] | (better == index)).all(axis=0)).tolist()


class _Beam:
    def __init__(self, request: Request, target_fer: float, errors: int) -> None:
        self._request, self._target, self._errors = request, target_fer, errors
        self._clock = Clock(request.seconds, request.progress)
        self.standard: Chain = tuple(nr.order(request.n)[::-1].tolist())
        self.costs = {self.standard[: crc_bits(request.crc)]: 0.0}
        # Here even one bit, sent N times, has an FER above any target.
        self._snr_db, self.frames = -10 * math.log10(request.n) - 7, 0

    def _counter(self, code: PolarCode) -> Counter:
        """At the SNR that this code needs, which only rises with K."""
        budget = Rule.until(_FIRST_STAGE, round(_FIRST_STAGE / self._target))
        while True:
            request = dataclasses.replace(self._request, snr_db=self._snr_db)
            counter = timed_counter(request, self._clock)
            if (fer := counter.fer(code, budget)) <= self._target:
                return counter
            self._snr_db += _SNR_STEP * max(1, math.log2(fer / self._target))

    def _children(self, k: int) -> Iterator[tuple[float, Chain]]:
        for chain, cost in self.costs.items():
            mask = np.bincount(np.array(chain, int), minlength=self._request.n) > 0
            standard = next(bit for bit in self.standard[:k] if not mask[bit])
            yield from ((cost, (*chain, bit)) for bit in {standard, *next_bits(mask)})

    def grow(self, k: int, share: float) -> None:
        """The sets of k bits race on growing noise, until this share of the time is gone."""
        self._clock.status = f"K = {k}"
        field: dict[PolarCode, tuple[float, Chain]] = {}
        for cost, chain in sorted(self._children(k)):
            field.setdefault(self._request.code(chain), (cost, chain))
        counter = self._counter(standard := self._request.code(self.standard[:k]))
        comparison = Comparison(counter)

        def total(code: PolarCode, frames: int) -> float:
            own, its = (comparison.errors(x, frames) for x in (code, standard))
            return field[code][0] + (set_cost(own, its) if code != standard else 0)

        for frames, ranked in race(field, round(_FIRST_STAGE / self._target), total, _BEAM):
            # 5G's own set always stays, so there is a way on that never loses to it.
            self.costs = {field[x][1]: total(x, frames) for x in (*ranked[:_BEAM], standard)}
            if frames * self._target >= self._errors or self._clock.used > share:
                break
        self.frames += counter.frames


def _by_beam(request: Request, target_fer: float, errors: int) -> tuple[list[int], int, int]:
    """The order, the K up to which it is learnt, and the frames."""
    beam, n, m = _Beam(request, target_fer, errors), request.n, crc_bits(request.crc)
    with contextlib.suppress(OutOfTime, KeyboardInterrupt):
        for k in range(m + 1, n):
            beam.grow(k, (k - m) / (n - m))
    best = min(beam.costs, key=beam.costs.__getitem__)
    return list(dict.fromkeys([*best, *beam.standard])), len(best), beam.frames


def nested(
    request: Request, *, target_fer: float = 1e-2, errors: int = 4096, extend: str | None = None
) -> PolarCode:
    """The K best bits of the order, which its provenance holds whole, best first.

    Each K has an equal share of the time, or else about `errors` errors a set. With extend = "nr",
    the bits below 1024 keep 5G's order, and those below 2048 are an order for that N.
    """
    n, record = limits.integer("N of nested", request.n, 2, MAX_N), dict[str, Any]()
    target_fer = limits.real("target_fer", target_fer, _LEAST_TARGET, 0.25)
    errors = limits.integer("errors", errors, _FIRST_STAGE, 10**9)
    if extend is not None:
        record["extend"] = limits.one_of("extend", extend, ["nr"])
    inner = nr.order(min(n, nr.MAX_N))[::-1].tolist() if extend else []
    if n > nr.MAX_N:
        order, learnt, frames = long_orders.grown(request, inner, target_fer, errors)
    else:
        order, learnt, frames = (inner, n, 0) if extend else _by_beam(request, target_fer, errors)
    if learnt < n - 1:
        warnings.warn(
            f"nested stopped at K = {learnt}, and goes on in a classical order", stacklevel=4
        )
    record |= {"target_fer": target_fer, "learnt_up_to": learnt, "frames": frames}
    return request.code(order[: request.k], **record, order=order)
