"""Training examples from lessons: a case, and what each mistake in it would cost."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from imp_jax.universal import features, policy
from imp_jax.universal.features import Context
from imp_jax.universal.teacher import Lesson

# The most that a bit is taken to cost, over the cost at the boundary.
_CAP = 4.0
# A lesson with this many errors behind it gets half the weight of an exact one.
_HALF_TRUST = 20
_NOISE = 0.2


class Target(NamedTuple):
    context: Context
    start: np.ndarray
    odds: np.ndarray  # each bit's cost over the cost at the boundary
    stake: float  # that cost, as a share of the FER, less for a noisy lesson


class Batch(NamedTuple):
    context: Context
    start: np.ndarray  # [N, B]
    steps_left: np.ndarray  # [B], in the state to learn from
    noise: np.ndarray  # [N, B], on the priorities that lead there
    odds: np.ndarray  # [N, B]
    stake: np.ndarray  # [B]


def target(lesson: Lesson) -> Target:
    request, best, known = lesson.request, lesson.mask, ~np.isnan(lesson.cost)
    # As shares of the best set's FER, so that a swap changes it by their difference.
    share = np.where(best, -np.expm1(-lesson.cost), np.expm1(lesson.cost))
    kept = np.count_nonzero(known & best)
    boundary = max(np.sort(share[known])[kept - 1 : kept + 1].mean(), 0.01)
    # The teacher measures all bits that are in any doubt.
    odds = np.where(known, share / boundary, np.where(best, 0, _CAP)).clip(0, _CAP)
    stake = min(boundary, 0.5) * lesson.errors / (lesson.errors + _HALF_TRUST)
    start = policy.start_mask(request, policy.default_steps(request.n))
    return Target(features.context(request), start, odds.astype(np.float32), stake)


def batch(rng: np.random.Generator, targets: Sequence[Target], size: int) -> Batch:
    """The targets must be of one N. Most states lie late in the episode, where the doubt is."""
    chosen = [targets[i] for i in rng.integers(len(targets), size=size)]
    axes = Context(0, 0, 0, 0, 1, 1, 1, 1)  # type: ignore[arg-type]
    context = jax.tree.map(lambda a, *each: np.stack(each, a), axes, *(x.context for x in chosen))
    start = np.stack([x.start for x in chosen], axis=1)
    steps = start.sum(axis=0) - context.k
    return Batch(
        context,
        start,
        np.minimum(steps, (steps + 1) ** rng.uniform(0, 1.2, size)).astype(np.int32),
        _NOISE * rng.standard_normal(start.shape, np.float32),
        np.stack([x.odds for x in chosen], axis=1),
        np.array([x.stake for x in chosen], np.float32),
    )
