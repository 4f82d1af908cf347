"""The greedy search that the universal model learns from, and what it measures on the way.

It freezes bits at one SNR until errors grow too rare to count. Each state on the way is a good code
of another K, so one stream of noise serves all rates and FERs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from imp_jax.analysis import codewords, gaussian
from imp_jax.analysis.orders import with_bonuses
from imp_jax.codes.crc import crc_bits
from imp_jax.codes.request import Request
from imp_jax.networks.savings import designer_features as features
from imp_jax.training.supervised.failed_frames import FailedFrames

# Above this FER, no one bit saves much.
_MOST_FER = 0.6
# The FER of a state over that of the one before.
_STRIDE = 0.55
_STATES_FROM_A_START = 5
# Bonuses for row weight and for a late position. Each pair puts other bits next to the boundary.
_BONUSES = (0, 0), (0.3, 0), (0.1, 1), (0.4, -0.7)
_MOST_WEIGHT_BONUS = 0.5  # of the order that a case starts from
_PRECODED_BONUSES = (0, 1.2), (-1.5, 0.3)  # the same with precoding, which favours early rows
_SCORE_NOISE = 0.05  # so that near ties take turns at being measured
_BLOCKS = 64  # of 32 light words each, enough to name the main ones
_FIRST_LOOK = 64  # failed frames that tell whether the FER is above _MOST_FER
# Drawn for each case and cut at 0, so that some cases are greedy, some follow a classical order
# and some err: the network also meets worse states than the best.
_ORDER_WEIGHTS, _TEMPERATURES = (-8, 6), (-0.2, 0.4)
_SECOND_BIT_CHANCE = 0.25  # of freeing two bits, not one, in a second look


class State(NamedTuple):
    mask: np.ndarray
    saved: np.ndarray  # the errors that go if this bit is frozen; NaN if not measured
    errors: float
    frames: int


class Trajectory(NamedTuple):
    request: Request
    states: list[State]


def most_measured(n: int) -> int:
    """Bits measured in a state. Longer codes have more near the boundary, but each costs more."""
    return round(20 * (n / 128) ** (1 / 3))


@jax.jit
def _in_light_words(mask: jax.Array, word_risk: jax.Array) -> jax.Array:
    return codewords.through(codewords.lightest(mask, word_risk, _BLOCKS))


@jax.jit
def _rough_savings(mask: jax.Array, context: features.Context) -> jax.Array:
    """[3, N]: by the lightest words, and by two moments of list overflow."""
    return features.bounds(mask, context).through[:, np.array([0, 3, 5])].T


class _Labeller:
    """Chooses the bits worth measuring in a state, and measures them."""

    def __init__(self, request: Request, rng: np.random.Generator) -> None:
        n, self._rng = request.n, rng
        log_mean = gaussian.log_means(n, request.channel, request.pattern)
        self._word_risk = gaussian.log_word_error_rates(n, request.channel).astype(np.float32)
        self._context = features.context(request) if request.pattern else None
        # High for good bits.
        self._scores = [with_bonuses(log_mean, *bonus) for bonus in _BONUSES]
        self.order = with_bonuses(log_mean, rng.uniform(0, _MOST_WEIGHT_BONUS), 0)
        if request.precoded:
            self.order = with_bonuses(
                log_mean, *(rng.uniform(*x) * rng.random() ** 0.5 for x in _PRECODED_BONUSES)
            )

    def _candidates(self, mask: np.ndarray, last_share: np.ndarray) -> np.ndarray:
        """The weakest bits by each score in turn, and a few from anywhere."""
        free, count = np.flatnonzero(mask), most_measured(len(mask))
        if self._context:
            rough = np.asarray(_rough_savings(mask, self._context))
        else:
            rough = np.asarray(_in_light_words(mask, self._word_risk))[None]
        noisy = [
            score + _SCORE_NOISE * self._rng.standard_normal(len(mask)) for score in self._scores
        ]
        scores = [1e-6 * self.order - last_share, *-rough, *noisy]
        ranked = np.stack(
            [free[np.argsort(score[free], kind="stable")] for score in scores], axis=1
        )
        bits = np.array(list(dict.fromkeys(ranked.ravel().tolist())))
        likely, others = bits[: count - count // 4], bits[count - count // 4 :]
        if len(others) > count // 4:
            odds = 1 / (count // 2 + np.arange(len(others)))
            others = self._rng.choice(others, count // 4, replace=False, p=odds / odds.sum())
        return np.r_[likely, others]

    def measure(
        self, failed: FailedFrames, last_share: np.ndarray
    ) -> tuple[State, np.ndarray, np.ndarray]:
        """Also returns the measured bits, and each frame's loss without each."""
        bits, saved = self._candidates(failed.mask, last_share), np.full(len(failed.mask), np.nan)
        without, errors = failed.alternatives(bits), failed.losses.sum()
        saved[bits] = errors - without.sum(axis=1)
        return State(failed.mask, saved, errors, failed.frames), bits, without


def _cover(losses: np.ndarray, without: np.ndarray, bias: np.ndarray, most: int) -> list[int]:
    """Rows of `without`, each for the errors that those before it leave."""
    chosen: list[int] = []
    left = losses
    while len(chosen) < most and left.sum() > _STRIDE * losses.sum():
        score = np.log((left - without).clip(0).sum(axis=1) + 0.5) + bias
        score[chosen] = -np.inf
        chosen.append(int(score.argmax()))
        left = np.minimum(left, without[chosen[-1]])
    return chosen


def descent(
    request: Request, failures: int, most_frames: int, start: np.ndarray | None = None
) -> list[State]:
    """From the request's K down. Each state has `failures` failed frames, or at least a third.

    From a `start`, which is meant to be a good code already, it takes a few single steps.
    """
    n, rng = request.n, np.random.default_rng(request.seed)
    labeller = _Labeller(request, rng)
    order = labeller.order
    order_weight, temperature = (max(0, rng.uniform(*x)) for x in (_ORDER_WEIGHTS, _TEMPERATURES))
    failed = FailedFrames(
        request, request.most_reliable(np.argsort(order)).info_mask if start is None else start
    )
    share, states = np.zeros(n), []
    while (spare := failed.mask.sum() - crc_bits(request.crc) - 1) > 0:
        failed.gather(_FIRST_LOOK, most_frames)
        if failed.losses.sum() > _MOST_FER * failed.frames:
            weakest = np.argsort(np.where(failed.mask, order, np.inf))
            failed.freeze(weakest[: min(spare, max(1, n // 128))])
            continue
        failed.gather(failures, most_frames)
        if 3 * len(failed.losses) < failures:
            break
        state, bits, without = labeller.measure(failed, share)
        states.append(state)
        share[bits] = state.saved[bits] / state.errors
        bias = temperature * rng.gumbel(size=len(bits)) - order_weight * order[bits]
        most = min(spare, max(1, len(bits) // 3))
        if start is not None:
            if len(states) == _STATES_FROM_A_START:
                break
            bias, most = 0 * bias, min(spare, max(1, n // 256))
        failed.freeze(bits[_cover(failed.losses, without, bias, most)])
    return states


def second_looks(
    request: Request, states: Sequence[State], failures: int, effort: int = 1
) -> list[State]:
    """These states again, with a frozen bit or two set free: often far weaker than all others."""
    rng = np.random.default_rng([request.seed, 1])
    labeller, found = _Labeller(request, rng), []
    for state in states:
        if not len(frozen := np.flatnonzero(~state.mask & request.usable)):
            continue
        near = frozen[np.argsort(-labeller.order[frozen])][: round(request.n**0.7)]
        mask = state.mask.copy()
        mask[rng.choice(near, 1 + (rng.random() < _SECOND_BIT_CHANCE))] = True
        failed = FailedFrames(request, mask)
        failed.gather(effort * failures // 4, effort**2 * state.frames // 8 + failures)
        if len(failed.losses) >= failures // 6:
            found.append(labeller.measure(failed, 1.0 * (mask ^ state.mask))[0])
    return found


def teach(
    request: Request, failures: int, most_frames: int, start: np.ndarray | None = None
) -> Trajectory:
    states = descent(request, failures, most_frames, start)
    again, effort = (states[:1:-3], 1) if start is None else (states[:1] * 2 + states[1:2], 2)
    return Trajectory(request, states + second_looks(request, again, failures, effort))
