"""5G's whole polar chains for control information: 3GPP TS 38.212, sections 6.3.1, 7.1 and 7.3."""

from typing import Any

import numpy as np

from imp_jax.analysis import nr
from imp_jax.codes import limits
from imp_jax.codes.crc import CRC, crc_bits, parse_crc
from imp_jax.codes.matching import triangular
from imp_jax.codes.polar import PolarCode

_MOST_SENT = 8192
# Table 5.3.1.1-1, as the message bits that go before each of the CRC's first bits.
_GROUPS = (
    "0 2 4 7 9 14 19 20 24 25 26 28 31 34 42 45 49 50 51 53 54 56 58 59 61 62 65 66 67 69 70 71 72"
    " 76 77 81 82 83 87 88 89 91 93 95 98 101 104 106 108 110 111 113 115 118 119 120 122 123 126"
    " 127 129 132 134 138 139",
    "1 3 5 8 10 15 21 27 29 32 35 43 46 52 55 57 60 63 68 73 78 84 90 92 94 96 99 102 105 107 109"
    " 112 114 116 121 124 128 130 133 135",
    "6 11 16 22 30 33 36 44 47 64 74 79 85 97 100 103 117 125 131 136",
    "12 17 23 37 48 75 80 86 137",
    "13 18 38",
    "39",
    "40",
    "41",
    *[""] * 16,
)
_INTERLEAVER = np.array(
    [int(i) for b, bits in enumerate(_GROUPS) for i in f"{bits} {140 + b}".split()]
)


class NoSuchSize(ValueError):
    """5G has no code of this size."""


def _size(name: str, value: int, least: int, most: int) -> int:
    try:
        return limits.integer(name, value, least, most)
    except ValueError as error:
        raise NoSuchSize(str(error)) from None


def uplink_crc(message_bits: int) -> CRC | None:
    return parse_crc("nr6" if message_bits < 20 else "nr11")


def _parity_checks(chosen: np.ndarray, by_weight: bool) -> dict[int, list[int]]:
    """Three of these bits, least reliable first, become sums of every fifth information bit."""
    checks = chosen[: 3 - by_weight].tolist()
    if by_weight:
        checks.append(min(chosen[:2:-1].tolist(), key=int.bit_count))
    info = set(chosen.tolist()) - set(checks)
    return {i: [j for j in range(i % 5, i, 5) if j in info] for i in checks}


def nr_uplink(message_bits: int, length: int) -> PolarCode:
    a = _size("message_bits of 5G's uplink", message_bits, 12, 1706)
    blocks = 2 if a >= 1013 or (a >= 360 and limits.length(length) >= 1088) else 1
    crc, checks = uplink_crc(a), 3 * (a < 20)
    k = -(-a // blocks) + crc_bits(crc)
    bounds = blocks * (k + checks), blocks * _MOST_SENT
    length = _size(f"length of 5G's uplink for {a} message bits", length, *bounds)
    each = length // blocks
    pattern = nr.pattern(nr.mother_length(k, each, 1024, 32), k, each)
    chosen = nr.matched_order(k, pattern)[-k - checks :]
    dynamic = _parity_checks(chosen, each - k + 3 > 192) if checks else {}
    return PolarCode(
        pattern.n,
        set(chosen.tolist()) - set(dynamic),
        crc,
        dynamic=dynamic,
        sent=np.array(pattern.sent)[triangular(each)].tolist(),
        two_blocks=(a, length) if blocks == 2 else None,
    )


def _leading_ones(crc: CRC, message_bits: int) -> int:
    """What as many ones as the CRC has bits, put before the message, add to the CRC."""
    return int(np.bitwise_xor.reduce(crc.powers(message_bits + 2 * crc.bits)[-crc.bits :]))


def nr_downlink(message_bits: int, length: int, *, rnti: int = 0) -> PolarCode:
    a = _size("message_bits of 5G's downlink, padding included", message_bits, 12, 140)
    crc, k, rnti = parse_crc("nr24c"), a + 24, limits.integer("rnti", rnti, 0, 0xFFFF)
    assert crc is not None
    length = _size(f"length of 5G's downlink for {a} message bits", length, k, _MOST_SENT)
    mask = _leading_ones(crc, a) ^ rnti
    return _distributed(k, length, crc_mask=mask, provenance={"rnti": rnti})


def nr_broadcast(message_bits: int, length: int) -> PolarCode:
    """PBCH from its CRC on. The message is the payload after its interleaving and scrambling."""
    if (message_bits, length) != (32, 864):
        raise ValueError("5G's broadcast channel has 32 message bits in 864, and no other size")
    return _distributed(32 + 24, 864)


def _distributed(k: int, length: int, **fields: Any) -> PolarCode:
    """With CRC-24C spread among the message bits."""
    pattern = nr.pattern(nr.mother_length(k, length, 512, 32), k, length)
    interleaver = _INTERLEAVER - (len(_INTERLEAVER) - k)
    info, order = nr.matched_order(k, pattern)[-k:], interleaver[interleaver >= 0]
    return PolarCode(
        pattern.n, info.tolist(), "nr24c", sent=pattern.sent, interleaver=order.tolist(), **fields
    )
