"""What `design` is asked for."""

import dataclasses
import functools
from collections.abc import Callable

from imp_jax.analysis import bounds
from imp_jax.codes.crc import CRC, parse_crc
from imp_jax.codes.request import Progress, silent

# Without dynamic frozen bits a CRC does their work, so its length is a choice.
_STATIC_CRCS = (None, CRC(3, 0x3), CRC(5, 0x15), CRC(8, 0x9B), parse_crc("nr11"))


@dataclasses.dataclass(frozen=True)
class Problem:
    """It has either an SNR or a target."""

    message_bits: int
    length: int
    list_size: int
    snr_db: float | None
    target_fer: float | None
    crc: CRC | None
    keeps_crc: bool  # whether `crc` was given, if only as none
    static: bool
    seed: int = 0
    backend: str = "auto"
    progress: Progress = silent

    @property
    def crcs(self) -> tuple[CRC | None, ...]:
        if self.keeps_crc or not self.static or self.list_size == 1:
            return (self.crc,)
        return tuple(x for x in _STATIC_CRCS if not x or self.message_bits + x.bits < self.length)

    @functools.cached_property
    def _bound(self) -> Callable[[float], float]:
        size = self.message_bits, self.length
        return functools.cache(functools.partial(bounds.snr_for, "metaconverse", *size))

    def ideal_snr_db(self, fer: float) -> float:
        return self._bound(min(max(fer, 1e-40), 0.3))

    def moved(self, snr_db: float, fer: float, wanted: float) -> float:
        """Where a code with this FER here reaches another, if its curve runs beside the bound's."""
        return round(snr_db + self.ideal_snr_db(wanted) - self.ideal_snr_db(fer), 3)
