"""The 5G order: 3GPP TS 38.212, table 5.3.1.2-1."""

import pathlib

import numpy as np

from imp_jax.codes import limits

MAX_N = 1024


def order(n: int) -> np.ndarray:
    """Positions, least reliable first."""
    if limits.block_length(n) > MAX_N:
        raise ValueError(f"N = {n}: the 5G order is defined only up to N = {MAX_N}")
    sequence = np.loadtxt(pathlib.Path(__file__).with_name("nr_sequence.txt"), int).ravel()
    return sequence[sequence < n]
