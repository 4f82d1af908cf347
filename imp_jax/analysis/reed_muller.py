"""Reed-Muller and RM-polar codes, which prefer heavy rows of the generator matrix."""

import numpy as np

from imp_jax.codes import limits
from imp_jax.codes.polar import row_weights


def order(reliability_order: np.ndarray) -> np.ndarray:
    """By row weight. Reliability settles a K that lies between two Reed-Muller codes."""
    weights = row_weights(len(reliability_order))[reliability_order]
    return reliability_order[np.argsort(weights, kind="stable")]


def polar_order(reliability_order: np.ndarray, k: int, distance: int | None = None) -> np.ndarray:
    """RM-polar (Li, Shen and Tse, 2014): the most reliable of the rows at least `distance` heavy.

    By default that is twice the polar code's minimum distance, if K such rows exist.
    """
    n = len(reliability_order)
    weights = 1 << np.bitwise_count(reliability_order).astype(int)
    most = int(np.sort(weights)[n - k])
    if distance is None:
        distance = min(2 * int(weights[n - k :].min()), most)
    heavy = weights >= limits.integer(f"distance of a ({n},{k}) code", distance, 1, most)
    return reliability_order[np.argsort(heavy, kind="stable")]
