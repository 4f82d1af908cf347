"""A frame error rate with its confidence interval."""

import dataclasses

from scipy import special

from imp_jax.simulation.counting import Counts
from imp_jax.simulation.screening import SAMPLE_EVERY

_TAIL = 0.025


@dataclasses.dataclass(frozen=True)
class FerEstimate:
    """`errors` were seen in `frames`. The 95% interval is [fer_low, fer_high]."""

    frames: int
    errors: int
    fer: float
    fer_low: float
    fer_high: float

    def __str__(self) -> str:
        interval = f"[{self.fer_low:.2e}, {self.fer_high:.2e}]"
        return f"{self.fer:.2e} {interval} ({self.errors:,} errors in {self.frames:,} frames)"


def binomial(errors: int, frames: int) -> FerEstimate:
    """The Clopper-Pearson interval. It also covers when the run stops at an error count."""
    right = frames - errors
    low = special.betaincinv(errors, right + 1, _TAIL) if errors else 0
    high = special.betaincinv(errors + 1, right, 1 - _TAIL) if right else 1
    return FerEstimate(frames, errors, errors / frames, float(low), float(high))


def two_stage(counts: Counts) -> FerEstimate:
    """Weights the sampled errors. The interval is Fay and Feuer's for sums of weighted counts."""
    weight = counts.frames / -(-counts.frames // SAMPLE_EVERY)
    total = counts.errors + (weight - 1) * counts.sampled
    variance = counts.errors + (weight**2 - 1) * counts.sampled

    def quantile(mean: float, variance: float, q: float) -> float:
        gamma = special.gammaincinv(mean**2 / variance, q) * variance / mean
        return min(1.0, float(gamma) / counts.frames)

    low = quantile(total, variance, _TAIL) if total else 0.0
    high = quantile(total + weight, variance + weight**2, 1 - _TAIL)
    return FerEstimate(counts.frames, counts.errors, min(1.0, total / counts.frames), low, high)


def ratio(a: FerEstimate, b: FerEstimate) -> tuple[float, float, float]:
    """a.fer / b.fer with a 95% interval. It treats the runs as independent, which is cautious."""
    share = binomial(a.errors, a.errors + b.errors) if a.errors + b.errors else None
    if share is None:
        return float("nan"), 0.0, float("inf")
    middle, low, high = (
        p / (1 - p) * b.frames / a.frames if p < 1 else float("inf")
        for p in (share.fer, share.fer_low, share.fer_high)
    )
    return middle, low, high
