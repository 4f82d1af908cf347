"""The walk of a list decoder over the SC tree, in NumPy, for lists far longer than a decoder's."""

import abc

import numpy as np

# The survivors' bits [size, paths], and the path that each came from if they changed places.
Survivors = tuple[np.ndarray, np.ndarray | None]


class Beam(abc.ABC):
    huge: float  # the LLR of a bit that is known

    def check(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.maximum(np.minimum(a, b), -np.maximum(a, b))

    @abc.abstractmethod
    def decide(self, llr: np.ndarray, first: int) -> Survivors | None:
        """Decides the node whose bits begin at `first`, or leaves that to its halves."""

    def visit(self, llr: np.ndarray, first: int = 0) -> Survivors:
        """From a node's LLRs [size, paths]."""
        if (decided := self.decide(llr, first)) is not None:
            return decided
        a, b = np.split(llr, 2)
        left, moved = self.visit(self.check(a, b), first)
        if moved is not None:
            a, b = np.split(llr.take(moved, axis=1), 2)
        child = np.minimum(b + a * (1 - 2 * left.view(np.int8)), self.huge)
        right, source = self.visit(child, first + len(a))
        if source is not None:
            left, moved = left.take(source, axis=1), source if moved is None else moved[source]
        return np.concatenate([left ^ right, right]), moved
