"""What `design` is asked for."""

import dataclasses
import functools
from collections.abc import Callable

from imp_jax.analysis import bounds
from imp_jax.codes import limits
from imp_jax.codes.crc import CRC, crc_bits, parse_crc
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Progress, silent
from imp_jax.methods.nr_chains import nr_uplink

# Without dynamic frozen bits a CRC does their work, so its length is a choice.
_STATIC_CRCS = (None, CRC(3, 0x3), CRC(5, 0x15), CRC(8, 0x9B), parse_crc("nr11"))
ANY_CRC = "any"


def checked_size(
    message_bits: int, length: int, crc: CRC | str | None
) -> tuple[int, int, CRC | None]:
    """A, E and the CRC to keep, which by default is that of 5G's uplink."""
    length = limits.integer("length", length, 2, limits.MAX_N_DYNAMIC)
    message_bits = limits.integer(f"message_bits in {length} bits", message_bits, 1, length)
    if crc is None:
        try:
            return message_bits, length, nr_uplink(message_bits, length).crc
        except ValueError:
            raise ValueError(
                f"5G's uplink has no code of {message_bits} message bits in {length} to take the"
                " CRC from: give --crc, such as --crc=nr6, or --crc=none to detect no errors"
            ) from None
    kept = None if crc == ANY_CRC else parse_crc(crc)
    if (needed := message_bits + crc_bits(kept)) > length:
        raise ValueError(
            f"length = {length}: must be at least {needed} for message_bits = {message_bits}"
            f" with a CRC of {crc_bits(kept)} bits"
        )
    return message_bits, length, kept


@dataclasses.dataclass(frozen=True)
class Problem:
    """It has either an SNR or a target."""

    message_bits: int
    length: int
    list_size: int
    snr_db: float | None
    target_fer: float | None
    crc: CRC | None
    keeps_crc: bool  # or else any CRC will do, and none too
    static: bool
    seed: int = 0
    backend: str = "auto"
    progress: Progress = silent

    @property
    def crcs(self) -> tuple[CRC | None, ...]:
        if self.keeps_crc or not self.static or self.list_size == 1:
            return (self.crc,)
        return tuple(x for x in _STATIC_CRCS if not x or self.message_bits + x.bits < self.length)

    def allows(self, code: PolarCode) -> bool:
        return not (self.static and code.dynamic) and (not self.keeps_crc or code.crc == self.crc)

    @functools.cached_property
    def _bound(self) -> Callable[[float], float]:
        size = self.message_bits, self.length
        return functools.cache(functools.partial(bounds.snr_for, "metaconverse", *size))

    def ideal_snr_db(self, fer: float) -> float:
        return self._bound(min(max(fer, 1e-40), 0.3))

    def moved(self, snr_db: float, fer: float, wanted: float) -> float:
        """Where a code with this FER here reaches another, if its curve runs beside the bound's."""
        return round(snr_db + self.ideal_snr_db(wanted) - self.ideal_snr_db(fer), 3)
