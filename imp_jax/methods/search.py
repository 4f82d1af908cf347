"""The method `search`: swaps that simulation alone proposes, for any link and decoder.

Each round first rates single bits near the frozen boundary, by freezing or freeing one alone. That
costs 2w simulations and ranks w² swaps. The likeliest swaps, alone and combined, are its
challengers. A round without a winner makes the next one wider.
"""

import dataclasses
import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from imp_jax.analysis import bhattacharyya, gaussian, nr, reed_muller
from imp_jax.analysis.orders import with_weight_bonus
from imp_jax.codes import limits
from imp_jax.codes.crc import crc_bits
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Request, silent
from imp_jax.methods import classical
from imp_jax.methods.swaps import SwapSearch
from imp_jax.methods.timed import Clock, OutOfTime, latest, timed_counter
from imp_jax.simulation.comparison import Comparison, Duel
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.noise import Stream

_CHECK_SHARE, _CHECK_RULE = 0.1, Rule.until(errors=50_000, frames=10**12)
# The best code's errors in rating single bits at the least, and in the first race.
_LEAST_ERRORS, _FIRST_PRECISION = 24, 192
_MOST_STALLS = 9


def classical_starts(request: Request) -> list[PolarCode]:
    """Gaussian approximation, 5G, and blends of reliability and row weight up to RM-polar."""
    n, log_mean = request.n, gaussian.log_means(request.n, request.channel, request.pattern)
    orders = {"ga": np.argsort(log_mean)} | ({"nr": nr.order(n)} if n <= nr.MAX_N else {})
    if request.other_channel:
        orders["bhattacharyya"] = bhattacharyya.order(n, request.channel, request.pattern)
    orders["rm_polar"] = reed_muller.polar_order(orders["ga"], request.k)
    for bonus in (0.05, 0.1, 0.2, 0.3, 0.45, 0.7):
        orders[f"ga + {bonus} weight"] = np.argsort(with_weight_bonus(log_mean, bonus))
    codes = {name: request.most_reliable(order) for name, order in orders.items()}
    codes |= {"nr": classical.by_nr(request)} if "nr" in codes else {}
    return [dataclasses.replace(code, label=name) for name, code in codes.items()]


class _Search(SwapSearch):
    def __init__(
        self, request: Request, clock: Clock, field: list[PolarCode], priority: np.ndarray | None
    ) -> None:
        self.request, self.clock, self._priority = request, clock, priority
        guided = priority is not None
        super().__init__(field[0], timed_counter(request, clock, "short_list" if guided else "sc"))
        # Near a good guess most swaps tie, so a small lead is mostly noise.
        self.needed_lead = 2.0 if guided else 1.0
        # A guess must keep beating these, as the races grow more precise.
        self._standing = [code for code in field if guided and code.label in ("nr", "ga")]
        self._rng = np.random.default_rng(request.seed)
        self._log_mean = gaussian.log_means(request.n, request.channel, request.pattern)

    def _changed(self, flips: Iterable[int]) -> PolarCode:
        return self.request.code(set(self.best.info) ^ set(flips))

    def _near_boundary(self, sign: int, width: int) -> list[int]:
        """The weakest information bits (sign 1) or the strongest frozen ones (sign -1)."""
        side = np.flatnonzero((self.best.info_mask == (sign > 0)) & self.request.usable)
        views = [
            side[np.argsort(sign * with_weight_bonus(self._log_mean, b)[side])]
            for b in (0, 0.3, 1.5)
        ]
        bits = np.stack(views, axis=1).ravel().tolist()
        if self._priority is not None:
            bits[:0] = side[np.argsort(-sign * self._priority[side])][: 2 * width // 3].tolist()
        return list(dict.fromkeys(bits))[:width]

    def _promising(self, bits: list[int], count: int, precision: int) -> list[int]:
        """The bits whose change alone gives the fewest errors, best first."""
        for errors, kept in ((precision // 8, 2 * count), (precision // 2, count)):
            frames = self.frames_for(max(errors, _LEAST_ERRORS))
            rated = {bit: self.comparison.errors(self._changed([bit]), frames) for bit in bits}
            bits = sorted(bits, key=rated.__getitem__)[:kept]
        return bits

    def improve(self) -> bool:
        request, stalls, precision = self.request, self.stalls, _FIRST_PRECISION << self.stalls
        self.clock.status = f"{self.moves} moves, FER {self.best_fer():.2e}"
        width, count = int((10 + 3 * stalls) * max(1, request.n / 128) ** 0.5), 4 + stalls
        weak, strong = self._near_boundary(1, width), self._near_boundary(-1, width)
        if request.k > crc_bits(request.crc) + 1:
            weak = self._promising(weak, count, precision)
        strong = self._promising(strong, count, precision)
        most = min(len(weak), len(strong))
        swaps = [
            *itertools.product(weak, strong),
            *([*weak[:m], *strong[:m]] for m in range(2, most + 1)),
        ]
        # Some gains appear only when several bits change together.
        for _ in range(8 * (stalls + 1) if most > 1 else 0):
            m = min(most, self._rng.choice([2, 2, 3]))
            swaps.append(
                [i for side in (weak, strong) for i in self._rng.choice(side, m, replace=False)]
            )
        return self.race([*map(self._changed, swaps), *self._standing], precision)


def _check(request: Request, seconds: float, found: PolarCode, start: PolarCode) -> Duel:
    """Both codes on the same fresh frames."""
    fresh = Comparison(timed_counter(request, Clock(seconds, silent), stream=Stream.CHECK))
    return latest(fresh.duel(found, start, _CHECK_RULE), Duel())


def search(request: Request, *, starts: Sequence[PolarCode] = ()) -> PolarCode:
    """The best code when the budget ends or on Ctrl-C, unless fresh noise favours the start.

    `starts` are codes to begin from, beside the classical ones.
    """
    for code in starts:
        if (code.n, code.k) != (request.n, request.k):
            raise ValueError(
                f"start {limits.shown(code.label)} is {code}: must have the same N and K"
            )
        if not request.usable[code.info_mask].all():
            raise ValueError(f"start {limits.shown(code.label)}: uses bits that must be frozen")
    given = [dataclasses.replace(request.code(code.info), label=code.label) for code in starts]
    return _run(request, given + classical_starts(request), None)


def from_guess(request: Request, guess: PolarCode, priority: np.ndarray) -> PolarCode:
    """`search` from a network's code, whose `priority` is highest at the bits to freeze first."""
    return _run(request, [guess, *classical_starts(request)], priority)


def _run(request: Request, field: list[PolarCode], priority: np.ndarray | None) -> PolarCode:
    clock = Clock(request.seconds, request.progress, 1 - _CHECK_SHARE)
    state, start = _Search(request, clock, field, priority), None
    check_seconds = clock.seconds * _CHECK_SHARE
    try:
        if request.k < request.usable.sum():
            state.race(field, 2 * _FIRST_PRECISION)
            start, state.moves = state.best, 0
            state.climb(_MOST_STALLS)
    except OutOfTime:
        pass
    except KeyboardInterrupt:
        check_seconds = min(check_seconds, 2)
    best, start, moves = state.best, start or state.best, state.moves if start else 0
    record: dict[str, Any] = {
        "start": start.label,
        "moves": moves,
        "frames": state.counter.frames,
    }
    if best != start:
        frames, ours, theirs = check = _check(request, check_seconds, best, start)
        record["check"] = {"frames": frames, "found": len(ours), "start": len(theirs)}
        if check.lead < 0:
            best, record["moves"] = start, 0
    return request.code(best.info, **record)
