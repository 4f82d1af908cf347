"""Rate matching: which of the N code bits are sent, how often, and what that costs the bits of u.

An unsent bit that is always 0 is shortened, and the decoder knows it. Any other is punctured.
"""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

# The LLR of a shortened bit, at which the decoders clip.
KNOWN_LLR = 1e30
# TS 38.212, table 5.4.1.1-1.
_SUB_BLOCKS = np.r_[0:3, 4, 3, 5:8, np.c_[8:16, 16:24].ravel(), 24:27, 28, 27, 29:32]
_Rule = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


def butterflies(values: np.ndarray, rule: _Rule) -> np.ndarray:
    """Applies a rule to the two halves of each node of the code tree, from the root down."""
    shape = values.shape
    for level in range(shape[-1].bit_length() - 1):
        pairs = values.reshape(*shape[:-1], 1 << level, 2, shape[-1] >> level + 1)
        values = np.stack(rule(pairs[..., 0, :], pairs[..., 1, :]), axis=-2)
    return values.reshape(shape)


def always_zero(may_be_one: np.ndarray) -> np.ndarray:
    """[N]: the code bits that none of these bits of u reach."""
    return ~butterflies(may_be_one, lambda a, b: (a | b, b))


def sub_blocks(n: int) -> np.ndarray:
    """5G's sub-block interleaver. Below N = 32, where 5G has no codes, it changes nothing."""
    return np.arange(n).reshape(32, -1)[_SUB_BLOCKS].ravel() if n >= 32 else np.arange(n)


def triangular(length: int) -> np.ndarray:
    """5G's channel interleaver: written by rows into a triangle, and read by columns."""
    side = next(t for t in range(length + 1) if t * (t + 1) >= 2 * length)
    return np.argsort(
        np.concatenate([np.arange(side - i) for i in range(side)])[:length], stable=True
    )


@dataclasses.dataclass(frozen=True)
class Pattern:
    n: int
    sent: tuple[int, ...]  # the code bit at each place of the transmission
    shortened: tuple[int, ...] = ()

    @functools.cached_property
    def copies(self) -> np.ndarray:
        """[N]: how often each code bit is sent. A shortened one counts as infinitely often."""
        copies = np.bincount(self.sent, minlength=self.n).astype(float)
        copies[list(self.shortened)] = np.inf
        return copies

    @functools.cached_property
    def erased(self) -> np.ndarray:
        """[N]: the bits of u whose LLR is always 0, because of puncturing."""
        return butterflies(self.copies == 0, lambda a, b: (a | b, a & b))

    @functools.cached_property
    def interleaved(self) -> bool:
        """Whether its bits first go out in neither their natural order nor that of `sub_blocks`."""
        first = np.array(list(dict.fromkeys(self.sent)))
        places = first, np.argsort(sub_blocks(self.n))[first]
        return not any((np.diff(x) > 0).all() for x in places)

    @property
    def usable(self) -> np.ndarray:
        """[N]: the bits of u that may carry information."""
        return ~self.erased & np.isfinite(self.copies)

    def __str__(self) -> str:
        counts = {
            "punctured": (self.copies == 0).sum(),
            "shortened": len(self.shortened),
            "repeats": len(self.sent) - len(set(self.sent)),
        }
        parts = [f"{count} {name}" for name, count in counts.items() if count]
        return ", ".join(parts) or "each bit once"


def own_pattern(
    n: int, punctured: tuple[int, ...], shortened: tuple[int, ...], repeated: tuple[int, ...]
) -> Pattern:
    """The other bits in their natural order, and then the repeated ones."""
    unsent = {*punctured, *shortened}
    if both := set(punctured) & set(shortened) | unsent & set(repeated):
        raise ValueError(f"bit {min(both)}: can be only one of punctured, shortened and repeated")
    if len(unsent) == n:
        raise ValueError(f"all {n} bits are punctured or shortened: some must be sent")
    for j in shortened:
        above = {j | 1 << place for place in range(n.bit_length() - 1)}
        if missing := above - set(shortened):
            raise ValueError(
                f"bit {j} cannot be shortened without bit {min(missing)}: a shortened set holds"
                " every index whose binary digits cover those of a member"
            )
    return Pattern(n, (*(j for j in range(n) if j not in unsent), *repeated), shortened)
