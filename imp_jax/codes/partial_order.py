"""What holds on every channel: setting a binary digit of a position improves that bit."""

import numpy as np
from numpy.typing import ArrayLike

# Published orders hold a few inversions, from rounding at their ends.
PLAINLY_FEWER = 4


def inversions(quality: ArrayLike) -> int:
    """Pairs of bits that this ranks the wrong way round. `quality` [N] is high at good bits."""
    values, index = np.asarray(quality), np.arange(np.size(quality))
    digits = 1 << np.arange(len(index).bit_length() - 1)[:, None]
    return int((values[index | digits] < values).sum())


def refuse_backwards(order: ArrayLike, *, best_first: bool) -> None:
    """Read the wrong way, an order of all positions gives the worst code there is."""
    quality = np.argsort(order) * (-1 if best_first else 1)
    if PLAINLY_FEWER * inversions(-quality) < inversions(quality):
        wanted, found = ("best", "worst") if best_first else ("worst", "best")
        raise ValueError(
            f"the order must have the {wanted} bit first, but plainly has the {found}: reverse it"
        )
