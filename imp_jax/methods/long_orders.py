"""`nested` past N = 1024, where a beam over whole sets is too slow.

The set grows a few bits at a time. Each likely next bit is rated by the errors that freeing it
adds, on the frames that fail with all of them free. Gaussian approximation gives the first guess.
"""

import contextlib
import dataclasses
import math

import numpy as np
from scipy import optimize

from imp_jax.analysis import gaussian, orders
from imp_jax.codes.channel import AWGN
from imp_jax.codes.crc import crc_bits
from imp_jax.codes.request import Request
from imp_jax.methods.timed import Clock, decoder_of
from imp_jax.simulation.counter import Counter
from imp_jax.simulation.noise import Stream

_MOST_STEP, _RATED_A_BIT, _LEAST_RATED = 8, 6, 12
_WEIGHT_BONUS = 0.1
# The guess counts as so many errors, and what a step saw fades by this factor in each later one.
_GUESS_ERRORS, _MEMORY = 3.0, 0.9
# The SNR follows that of this union bound of SC, and moves by so much for each nat of FER too many.
_SC_FER, _DB_A_NAT = 0.3, 0.06


class Growth:
    """An order, best first, that keeps the order of `inner` among those bits."""

    def __init__(self, request: Request, inner: list[int], target_fer: float) -> None:
        self._request, self._inner, self._target = request, np.array(inner, int), target_fer
        self.order, self.frames = list[int](), 0
        self._seen, self._guessed = np.zeros((2, request.n))
        self._ks = np.unique(np.round(request.n * np.linspace(0, 1, 25) ** 1.5)).clip(2)
        self._snrs = [gaussian.snr_for_sc_bound(request.n, int(k), _SC_FER) for k in self._ks]
        self._offset_db = 0.0

    def _ranked(self, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The frozen bits by their cost, and the next of `inner`."""
        frozen = np.ones(len(costs), bool)
        frozen[self.order] = False
        inner, costs = self._inner[frozen[self._inner]], costs.copy()
        # A dear bit of `inner` shares its cost with the cheaper ones that must wait for it.
        costs[inner] = optimize.isotonic_regression(costs[inner]).x if len(inner) else ()
        bits = np.r_[inner, np.setdiff1d(np.flatnonzero(frozen), inner)]
        return bits[np.argsort(costs[bits], stable=True)], inner

    def _rate(self, bits: np.ndarray, snr_db: float, clock: Clock, most: int) -> np.ndarray:
        """The errors that each of these bits adds. It also moves the SNR towards the target."""
        request, added, errors, frames = self._request, np.zeros(len(bits)), 0, 0
        counter = Counter(AWGN(snr_db), decoder_of(request), request.seed, Stream.SEARCH, "sc")
        own, wide = request.code(self.order), request.code([*self.order, *bits])
        each, step = [request.code([*self.order, bit]) for bit in bits], round(4 / self._target)
        while not frames or (errors < most and clock.used * (frames + step) / frames < 1):
            pool = counter.failures(wide, self.frames, self.frames + step)
            at_risk = np.setdiff1d(pool, failed := counter.among(own, pool))
            added += [len(counter.among(code, at_risk)) for code in each]
            errors, frames, self.frames = errors + len(failed), frames + step, self.frames + step
            step = min(2 * step, round(32 / self._target))
        self._offset_db += _DB_A_NAT * math.log((errors + 1) / (self._target * frames + 1))
        return added

    def _grow(self, clock: Clock | None, most_errors: int) -> None:
        n, k = self._request.n, len(self.order)
        step = min(max(min(k, n - k) // 32, 1), _MOST_STEP)
        snr_db = float(np.interp(k, self._ks, self._snrs)) + self._offset_db
        plain = gaussian.log_means(n, AWGN(snr_db))
        log_mean = orders.with_weight_bonus(plain, _WEIGHT_BONUS)
        # The bonus only reorders: the next bit keeps its size.
        log_mean -= np.sort(log_mean)[n - k - 1] - np.sort(plain)[n - k - 1]
        guess = np.exp(gaussian.log_error_rates(log_mean).clip(-600))

        def factors() -> np.ndarray:
            return (self._seen + _GUESS_ERRORS) / (self._guessed + _GUESS_ERRORS)

        if clock and k > crc_bits(self._request.crc) and clock.used < (k + step) / n:
            ranked, inner = self._ranked(guess * factors())
            count = max(_LEAST_RATED, _RATED_A_BIT * step)
            bits = np.union1d(ranked[:count], inner[: step // 2])
            added = self._rate(bits, snr_db, clock.until((k + step) / n), most_errors)
            scale = added.sum() / (guess * factors())[bits].sum()
            self._seen[bits] = _MEMORY * self._seen[bits] + added
            self._guessed[bits] = _MEMORY * self._guessed[bits] + scale * guess[bits]
        self.order += self._ranked(guess * factors())[0][:step].tolist()

    def run(self, clock: Clock, most_errors: int) -> int:
        """Returns the K at which Ctrl-C ended the simulation, or N. The guess then goes on."""
        with contextlib.suppress(KeyboardInterrupt):
            while len(self.order) < self._request.n:
                status = f"N = {self._request.n}, K = {len(self.order)}"
                self._request.progress(len(self.order) / self._request.n, status)
                self._grow(clock, most_errors)
        learnt = len(self.order)
        while len(self.order) < self._request.n:
            self._grow(None, 0)
        return learnt


def grown(
    request: Request, inner: list[int], target_fer: float, errors: int
) -> tuple[list[int], int, int]:
    """The order, the K up to which it is learnt, and the frames. It doubles `inner` to N."""
    clock, frames, learnt = Clock(request.seconds, request.progress), 0, len(inner)
    lengths = [n for n in (2048, 4096) if n == request.n or (inner and n < request.n)]
    for n in lengths:
        growth = Growth(dataclasses.replace(request, n=n), inner, target_fer)
        # The steps and the cost of a frame both grow with N.
        part = clock.until(sum(x**2 for x in lengths if x <= n) / sum(x**2 for x in lengths))
        reached = growth.run(part if learnt == len(inner) else clock.part(0), errors)
        learnt = reached if learnt == len(inner) else learnt
        inner, frames = growth.order, frames + growth.frames
    return inner, learnt, frames
