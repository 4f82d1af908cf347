"""The stopping rule and what it counts. Fields are Python ints on the host, arrays on a device."""

import dataclasses
from typing import Any, NamedTuple

from imp_jax.codes import limits


class Counts(NamedTuple):
    frames: Any = 0
    errors: Any = 0
    sampled: Any = 0  # those errors that the two-stage estimate found by sampling

    def plus(self, other: "Counts") -> "Counts":
        return Counts(*(a + b for a, b in zip(self, other, strict=True)))


class Rule(NamedTuple):
    """Stop at the first frame by which both minima are met, or at max_frames."""

    min_errors: Any
    min_frames: Any
    max_frames: Any

    def met(self, counts: Counts) -> Any:
        enough = (counts.errors >= self.min_errors) & (counts.frames >= self.min_frames)
        return enough | (counts.frames >= self.max_frames)


@dataclasses.dataclass(frozen=True)
class Budget:
    """Errors to collect and frames to spend on one estimate."""

    errors: int
    frames: int

    @property
    def rule(self) -> Rule:
        return Rule(self.errors, 1, self.frames)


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
