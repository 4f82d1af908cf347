"""What a method of construction is asked for."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from imp_jax.codes.channel import AWGN, Channel, stand_in
from imp_jax.codes.crc import CRC
from imp_jax.codes.link import Link
from imp_jax.codes.matching import Pattern
from imp_jax.codes.polar import PolarCode

# Called with the share of the work that is done, and a line of status.
Progress = Callable[[float, str], None]


def silent(share: float, status: str) -> None:
    pass


@dataclasses.dataclass(frozen=True)
class Request:
    n: int
    k: int
    crc: CRC | None
    list_size: int
    snr_db: float
    seed: int = 0
    seconds: float | None = None
    backend: str = "auto"
    progress: Progress = silent
    # If it is not AWGN. `snr_db` is then that of AWGN with the same Bhattacharyya parameter.
    other_channel: Link | None = None
    pattern: Pattern | None = None
    systematic: bool = False
    precoded: bool = False  # whether the frozen bits will be random sums of earlier bits
    other_decoder: Any = None  # a Decoder, if it is not the list decoder

    @property
    def link(self) -> Link:
        """What is simulated."""
        return self.other_channel or AWGN(self.snr_db)

    @property
    def channel(self) -> Channel:
        """What formulas design for."""
        return stand_in(self.link)

    @property
    def usable(self) -> np.ndarray:
        """[N]: the bits that may carry information."""
        return self.pattern.usable if self.pattern else np.ones(self.n, bool)

    def code(self, info: Iterable[int], **record: Any) -> PolarCode:
        """The code with these information bits. `record` goes into its provenance."""
        link: dict[str, Any] = {
            "sent": self.pattern and self.pattern.sent,
            "systematic": self.systematic,
        }
        return PolarCode(self.n, map(int, info), self.crc, provenance=record, **link)

    def most_reliable(self, order: np.ndarray, **record: Any) -> PolarCode:
        return self.code(order[self.usable[order]][-self.k :], **record)
