"""β-expansion (He et al., 2017): bit i weighs Σ β^j over its binary digits j, at any SNR."""

import numpy as np

from imp_jax.codes import limits

BETA = 2**0.25


def order(n: int, beta: float = BETA) -> np.ndarray:
    """Positions, least reliable first."""
    places = np.arange(limits.block_length(n).bit_length() - 1)
    digits = np.arange(n)[:, None] >> places & 1
    return np.argsort(digits @ limits.real("beta", beta, 1, 2) ** places, kind="stable")
