"""Swap search on shared noise.

Each round first rates single bits near the frozen boundary, by freezing or freeing one alone. That
costs 2w simulations and ranks w² swaps. The likeliest swaps, alone and combined, then race the
current code on growing noise, and the weaker half drops out at each stage. A round without a
winner makes the next one wider and more precise.
"""

import contextlib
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
from imp_jax.simulation.counting import Budget
from imp_jax.simulation.noise import Stream
from imp_jax.simulation.timed import Clock, OutOfTime, TimedCounter

_CHECK_SHARE = 0.1
_MOST_FRAMES = 1 << 28
# The current code's errors in a race's first stage, and in its last as the rounds go on.
_FIRST_STAGE, _FIRST_PRECISION, _FINAL_PRECISION = 24, 192, 50_000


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


class _Search:
    def __init__(
        self, request: Request, clock: Clock, field: list[PolarCode], priority: np.ndarray | None
    ) -> None:
        self.request, self.clock, self.best, self.moves = request, clock, field[0], 0
        self._priority, guided = priority, priority is not None
        self.counter = TimedCounter(request, clock, sc_screen=True, list_screen=guided)
        # Near a good guess most swaps tie, so a small lead is mostly noise.
        self._lead = 0.8 if guided else 0.35
        # A guess must keep beating these, as the races grow more precise.
        self._standing = [code for code in field if guided and code.label in ("nr", "ga")]
        self._rng = np.random.default_rng(request.seed)
        self._log_mean = gaussian.log_means(request.n, request.channel, request.pattern)

    def _frames_for(self, errors: int) -> int:
        """A power of two, so that the stages of later races find their counts in the cache."""
        counts = self.counter.count(self.best, Budget(min(errors, 100), _MOST_FRAMES))
        self.clock.status = f"{self.moves} moves, FER {counts.errors / counts.frames:.2e}"
        wanted = errors * counts.frames / max(counts.errors, 1)
        return min(_MOST_FRAMES, 1 << max(6, round(np.log2(wanted))))

    def _errors(self, code: PolarCode, frames: int) -> int:
        edges = [0, *(1 << i for i in range(6, frames.bit_length()))]
        return sum(self.counter.errors(code, a, b) for a, b in itertools.pairwise(edges))

    def race(self, rivals: Iterable[PolarCode], precision: int) -> bool:
        """Replaces the best code with a rival that has clearly fewer errors, if there is one."""
        field = [code for code in dict.fromkeys(rivals) if code != self.best]
        frames, last = self._frames_for(_FIRST_STAGE), self._frames_for(precision)
        while field:
            held = self._errors(self.best, frames)
            errors = {code: self._errors(code, frames) for code in field}
            field.sort(key=errors.__getitem__)
            # On shared noise, near codes differ by much less than the square root of their counts.
            lead = (held - errors[field[0]]) / max(held, 1) ** 0.5
            if lead > (self._lead if frames >= last else 3 if len(field) <= 4 else np.inf):
                self.best = field[0]
                return True
            if frames >= last:
                break
            bar = min(held, errors[field[0]])
            field = [
                c for c in field[: max(3, len(field) // 2)] if errors[c] <= bar + 2 + 1.5 * bar**0.5
            ]
            frames *= 2
        return False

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
            frames = self._frames_for(max(errors, _FIRST_STAGE))
            bits = sorted(bits, key=lambda bit: self._errors(self._changed([bit]), frames))[:kept]
        return bits

    def improve(self, stalls: int, precision: int) -> bool:
        request = self.request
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

    def climb(self) -> None:
        stalls, precision = 0, _FIRST_PRECISION
        while precision < _FINAL_PRECISION:
            if self.improve(stalls, precision):
                self.moves += 1
            else:
                stalls, precision = stalls + 1, precision * 2


def _check(request: Request, seconds: float, found: PolarCode, start: PolarCode) -> dict[str, int]:
    """Both codes' errors on the same fresh frames."""
    clock = Clock(seconds, silent)
    counter = TimedCounter(request, clock, Stream.CHECK)
    result = {"frames": 0, "found": 0, "start": 0}
    with contextlib.suppress(OutOfTime, KeyboardInterrupt):
        while result["start"] < _FINAL_PRECISION:
            first = result["frames"]
            stop = first + min(max(first, 256), counter.piece)
            ours, theirs = (counter.errors(code, first, stop) for code in (found, start))
            result = {
                "frames": stop,
                "found": result["found"] + ours,
                "start": result["start"] + theirs,
            }
    return result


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
            start = state.best
            state.climb()
    except OutOfTime:
        pass
    except KeyboardInterrupt:
        check_seconds = min(check_seconds, 2)
    best, start = state.best, start or state.best
    record: dict[str, Any] = {
        "start": start.label,
        "moves": state.moves,
        "frames": state.counter.frames,
    }
    if best != start:
        record["check"] = check = _check(request, check_seconds, best, start)
        if check["found"] > check["start"]:
            best, record["moves"] = start, 0
    return request.code(best.info, **record)
