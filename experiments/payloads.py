"""Random payloads on which to judge a designer. The seeds were fixed before any was trained."""

import numpy as np

SEEDS = {"held_out": 20261221, "development": 1}
# Of the message and 5G's 11 CRC bits, so that its uplink is a fair rival.
_RATES = 1 / 8, 5 / 6


def payloads(which: str, count: int = 32) -> list[tuple[int, int]]:
    """Message bits from 20 to 500 and lengths from 48 to 1024, each even in its logarithm."""
    rng, found = np.random.default_rng(SEEDS[which]), list[tuple[int, int]]()
    while len(found) < count:
        bits, length = (
            np.exp(rng.uniform(np.log([20, 48]), np.log([500, 1024]))).round().astype(int).tolist()
        )
        if _RATES[0] <= (bits + 11) / length <= _RATES[1]:
            found.append((bits, length))
    return found
