"""Rate matching: which of the N code bits are sent, how often, and what that costs the bits of u.

An unsent bit that is always 0 is shortened, and the decoder knows it. Any other is punctured.
"""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from imp_jax.codes import limits

# The LLR of a shortened bit, at which the decoders clip.
KNOWN_LLR = 1e30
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


def finite_copies(n: int, pattern: Pattern | None) -> np.ndarray:
    """`Pattern.copies` for formulas that take logarithms."""
    return pattern.copies.clip(1e-200, 1e12) if pattern else np.ones(limits.block_length(n))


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
