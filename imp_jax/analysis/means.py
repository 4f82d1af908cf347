"""Student's 95% interval of a mean."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special  # scipy.stats is slow to import.


def reach(values: ArrayLike) -> float:
    """How far the interval reaches on either side of the mean of two or more values."""
    x = np.asarray(values)
    return float(special.stdtrit(len(x) - 1, 0.975) * x.std(ddof=1) / len(x) ** 0.5)


def with_interval(values: ArrayLike, *, geometric: bool = False) -> tuple[float, float, float]:
    """The mean, and the low and the high end of its interval."""
    x = np.log(values) if geometric else np.asarray(values)
    ends = x.mean() + reach(x) * np.array([0, -1, 1])
    return tuple((np.exp(ends) if geometric else ends).tolist())
