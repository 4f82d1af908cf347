"""How the lax decoder is laid out on each kind of device. No choice here changes a decision."""

from typing import NamedTuple


class Tuning(NamedTuple):
    tile: int  # frames decoded side by side
    gather: bool  # follow survivors with gathers rather than selects
    # Subtrees of so many bits are straight code. That does more work, in far fewer launches.
    unrolled: int = 1


def tuning_for(platform: str, n: int, list_size: int) -> Tuning:
    """The CPU figures are measured. The others are reasoned: see docs/performance.md."""
    if platform == "cpu":
        # Wide enough to hide XLA's cost for each operation, and narrow enough for the cache.
        size = n << (list_size - 1).bit_length()
        return Tuning(256 if size <= 2048 else max(8, min(128, (1 << 23) // size)), list_size > 16)
    # Each kernel launch should have about 2^25 LLRs under it. TPUs gather slowly.
    tile = min(1 << 16, max(128, (1 << 25) // (n << (list_size - 1).bit_length())))
    return Tuning(tile, list_size > (32 if platform == "tpu" else 4), unrolled=16)
