"""Ratios of FER with 95% intervals, and Markdown tables of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from imp_jax.analysis import means
from imp_jax.results.tables import Result
from imp_jax.simulation import estimate

Z = 1.96
_RESAMPLES = 20_000


class Ratio(NamedTuple):
    value: float
    low: float
    high: float

    def __str__(self) -> str:
        return "{:.2f} [{:.2f}, {:.2f}]".format(*self)


def _log_ratio(ours: Result, theirs: Result) -> tuple[float, float]:
    """And its deviation. Different codes count as independent: on shared noise, cautious."""
    if ours.code_id == theirs.code_id:
        return 0.0, 0.0
    spreads = [np.log(x.fer_high / x.fer_low) / (2 * Z) for x in (ours, theirs)]
    return np.log(ours.fer / theirs.fer), np.hypot(*spreads)


def independent(a: Result, b: Result) -> Ratio:
    """Exact for counted errors, if the noise is independent. On shared noise it is cautious."""
    if not {a.estimator, b.estimator} <= {"plain", "screened"}:
        return over_points([(a, b)])  # Their errors have weights.
    return Ratio(*estimate.ratio(*(estimate.binomial(x.errors, x.frames) for x in (a, b))))


def over_points(pairs: Sequence[tuple[Result, Result]]) -> Ratio:
    """The geometric mean at fixed points, where only the noise is random."""
    logs, deviations = np.array([_log_ratio(*pair) for pair in pairs]).T
    reach = Z * np.sqrt(np.sum(deviations**2)) / len(pairs)
    return Ratio(*np.exp(logs.mean() + np.array([0, -reach, reach])))


def over_cases(pairs: Sequence[tuple[Result, Result]]) -> Ratio:
    """The geometric mean over random cases. Resampling them covers their choice and their noise."""
    logs = np.array([_log_ratio(*pair)[0] for pair in pairs])
    spread = stats.bootstrap(
        [logs], np.mean, n_resamples=_RESAMPLES, method="percentile", rng=np.random.default_rng(0)
    )
    return Ratio(*np.exp([logs.mean(), *spread.confidence_interval]))


def over_groups(groups: Sequence[Sequence[tuple[Result, Result]]]) -> Ratio:
    """The geometric mean of a few groups, such as codes, whose own points are not independent."""
    if len(groups) == 1:
        return over_points(groups[0])
    return Ratio(*means.with_interval([over_points(x).value for x in groups], geometric=True))


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])
