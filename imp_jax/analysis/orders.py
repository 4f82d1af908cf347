"""Orders of bits that several methods start from, and the codes that orders give."""

from typing import Any

import numpy as np

from imp_jax.analysis import gaussian, nr
from imp_jax.codes.channel import Channel
from imp_jax.codes.polar import row_weights


def reference(n: int, channel: Channel) -> tuple[str, np.ndarray]:
    """The method and order that codes are compared with: 5G's, or past its N Gaussian's."""
    return ("nr", nr.order(n)) if n <= nr.MAX_N else ("ga", gaussian.order(n, channel))


def best_bits(order: np.ndarray, k: int) -> np.ndarray:
    """The mask of the last k positions of an order that runs from least to most reliable."""
    return np.argsort(order) >= len(order) - k


def with_weight_bonus(log_mean: Any, bonus: Any) -> Any:
    """Reliability, plus `bonus` for each doubling of a row's weight, on NumPy or JAX arrays.

    A list decoder comes near maximum likelihood, where light codewords count and reliability alone
    misjudges a bit.
    """
    return log_mean + bonus * row_weights(len(log_mean))


def with_bonuses(log_mean: np.ndarray, weight: float, position: float) -> np.ndarray:
    """Also with a bonus that grows from 0 at the first bit to `position` at the end."""
    return with_weight_bonus(log_mean, weight) + position * np.arange(len(log_mean)) / len(log_mean)
