"""CRCs: appended to the message, most significant bit first, with a zero initial value."""

import contextlib
import dataclasses
import functools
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
# The polynomials that AFF3CT knows as LENGTH-NAME. Like ours, its CRCs start from zero and reflect
# nothing, whatever the standard of that name does.
_AFF3CT = {
    1: {"par": 0x1},
    4: {"itu": 0x3},
    5: {"epc": 0x9, "itu": 0x15, "usb": 0x5},
    6: {"5g": 0x21, "cdma2000-a": 0x27, "cdma2000-b": 0x7, "darc": 0x19, "itu": 0x3},
    7: {"mmc": 0x9, "mvb": 0x65},
    8: {"autosar": 0x2F, "ccitt": 0x7, "dallas": 0x31, "darc": 0x39, "dvb-s2": 0xD5}
    | {"sae-j1850": 0x1D, "wcdma": 0x9B},
    10: {"atm": 0x233, "cdma2000": 0x3D9},
    11: {"5g": 0x621, "flexray": 0x385},
    12: {"cdma2000": 0xF13, "telecom": 0x80F},
    13: {"bbc": 0x1CF5},
    14: {"darc": 0x805},
    15: {"can": 0x4599, "mpt1327": 0x6815},
    16: {"arinc": 0xA02B, "ccitt": 0x1021, "cdma2000": 0xC867, "chakravarty": 0x2F15}
    | {"dect": 0x589, "dnp": 0x3D65, "ibm": 0x8005, "opensafety-a": 0x5935}
    | {"opensafety-b": 0x755B, "profibus": 0x1DCF, "t10-dif": 0x8BB7},
    17: {"can": 0x1685B},
    21: {"can": 0x102899},
    24: {"5ga": 0x864CFB, "5gb": 0x800063, "5gc": 0xB2B117, "flexray": 0x5D6DCB}
    | {"ltea": 0x864CFB, "radix-64": 0x864CFB},
    30: {"cdma": 0x2030B9C7},
    32: {"aixm": 0x814141AB, "castagnoli": 0x1EDC6F41, "gzip": 0x4C11DB7, "koopman": 0x32583499},
}
_NAMED = _NR | {
    f"{bits}-{name}": (bits, poly) for bits, own in _AFF3CT.items() for name, poly in own.items()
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

    @functools.lru_cache(maxsize=16)  # noqa: B019
    def powers(self, count: int) -> np.ndarray:
        """x^j mod the generator for j < count: what the j-th bit from the end adds to a CRC."""
        table, power = np.empty(count, np.uint32), 1
        for j in range(count):
            table[j] = power
            power <<= 1
            if power >> self.bits:
                power ^= 1 << self.bits | self.poly
        table.flags.writeable = False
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
    """Reads `bits:poly`, `none`, or a name of 5G's or AFF3CT's. A CRC or None passes through."""
    if spec is None or isinstance(spec, CRC):
        return spec
    text = spec.strip().lower() if isinstance(spec, str) else ""
    if text == "none":
        return None
    # Sionna and MATLAB say CRC24C or 24C. Their CRC11 would be a length alone anywhere else.
    if (name := re.sub(r"^(crc-?)?(?=24[abc]$)", "nr", text.replace("_", "-"))) in _NAMED:
        return CRC(*_NAMED[name])
    if name == "16-5g":
        raise ValueError(
            f"CRC = {spec} has two meanings: write nr16 for 5G's, or 16:0x1023 for AFF3CT's"
        )
    if match := re.fullmatch(r"([0-9]{1,3}):(0x[0-9a-f]{1,16}|0o[0-7]{1,22}|0b[01]{1,64})", text):
        return CRC(int(match[1]), int(match[2], 0))
    if match := re.fullmatch(r"([0-9]{1,3}):([0-9a-f]{1,33})", text):
        return _in_any_base(int(match[1]), match[2])
    raise ValueError(
        f"CRC = {limits.shown(spec)}: write the length and the polynomial, such as 11:0x621,"
        f" or one of none, {', '.join(_NR)}, or a name of AFF3CT's such as 24-LTEA"
    )


def crc_bits(crc: CRC | None) -> int:
    return crc.bits if crc else 0


def crc_name(crc: CRC | None) -> str:
    return str(crc) if crc else "none"
