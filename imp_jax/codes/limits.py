"""The stated limits, and the checks that turn bad input into a one-line ValueError."""

import math
import numbers
from collections.abc import Collection
from typing import Any

MAX_N = 16384
MAX_N_DYNAMIC = 4096
MAX_LENGTH = 16384
MAX_LIST_SIZE = 256
MAX_CRC_BITS = 32
MAX_SNR_DB = 60.0
MAX_FRAMES = 10**14
MAX_SEED = 2**32 - 1
WITH_LIST = ("list", "adaptive", "sequential", "fixed")  # the decoders that need an L
BACKENDS = ("auto", "lax", "native", "cuda")


def printable(text: str) -> str:
    """A user's text for a terminal or a plot: short, on one line, with no control characters."""
    text = "".join(c if c.isprintable() else " " for c in text[:81])
    return text if len(text) <= 80 else text[:77] + "..."


def shown(value: object) -> str:
    """A value as it appears in a message."""
    return printable(str(value) if isinstance(value, numbers.Number) else repr(value))


def plain(value: Any) -> Any:
    """A NumPy or JAX scalar as a Python number."""
    return value.item() if getattr(value, "shape", None) == () else value


def integer(name: str, value: Any, low: int, high: int) -> int:
    value = plain(value)
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or not low <= value <= high:
        raise ValueError(f"{name} = {shown(value)}: must be a whole number from {low} to {high}")
    return int(value)


def real(name: str, value: Any, low: float, high: float = math.inf) -> float:
    value = plain(value)
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not number or not low <= value <= min(high, 1e300):
        rule = f"from {low:g} to {high:g}" if high < math.inf else f"of at least {low:g}"
        raise ValueError(f"{name} = {shown(value)}: must be a finite number {rule}")
    return float(value)


def count(name: str, value: Any, low: int) -> int:
    """A number of frames or errors, which may be written as 1e6."""
    whole = int(value) if isinstance(value, float) and value.is_integer() else value
    return integer(name, whole, low, MAX_FRAMES)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} = {shown(value)}: must be one of {', '.join(choices)}")
    return value


def block_length(n: Any) -> int:
    if not isinstance(n, numbers.Integral) or not 2 <= int(n) <= MAX_N or int(n) & (int(n) - 1):
        raise ValueError(f"N = {shown(n)}: must be a power of two from 2 to {MAX_N}")
    return int(n)


def dynamic_length(n: int) -> int:
    return integer("N of a code with dynamic frozen bits", n, 2, MAX_N_DYNAMIC)


def length(value: Any) -> int:
    return integer("length", value, 1, MAX_LENGTH)


def dimension(k: Any, n: int, crc_bits: int) -> int:
    k = integer("K", k, 1, block_length(n))
    if k <= crc_bits:
        raise ValueError(f"K = {k}: must be more than the {crc_bits} CRC bits, which K includes")
    return k


def list_size(value: Any) -> int:
    return integer("list_size", value, 1, MAX_LIST_SIZE)


def snr_db(value: Any) -> float:
    return real("snr_db", value, -MAX_SNR_DB, MAX_SNR_DB)


def threshold(value: Any) -> float:
    return real("reject_above", value, 1e-20, 1)


def target_fer(value: Any) -> float:
    return real("target_fer", value, 1e-30, 0.2)


def seed(value: Any) -> int:
    return integer("seed", value, 0, MAX_SEED)


def seconds(name: str, value: Any) -> float:
    return real(name, value, 0.01, 1e7)
