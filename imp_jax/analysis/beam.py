"""The walk of a list decoder over the SC tree, in NumPy, for lists far longer than a decoder's."""

import abc
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

# The survivors' bits [size, paths], and the path that each came from if they changed places.
Survivors = tuple[np.ndarray, np.ndarray | None]
_SLICE = 1 << 20


def _in_slices(function: Callable[..., np.ndarray], *arrays: np.ndarray) -> np.ndarray:
    """A function of rows, a few at a time, so that its temporary arrays stay small."""
    rows, paths = arrays[-1].shape
    if rows <= (step := max(1, _SLICE // paths)):
        return function(*arrays)
    result = np.empty((rows, paths), arrays[0].dtype)
    for i in range(0, rows, step):
        result[i : i + step] = function(*(x[i : i + step] for x in arrays))
    return result


class Beam(abc.ABC):
    huge: float  # the LLR of a bit that is known

    def check(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.maximum(np.minimum(a, b), -np.maximum(a, b))

    @abc.abstractmethod
    def decide(self, llr: np.ndarray, first: int) -> Survivors | None:
        """Decides the node whose bits begin at `first`, or leaves that to its halves."""

    def _right(self, a: np.ndarray, b: np.ndarray, left: np.ndarray, moved: Any) -> np.ndarray:
        if moved is not None:
            a, b = a.take(moved, axis=1), b.take(moved, axis=1)
        # Two known bits could overflow the narrow integers of the longest codes.
        sign = 1 - 2 * left.view(np.int8).astype(np.int32 if self.huge >= 1 << 14 else np.int8)
        return np.minimum(b + a * sign, self.huge).astype(a.dtype, copy=False)

    def visit(self, llr: np.ndarray, first: int = 0) -> Survivors:
        """From a node's LLRs [size, paths]."""
        return self._visit([llr], first)

    def _visit(self, handed: list[np.ndarray], first: int) -> Survivors:
        """It takes the LLRs out of the list, so that they are freed before the right half."""
        llr = handed.pop()
        if (decided := self.decide(llr, first)) is not None:
            return decided
        half = len(llr) // 2
        a, b = llr[:half], llr[half:]
        left, moved = self._visit([_in_slices(self.check, a, b)], first)
        handed.append(_in_slices(functools.partial(self._right, moved=moved), a, b, left))
        del llr, a, b
        right, source = self._visit(handed, first + half)
        if source is not None:
            left, moved = left.take(source, axis=1), source if moved is None else moved[source]
        left ^= right
        return np.concatenate([left, right]), moved
