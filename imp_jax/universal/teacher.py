"""The swap search that the universal model learns from. It also says what each bit costs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from imp_jax.baselines import gaussian, search
from imp_jax.baselines.request import Request
from imp_jax.codes.polar import row_weights
from imp_jax.simulation.noise import Stream
from imp_jax.universal.probe import Probe, Sample, flipped

_FIRST_ERRORS, _ENOUGH_ERRORS = 24, 2000
_MOST_ROUNDS = 12


class Lesson(NamedTuple):
    request: Request
    mask: np.ndarray  # the best set found
    cost: np.ndarray  # log FER with each bit less log FER without it; NaN where not measured
    fer: float
    errors: float  # behind the last costs


def _views(request: Request) -> list[np.ndarray]:
    """Scores of each bit, high for good. Each puts other bits next to the boundary."""
    n, log_mean = request.n, gaussian.log_means(request.n, request.snr_db)
    weight, late = row_weights(n), np.arange(n) / n
    blends = (0, 0), (0.3, 0), (1.5, 0), (0.1, 1), (0.4, -0.7)
    return [log_mean + a * weight + b * late for a, b in blends]


def _candidates(
    side: np.ndarray, sign: int, views: Sequence[np.ndarray], cost: np.ndarray, width: int
) -> list[int]:
    """The weakest (sign 1) or strongest (sign -1) bits: by measured cost, then some new ones."""
    known, new = side[~np.isnan(cost[side])], side[np.isnan(cost[side])]
    known = known[np.argsort(-sign * cost[known], kind="stable")]
    ranked = np.stack([new[np.argsort(sign * view[new])] for view in views], axis=1).ravel()
    fresh = list(dict.fromkeys(ranked.tolist()))
    if not len(known):
        return fresh[: 2 * width]
    return known[:width].tolist() + fresh[: width // 3]


def _best_start(probe: Probe, masks: Sequence[np.ndarray], budget: float) -> Sample:
    field = list({mask.tobytes(): mask for mask in masks}.values())
    best = probe.sample(field[0], 256)
    while True:
        frames = 2 * best.frames
        samples = sorted((probe.sample(mask, frames) for mask in field), key=lambda s: s.errors)
        best = samples[0]
        field = [s.mask for s in samples if s.errors <= best.errors + 3 + 2 * best.errors**0.5]
        spent = probe.work + probe.drawing_work(2 * frames)
        if best.errors >= _FIRST_ERRORS or spent > budget or 2 * frames > probe.most_frames:
            return best


def _swapped(
    probe: Probe, base: Sample, weak: list[int], strong: list[int], cost: np.ndarray
) -> Sample:
    """The best of swapping all the pairs that promise a gain, half of them, and so on."""
    weak, strong = sorted(weak, key=lambda i: -cost[i]), sorted(strong, key=lambda i: cost[i])
    count = sum(cost[i] > cost[j] for i, j in zip(weak, strong, strict=False))
    swaps = [weak[:m] + strong[:m] for m in sorted({count, count // 2, count // 4, 1} - {0})]
    if not count:
        # Costs do not quite add up: a freed bit may be dear only because of the weak one.
        swaps += [[weak[0], *strong[1:2]], [*weak[1:2], strong[0]]]
    rivals = [probe.sample(flipped(base.mask, s), base.frames) for s in swaps if len(s) % 2 == 0]
    return min([base, *rivals], key=lambda s: s.errors)


def teach(request: Request, work: float, priority: np.ndarray | None = None) -> Lesson:
    """Searches for about `work` nanoseconds.

    `priority` is a network's, highest at the bits that it would freeze first. Without it, the
    search starts from the classical codes alone.
    """
    n, probe, views = request.n, Probe(request, Stream.REWARD), _views(request)
    starts = [code.info_mask for code in search.classical_starts(request)]
    if priority is not None:
        starts.insert(0, priority <= np.sort(priority)[request.k - 1])
        views = [-priority, *views[:2], -priority, *views[2:]]
    base = _best_start(probe, starts, work / 6)
    cost, width = np.full(n, np.nan), round(10 * (n / 128) ** 0.5)
    settled = False
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        before, errors = probe.work, base.errors + 0.5
        weak = _candidates(np.flatnonzero(base.mask), 1, views, cost, width)
        strong = _candidates(np.flatnonzero(~base.mask), -1, views, cost, width)
        for i, saved in probe.savings(base, weak).items():
            cost[i] = -np.log1p(-max(saved, 0) / errors)
        for i, added in probe.prices(base, strong).items():
            cost[i] = np.log1p(added / errors)

        # How many times these frames the rest of the budget would pay for.
        drawing = probe.drawing_work(2 * base.frames)
        room = (work - probe.work + drawing) / (1.2 * (probe.work - before) + drawing)
        if room < 1.5 or settled or not rounds_left:
            break
        # New frames judge the swaps, since the old ones proposed them.
        growth = 2 if room > 6 else room
        growth = min(growth, max(1, 1.2 * _ENOUGH_ERRORS / errors))
        held = probe.sample(base.mask, min(int(base.frames * growth), probe.most_frames))
        base = _swapped(probe, held, weak, strong, cost)
        settled = base is held and base.errors >= _ENOUGH_ERRORS
    return Lesson(request, base.mask, cost, errors / base.frames, errors)
