"""The stopping rule and what it counts."""

from typing import Any, NamedTuple

import numpy as np

from imp_jax.codes import limits
from imp_jax.codes.channel import NoiseAlone
from imp_jax.codes.link import Link
from imp_jax.decoding.receiver import of_blocks

REJECTED, _FAILED = 2.0, 1 << 20
HEAVIEST = 1 << 10  # of weights, so that an outcome fits 31 bits


def outcomes(
    verdicts: list[Any], link: Link, chances: Any = None, threshold: float | None = None
) -> tuple[Any, Any]:
    """Of frames, from the decoder's verdicts on each of their blocks, on NumPy or JAX arrays.

    A verdict is twice the wrong message bits, plus 1 if the block was accepted. An outcome is 0 for
    a right frame. Else it is _FAILED times the frame's weight, plus its verdict.

    With a threshold, a rejected frame is an error too. Then the second result is each frame's
    chance of an error, or REJECTED.
    """
    wrong, passed = sum(x >> 1 for x in verdicts), sum(x & 1 for x in verdicts) // len(verdicts)
    failed, chance = wrong > 0, None
    if threshold is not None:
        passed *= (chance := of_blocks(list(chances))) <= threshold
        failed |= passed == 0
        chance = chance.__array_namespace__().where(passed > 0, chance, REJECTED)
    if isinstance(link, NoiseAlone):
        wrong, failed = passed, passed > 0
    return (_FAILED + 2 * wrong + passed) * failed, chance


def weighted(outcomes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The outcomes of errors that each stand for so many."""
    return outcomes + _FAILED * (weights - 1)


class Failures(NamedTuple):
    """Of a run of frames."""

    frames: np.ndarray  # the numbers of those in error, ascending
    outcomes: np.ndarray  # of each of those
    work: np.ndarray | None = None  # on every frame of the run, if the decoder tells
    chances: np.ndarray | None = None  # the same, as `outcomes` gives them

    @property
    def weights(self) -> np.ndarray:
        return self.outcomes // _FAILED


class Counts(NamedTuple):
    frames: Any = 0
    errors: Any = 0
    # Sums over the errors, each with its weight, which is 1 unless sampling found it.
    weight: int = 0
    weight_squared: int = 0
    wrong_bits: int = 0
    wrong_bits_squared: int = 0
    undetected: int = 0
    undetected_squared: int = 0
    # Sums over all frames: the work, and the chances that accepted frames are wrong.
    work: Any = 0
    doubt: Any = 0
    doubt_squared: Any = 0

    @classmethod
    def of(cls, frames: int, outcomes: np.ndarray) -> "Counts":
        weight, verdict = np.divmod(outcomes.astype(np.int64), _FAILED)
        bits, passed = (verdict >> 1) * weight, (verdict & 1) * weight
        terms = np.array([outcomes > 0, weight, weight**2, bits, bits**2, passed, passed**2])
        return cls(frames, *terms.sum(axis=1).tolist())

    def plus(self, other: "Counts") -> "Counts":
        return Counts._make(a + b for a, b in zip(self, other, strict=True))


class Rule(NamedTuple):
    """Stop at the first frame by which both minima are met, or at max_frames."""

    min_errors: Any
    min_frames: Any
    max_frames: Any

    @classmethod
    def until(cls, errors: int, frames: int) -> "Rule":
        """Whichever comes first."""
        return cls(errors, 1, frames)

    @classmethod
    def exactly(cls, frames: int) -> "Rule":
        return cls(0, frames, frames)

    def met(self, counts: Any) -> Any:
        enough = (counts.errors >= self.min_errors) & (counts.frames >= self.min_frames)
        return enough | (counts.frames >= self.max_frames)


def counted_on(counts: Counts, failures: Failures, stop: int, rule: Rule) -> Counts:
    """With the failures from there to frame `stop` - 1, or to the frame that meets the rule."""
    (frames, found, work, chances), needed = failures, rule.min_errors - counts.errors
    if len(frames) >= needed:
        last = int(frames[needed - 1]) + 1 if needed > 0 else 0
        stop = min(stop, max(last, rule.min_frames))
    new = Counts.of(stop - counts.frames, found[frames < stop])
    if work is not None:
        new = new._replace(work=float(work[: new.frames].sum(dtype=float)))
    if chances is not None:
        doubt = chances[: new.frames][chances[: new.frames] != REJECTED].astype(float)
        new = new._replace(doubt=float(doubt.sum()), doubt_squared=float(doubt @ doubt))
    return counts.plus(new)


def checked_rule(min_errors: int, min_frames: int, max_frames: int) -> Rule:
    max_frames = limits.count("max_frames", max_frames, 1)
    min_errors = limits.count("min_errors", min_errors, 0)
    min_frames = limits.count("min_frames", min_frames, 0)
    if min_frames > max_frames:
        raise ValueError(f"min_frames = {min_frames}: must not exceed max_frames = {max_frames}")
    # With no minimum at all, the only sensible reading is a fixed number of frames.
    return Rule(
        min_errors, max(min_frames, 1 if min_errors else min_frames or max_frames), max_frames
    )
