"""CRCs: appended to the message, most significant bit first, with a zero initial value."""

import contextlib
import dataclasses
import re

import numpy as np

from imp_jax.codes import limits

# 3GPP TS 38.212, section 5.1.
_NR = {
    "nr6": (6, 0x21),
    "nr11": (11, 0x621),
    "nr16": (16, 0x1021),
    "nr24a": (24, 0x864CFB),
    "nr24b": (24, 0x800063),
    "nr24c": (24, 0xB2B117),
}


@dataclasses.dataclass(frozen=True)
class CRC:
    """The generator x^bits + poly. The top term may be given too; it is dropped."""

    bits: int
    poly: int

    def __post_init__(self) -> None:
        bits = limits.integer("CRC length", self.bits, 1, limits.MAX_CRC_BITS)
        poly = limits.integer(f"{bits}-bit CRC polynomial", self.poly, 1, (2 << bits) - 1)
        if poly % 2 == 0:
            raise ValueError(
                f"CRC polynomial {poly:#x}: must have a constant term, as 11:0x621 does"
                " (reversed and Koopman notations are not read)"
            )
        object.__setattr__(self, "bits", bits)
        object.__setattr__(self, "poly", poly & ((1 << bits) - 1))

    def __str__(self) -> str:
        return f"{self.bits}:{self.poly:#x}"

    def powers(self, count: int) -> np.ndarray:
        """x^j mod the generator for j < count: what the j-th bit from the end adds to a CRC."""
        table, power = np.empty(count, np.uint32), 1
        for j in range(count):
            table[j] = power
            power <<= 1
            if power >> self.bits:
                power ^= 1 << self.bits | self.poly
        return table


def _in_any_base(bits: int, digits: str) -> CRC:
    """Digits with no prefix, if every base in which they are a polynomial gives the same one."""
    readings = {}
    for name, base in (("hexadecimal", 16), ("decimal", 10), ("octal", 8), ("binary", 2)):
        with contextlib.suppress(ValueError):
            readings[name] = CRC(bits, int(digits, base))
    if not readings:
        return CRC(bits, int(digits, 16))  # Its error names the rule that is broken.
    if len(found := set(readings.values())) > 1:
        spellings = ", ".join(f"{crc} if it is {name}" for name, crc in readings.items())
        raise ValueError(f"CRC = {bits}:{digits} does not say its base: write {spellings}")
    return found.pop()


def parse_crc(spec: CRC | str | None) -> CRC | None:
    """Reads `bits:poly`, `none` or a 5G name. A CRC or None passes through."""
    if spec is None or isinstance(spec, CRC):
        return spec
    text = spec.strip().lower() if isinstance(spec, str) else ""
    if text == "none":
        return None
    if text in _NR:
        return CRC(*_NR[text])
    if match := re.fullmatch(r"([0-9]{1,3}):(0x[0-9a-f]{1,16}|0o[0-7]{1,22}|0b[01]{1,64})", text):
        return CRC(int(match[1]), int(match[2], 0))
    if match := re.fullmatch(r"([0-9]{1,3}):([0-9a-f]{1,33})", text):
        return _in_any_base(int(match[1]), match[2])
    raise ValueError(
        f"CRC = {limits.shown(spec)}: write the length and the polynomial, such as 11:0x621,"
        f" or one of none, {', '.join(_NR)}"
    )


def crc_bits(crc: CRC | None) -> int:
    return crc.bits if crc else 0


def crc_name(crc: CRC | None) -> str:
    return str(crc) if crc else "none"
