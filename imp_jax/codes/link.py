"""A link: all that lies between the encoder's bits and the decoder's LLRs."""

import abc
import dataclasses
from typing import Any, ClassVar, Protocol, Self

from imp_jax.codes import claims


class Draws(Protocol):
    """Random numbers, one for each sent bit of each frame, or `count` a frame. All are new."""

    shape: tuple[int, ...]

    def normal(self, mean: Any, deviation: Any, count: int | None = None) -> Any: ...

    def uniform(self, count: int | None = None) -> Any: ...

    def exponential(self, count: int | None = None) -> Any: ...

    def signs(self, count: int | None = None) -> Any: ...


@dataclasses.dataclass(frozen=True)
class Link(abc.ABC):
    """Subclass it, and write `llr` in JAX. Settings are further fields of a frozen dataclass.

    `parameter` is Es/N0 in dB. It may be traced, so one program serves all its values.

    The three claims allow shortcuts. A subclass that changes how LLRs arise loses them, unless it
    declares them again.
    """

    parameter: Any = None
    name: ClassVar[str] = ""
    # Whether sending a 1 only mirrors an LLR's distribution, so that all zeros stand for any word.
    symmetric: ClassVar[bool] = False
    # Whether path metrics may tie, so that a decoder may favour the all-zero word.
    ties: ClassVar[bool] = True
    # Whether LLRs are independent and normal, so that the kernels can draw them.
    gaussian: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        claims.withdraw(cls, Link, ["symmetric"], ["llr"])
        claims.withdraw(cls, Link, ["ties", "gaussian"], ["llr", "zero_llr", "llr_moments"])

    @abc.abstractmethod
    def llr(self, bits: Any, draws: Draws) -> Any:
        """The LLRs [E, frames] of the bits [E, frames], which are 0.0 or 1.0, in the order sent."""

    def zero_llr(self, draws: Draws) -> Any:
        """Those of the all-zero word."""
        import jax.numpy as jnp

        return self.llr(jnp.zeros(draws.shape, jnp.float32), draws)

    def stand_in(self) -> Any:
        """The `Channel` that constructions take each bit to have. None is AWGN at this SNR."""
        return None

    @property
    def bits_per_symbol(self) -> int:
        return 1

    @property
    def interleaves(self) -> bool:
        """Whether `llr` begins with 5G's triangular interleaver."""
        return False

    @property
    def shares_fades(self) -> bool:
        """Whether the two codewords of a frame would, so that they cannot be simulated apart."""
        return False

    def symbols(self, length: int) -> int:
        return -(-length // self.bits_per_symbol)

    def rate(self, message_bits: int, length: int) -> float:
        """Message bits a symbol, which turns Es/N0 into Eb/N0."""
        return message_bits / self.symbols(length)

    def at(self, parameter: Any) -> Self:
        return dataclasses.replace(self, parameter=parameter)

    def __str__(self) -> str:
        return f"{self.parameter:g} dB"
