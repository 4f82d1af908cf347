"""Error rates with their confidence intervals."""

import dataclasses
import math
from typing import Any

from scipy import optimize, special

from imp_jax.simulation.counting import Counts

_TAIL = 0.025


@dataclasses.dataclass(frozen=True)
class FerEstimate:
    """`errors` were seen in `frames`. The 95% interval is [fer_low, fer_high].

    `ber` is the rate of wrong message bits, and `undetected` of wrong frames that pass the CRC.
    With a threshold, `fer` counts rejected frames too, and `rejected` those alone. The sum of the
    decoder's own chances then gives `undetected_estimate`, whose interval covers only the noise.
    `runs` is set if the figures are means of that many tempered runs, and not counts.
    `visits` is the decoder's mean work. The adaptive one's is its last list's size, and the
    sequential one's the paths that it extends a bit.
    `estimator` names the one that ran. Under "two_stage", `fer` need not be `errors / frames`.
    """

    frames: int
    errors: int
    fer: float
    fer_low: float
    fer_high: float
    ber: float | None = None
    ber_low: float | None = None
    ber_high: float | None = None
    undetected: float | None = None
    undetected_low: float | None = None
    undetected_high: float | None = None
    runs: int | None = None
    visits: float | None = None
    rejected: float | None = None
    rejected_low: float | None = None
    rejected_high: float | None = None
    undetected_estimate: float | None = None
    undetected_estimate_low: float | None = None
    undetected_estimate_high: float | None = None
    estimator: str | None = dataclasses.field(default=None, compare=False)

    def __str__(self) -> str:
        interval = f"[{self.fer_low:.2e}, {self.fer_high:.2e}]"
        if self.runs:
            return f"{self.fer:.2e} {interval} ({self.runs} tempered runs, {self.frames:,} frames)"
        return f"{self.fer:.2e} {interval} ({self.errors:,} errors in {self.frames:,} frames)"


def _beta_quantile(a: int, b: int, q: float) -> float:
    # SciPy's inverse goes wrong at a = 1000 with b past 7e7, so its result is checked.
    if abs(special.betainc(a, b, x := special.betaincinv(a, b, q)) - q) < 1e-6:
        return x
    return optimize.brentq(lambda x: special.betainc(a, b, x) - q, 0, 1, xtol=1e-30, maxiter=500)


def binomial(errors: int, frames: int) -> FerEstimate:
    """The Clopper-Pearson interval. It also covers when the run stops at an error count."""
    right = frames - errors
    low = _beta_quantile(errors, right + 1, _TAIL) if errors else 0
    high = _beta_quantile(errors + 1, right, 1 - _TAIL) if right else 1
    return FerEstimate(frames, errors, errors / frames, float(low), float(high))


def _weighted(total: float, variance: float, largest: float, trials: int) -> tuple[float, ...]:
    """A rate from a sum of weighted events, with Fay and Feuer's gamma interval."""

    def quantile(mean: float, variance: float, q: float) -> float:
        return float(special.gammaincinv(mean**2 / variance, q) * variance / mean)

    low = quantile(total, variance, _TAIL) if total and variance > 0 else total
    high = quantile(total + largest, max(variance, 0) + largest**2, 1 - _TAIL)
    return tuple(min(1.0, x / trials) for x in (total, low, high))


def from_counts(counts: Counts, message_bits: int, threshold: float | None = None) -> FerEstimate:
    frames, errors, total, variance, bits, squares, undetected, undetected_squared = counts[:8]
    if total > errors:
        # The next error might weigh as much as the one that a typical part of the sum lies in.
        fer = _weighted(total, variance, variance / total, frames)
        passed = _weighted(undetected, undetected_squared, variance / total, frames)
    else:
        fer, passed = (dataclasses.astuple(binomial(x, frames))[2:5] for x in (errors, undetected))
    # Bit errors come in bursts, so the events are frames. The next might be as bad as the typical
    # burst that a wrong bit lies in.
    burst = squares / bits if bits else message_bits
    ber = _weighted(bits, squares - bits**2 / frames, burst, frames * message_bits)
    rates: tuple[Any, ...] = *fer, *ber[:2], max(ber[0], min(ber[2], fer[2])), *passed
    rates += None, counts.work / frames or None
    if threshold is not None:
        rates += dataclasses.astuple(binomial(errors - undetected, frames))[2:5]
        rates += _weighted(counts.doubt, counts.doubt_squared, threshold, frames)
    return FerEstimate(frames, errors, *rates)


def _as_counted(x: Any) -> tuple[float, float]:
    """The errors and frames of a plain count with this FER, and about this precision."""
    if not x.fer or math.isclose(x.fer, x.errors / x.frames):
        return x.errors, x.frames
    errors = min(x.errors, (2 * special.ndtri(_TAIL) * x.fer / (x.fer_high - x.fer_low)) ** 2)
    return errors, errors / x.fer


def ratio(a: FerEstimate, b: FerEstimate) -> tuple[float, float, float]:
    """a.fer / b.fer with a 95% interval. It treats the runs as independent, which is cautious."""
    (ours, our_frames), (theirs, their_frames) = map(_as_counted, (a, b))
    if not ours + theirs:
        return float("nan"), 0.0, float("inf")
    share = binomial(ours, ours + theirs)  # type: ignore[arg-type]
    middle, low, high = (
        p / (1 - p) * their_frames / our_frames if p < 1 else float("inf")
        for p in (share.fer, share.fer_low, share.fer_high)
    )
    return middle, low, high
