"""`nested` past N = 1024, where the beam adds several bits at a time.

Blends of reliability and row weight propose those bits, and whole sets are simulated. Rating each
bit alone does no better than the plain guess, as a weak bit makes later ones dear.
"""

import contextlib
import dataclasses
import itertools
import math

import numpy as np
from scipy import optimize

from imp_jax.analysis import gaussian, orders
from imp_jax.codes.channel import AWGN
from imp_jax.codes.crc import crc_bits
from imp_jax.codes.request import Request
from imp_jax.methods.timed import Clock, decoder_of
from imp_jax.simulation.comparison import Comparison, race
from imp_jax.simulation.counter import Counter
from imp_jax.simulation.noise import Stream, substream

Chain = tuple[int, ...]  # bits, best first
# A loss at one K counts so many times more than a gain at another.
LOSS_WEIGHT = 8
_BEAM, _FIRST_ERRORS = 4, 32
# A bonus for heavy rows, and a factor on the costs of the inner bits. The first pair is the guess.
_BLENDS = tuple(itertools.product((0.1, 0.03, 0.17), (1, 0.6, 1.6)))
# The SNR follows that of this union bound of SC, and moves by so much for each nat of FER too many.
_SC_FER, _DB_A_NAT = 0.3, 0.06


def set_cost(errors: int, classical: int, *, challenger: bool = True) -> float:
    """Of a set's errors against those of the classical set, on the same frames."""
    # The best of many is lucky by about this much, so with few errors a challenger loses.
    luck = 0.5 / math.sqrt(classical + 1) * challenger
    cost = math.log((errors + 1) / (classical + 1)) + luck
    return max(cost, cost * LOSS_WEIGHT)


class Growth:
    """Chains that keep the order of `inner` among those bits, each with its cost so far."""

    def __init__(self, request: Request, inner: list[int], target_fer: float) -> None:
        self._request, self._inner, self._target = request, np.array(inner, int), target_fer
        self.guess: Chain = ()
        self.costs, self.frames = dict[Chain, float]({(): 0.0}), 0
        self._ks = np.unique(np.round(request.n * np.linspace(0, 1, 25) ** 1.5)).clip(2)
        self._snrs = [gaussian.snr_for_sc_bound(request.n, int(k), _SC_FER) for k in self._ks]
        self._offset_db = 0.0

    def _longer(self, chain: Chain, plain: np.ndarray, step: int, blend: tuple) -> Chain:
        """With the frozen bits that cost least under this blend."""
        (bonus, factor), n, k = blend, len(plain), len(chain)
        log_mean = orders.with_weight_bonus(plain, bonus)
        # The bonus only reorders: the next bit keeps its size.
        log_mean -= np.sort(log_mean)[n - k - 1] - np.sort(plain)[n - k - 1]
        costs = np.exp(gaussian.log_error_rates(log_mean).clip(-600))
        frozen = np.bincount(np.array(chain, int), minlength=n) == 0
        inner = self._inner[frozen[self._inner]]
        # A dear bit of `inner` shares its cost with the cheaper ones that must wait for it.
        costs[inner] = factor * optimize.isotonic_regression(costs[inner]).x if len(inner) else ()
        bits = np.r_[inner, np.setdiff1d(np.flatnonzero(frozen), inner)]
        return *chain, *bits[np.argsort(costs[bits], stable=True)[:step]].tolist()

    def judged(
        self, field: dict[Chain, float], classical: Chain, snr_db: float, clock: Clock, most: int
    ) -> dict[Chain, float]:
        """The best chains and the guess, with the costs of their last sets added.

        Each is decoded only on the frames that fail with the bits of all of them free.
        """
        request, stream = self._request, substream(Stream.SEARCH, len(classical))
        counter = Counter(AWGN(snr_db), decoder_of(request), request.seed, stream, "sc")
        guess = next(x for x in field if set(x) == set(self.guess))
        comparison = Comparison(counter, request.code, frozenset(classical).union(*field))

        def total(chain: Chain, frames: int) -> float:
            own, its = (comparison.errors(x, frames) for x in (chain, classical))
            return field[chain] + set_cost(own, its, challenger=chain != guess)

        for frames, ranked in race(field, round(_FIRST_ERRORS / self._target), total, 2 * _BEAM):
            costs = {x: total(x, frames) for x in (*ranked[:_BEAM], guess)}
            # Another round takes about as long as all before it.
            if (errors := comparison.errors(classical, frames) + 1) > most or clock.used > 0.6:
                break
        self._offset_db += _DB_A_NAT * math.log(errors / (self._target * frames + 1))
        self.frames += frames
        return costs

    def _grow(self, clock: Clock | None, most_errors: int) -> None:
        n, k = self._request.n, len(self.guess)
        step = max(min(min(k, n - k) // 16, n * n >> 19), 1)
        snr_db = float(np.interp(k + step, self._ks, self._snrs)) + self._offset_db
        plain = gaussian.log_means(n, AWGN(snr_db))
        simulates = clock and k > crc_bits(self._request.crc) and clock.used < (k + step) / n
        guess = self._longer(self.guess, plain, step, _BLENDS[0])
        field: dict[frozenset[int], tuple[Chain, float]] = {}
        for chain in sorted(self.costs, key=self.costs.__getitem__):
            for blend in _BLENDS if simulates else _BLENDS[:1]:
                longer = self._longer(chain, plain, step, blend)
                field.setdefault(frozenset(longer), (longer, self.costs[chain]))
        self.guess, self.costs = guess, dict(field.values())
        if clock and simulates and len(field) > 1:
            classical = tuple(np.argsort(-plain)[: k + step].tolist())
            part = clock.until((k + step) / n)
            self.costs = self.judged(self.costs, classical, snr_db, part, most_errors)

    def run(self, clock: Clock, most_errors: int) -> tuple[list[int], int]:
        """The order, and the K at which Ctrl-C ended the simulation, or N."""
        with contextlib.suppress(KeyboardInterrupt):
            while (k := len(self.guess)) < self._request.n:
                self._request.progress(k / self._request.n, f"N = {self._request.n}, K = {k}")
                self._grow(clock, most_errors)
        learnt = len(self.guess)
        while len(self.guess) < self._request.n:
            self._grow(None, 0)
        return list(min(self.costs, key=self.costs.__getitem__)), learnt


def grown(
    request: Request, inner: list[int], target_fer: float, errors: int
) -> tuple[list[int], int, int]:
    """The order, the K up to which it is learnt, and the frames. It doubles `inner` to N."""
    clock, frames, learnt = Clock(request.seconds, request.progress), 0, len(inner)
    lengths = [n for n in (2048, 4096) if n == request.n or (inner and n < request.n)]
    for n in lengths:
        growth = Growth(dataclasses.replace(request, n=n), inner, target_fer)
        part = clock.until((lengths.index(n) + 1) / len(lengths))
        order, reached = growth.run(part if learnt == len(inner) else clock.part(0), errors)
        learnt = reached if learnt == len(inner) else learnt
        inner, frames = order, frames + growth.frames
    return inner, learnt, frames
