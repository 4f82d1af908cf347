"""A reliability order: one ranking of the bits that gives a code for every K."""

import dataclasses
from collections.abc import Iterable

from imp_jax.codes import limits, partial_order
from imp_jax.codes.crc import CRC
from imp_jax.codes.polar import PolarCode


@dataclasses.dataclass(frozen=True, init=False)
class Order:
    """Each of the N bits once, best first. An order that runs the other way is refused."""

    bits: tuple[int, ...]

    def __init__(self, bits: Iterable[int]) -> None:
        own = list(bits)
        last = limits.block_length(len(own)) - 1
        own = [limits.integer("an order's bit", x, 0, last) for x in own]
        if missing := set(range(len(own))) - set(own):
            raise ValueError(f"an order has each bit once, and this one lacks bit {min(missing)}")
        partial_order.refuse_backwards(own, best_first=True)
        object.__setattr__(self, "bits", tuple(own))

    @classmethod
    def of(cls, code: PolarCode) -> "Order":
        """The order that a code of the method `nested` came from."""
        bits = code.provenance.get("order")
        if not isinstance(bits, list) or len(bits) != code.n:
            raise ValueError(f"{code} holds no order, as a code of the method nested does")
        return cls(bits)

    @property
    def n(self) -> int:
        return len(self.bits)

    def up_to(self, n: int) -> "Order":
        """For a shorter N, as in 5G: the bits below it."""
        n = limits.block_length(limits.integer("N of this order", n, 2, self.n))
        return Order(x for x in self.bits if x < n)

    def code(self, k: int, crc: CRC | str | None = None) -> PolarCode:
        """The K best bits, the CRC's included."""
        return PolarCode(self.n, self.bits[: limits.integer("K", k, 1, self.n)], crc)
