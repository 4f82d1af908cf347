"""Text formats with a grammar of their own: our JSON, AFF3CT's .pc, .mpec and hex profiles."""

import re
import warnings
from typing import Any

from imp_jax.codes import limits
from imp_jax.codes.crc import crc_name
from imp_jax.codes.polar import PolarCode
from imp_jax.formats import files, numbers

# Of JSON. A code that needs no key of format 2 is written as format 1.
FORMAT = 2
_CHANNELS = ("awgn", "bec", "bsc")


def _whole(value: Any, depth: int = 3) -> Any:
    """Other languages write 1.0 for 1."""
    if isinstance(value, list) and depth:
        return [_whole(x, depth - 1) for x in value]
    return round(value) if isinstance(value, float) and numbers.is_whole(value) else value


def read_json(document: Any) -> PolarCode:
    if isinstance(document, dict):
        document = {key: _whole(value) for key, value in document.items()}
    document = files.versioned(document, FORMAT)
    kinds = {
        "n": int,
        "info": list,
        "crc": str | None,
        "dynamic": list,
        "sent": list,
        "systematic": bool,
        "interleaver": list,
        "crc_mask": int,
        "two_blocks": list,
        "label": str,
        "provenance": dict,
    }
    for key, kind in kinds.items():
        if key not in document and key in ("n", "info", "crc"):
            raise ValueError(f'the key "{key}" is missing')
        if key in document and not isinstance(document[key], kind):
            raise ValueError(f'"{key}" cannot be {limits.shown(document[key])}')
    if any(not isinstance(pair, list) or len(pair) != 2 for pair in document.get("dynamic", ())):
        raise ValueError('"dynamic" must hold pairs such as [12, [7, 11]]')
    code = PolarCode(**{key: document[key] for key in kinds if key in document})
    if document.get("k", code.k) != code.k:
        raise ValueError(f'"k" is {limits.shown(document["k"])}, but "info" holds {code.k} bits')
    if unknown := [key for key in document if key not in (*kinds, "format", "k")]:
        warnings.warn(
            f"ignoring the JSON key {', '.join(map(limits.shown, unknown[:5]))}: the known"
            f" ones are {', '.join(kinds)}",
            stacklevel=5,
        )
    return code


def json_bytes(code: PolarCode) -> bytes:
    version = FORMAT if code.link_fields else 1
    document = {"format": version, "n": code.n, "info": code.info, "crc": crc_name(code.crc)}
    optional = {
        "dynamic": code.dynamic,
        **code.link_fields,
        "label": code.label,
        "provenance": dict(code.provenance),
    }
    return files.json_bytes(document | {key: value for key, value in optional.items() if value})


def _words(text: str) -> list[str]:
    """All words from the first line that starts with a number or a channel, so past any title."""
    # AFF3CT's noise value may have a decimal comma.
    text = re.sub(r"(?i)\b(awgn|bec|bsc)(\W{1,20}\d),(\d+)(?=[^\d,])", r"\1\2.\3", text, count=1)
    rows = [numbers.tokens(line) for _, line in numbers.lines(text)]
    first = next(
        (i for i, r in enumerate(rows) if numbers.is_number(r[0]) or r[0].lower() in _CHANNELS),
        len(rows),
    )
    return [word for row in rows[first:] for word in row]


def _integers(words: list[str]) -> list[int]:
    if stray := [word for word in words if not numbers.is_number(word)]:
        raise ValueError(f"{limits.shown(stray[0])} is not a number")
    return numbers.whole(list(map(float, words)))


def looks_like_pc(text: str) -> bool:
    words = _words(text[:2000])
    # A title may begin with the channel's name too.
    return any(
        word.lower() in _CHANNELS
        and (noise == "*" or numbers.is_number(noise))
        and numbers.is_number(index)
        for word, noise, index in zip(words[:2], words[1:], words[2:], strict=False)
    )


def read_pc(text: str) -> tuple[int, list[float]]:
    """N and the order, from: N, the channel, its noise or *, and the indices."""
    words = _words(text)
    if words and words[0].lower() in _CHANNELS:
        raise ValueError(
            "N is missing: an AFF3CT file starts with N, then the channel and its noise"
        )
    if len(words) < 4 or numbers.is_number(words[1]):
        raise ValueError("expected N, the channel, its noise and N indices, as AFF3CT writes them")
    n, *order = _integers([words[0], *words[3:]])
    return limits.block_length(n), list(map(float, order))


def pc_bytes(order: list[int]) -> bytes:
    return f"{len(order)}\nawgn\n*\n{' '.join(map(str, order))}\n".encode()


def looks_like_hex(text: str) -> bool:
    return re.fullmatch(r"\s*0x[0-9a-f]+\s*", text, re.I) is not None


def read_hex(text: str) -> list[float]:
    """A mask, with bit 0 as the top bit of the first digit."""
    rows = [
        re.sub(r"0[xX]|_", "", "".join(numbers.tokens(line))) for _, line in numbers.lines(text)
    ]
    # Only a first line that is plainly words is a title; anything else may be a slip in the digits.
    if len(rows) > 1 and len(re.findall(r"[g-zG-Z]", rows[0])) > 1:
        del rows[0]
    digits = "".join(rows)
    if stray := re.search(r"[^0-9a-fA-F]", digits):
        raise ValueError(f"{stray[0]!r} is not a hexadecimal digit")
    if not digits:
        raise ValueError("the file holds no digits")
    limits.block_length(4 * len(digits))
    return [int(digit, 16) >> place & 1 for digit in digits for place in (3, 2, 1, 0)]


def hex_bytes(mask: list[int]) -> bytes:
    if len(mask) < 4:
        raise ValueError("N = 2: a hex profile needs N of at least 4")
    return f"{int(''.join(map(str, mask)), 2):0{len(mask) // 4}X}\n".encode()


def looks_like_specification(text: str) -> bool:
    """Six numbers that hold N and log2 N, and then kernels or the constraint u_0 = 0."""
    words = _words(text[:2000])
    if len(words) < 8 or not all(re.fullmatch(r"[0-9]{1,5}", word) for word in words[:6]):
        return False
    layers, n = sorted(map(int, (words[0], words[3])))
    return n == 1 << min(layers, 20) > 2 and (words[6].upper() == "A" or words[6:8] == ["1", "0"])


def read_specification(text: str) -> PolarCode:
    """N K d layers shortened punctured, the kernels, then N - K lists of bits that sum to 0.

    Trifonov's database swaps N and the layers, and leaves out the kernels.
    """
    words = _words(text)
    if len(words) < 6:
        raise ValueError("expected the header: N, K, distance, layers, shortened, punctured")
    n, k, _, layers, shortened, punctured = _integers(words[:6])
    if shortened or punctured:
        raise ValueError("shortened and punctured codes are read only from .json")
    layers, n = sorted((layers, n))
    kernels = [] if words[6:] and numbers.is_number(words[6]) else words[6 : 6 + max(layers, 0)]
    if other := [name for name in kernels if name.upper() != "A"]:
        raise ValueError(f"kernel {limits.shown(other[0])}: only Arıkan's kernel, A, is supported")
    limits.integer("the number of layers", layers, *[limits.block_length(n).bit_length() - 1] * 2)
    values, at, rows = _integers(words[6 + len(kernels) :]), 0, {}
    for number in range(1, n - limits.dimension(k, n, 0) + 1):
        if at >= len(values) or not 0 < values[at] < len(values) - at:
            raise ValueError(f"constraint {number} of {n - k} is missing or cut short")
        *sources, bit = sorted(values[at + 1 : at + 1 + values[at]])
        if limits.integer(f"constraint {number}'s bit", bit, 0, n - 1) in rows:
            raise ValueError(f"bit {bit} has two constraints")
        rows[bit], at = sources, at + 1 + values[at]
    if at < len(values):
        raise ValueError(f"more than the N - K = {n - k} constraints")
    return PolarCode(
        n, set(range(n)) - set(rows), dynamic={i: row for i, row in rows.items() if row}
    )


def mpec_bytes(code: PolarCode) -> bytes:
    """The format has no CRC, so the CRC's bits become constraints. The codewords are the same."""
    message, rows = code.info[: code.message_bits], dict(code.dynamic)
    if code.crc:
        powers = code.crc.powers(code.k)[::-1]
        for place, bit in enumerate(reversed(code.info[code.message_bits :])):
            rows[bit] = tuple(
                i for i, power in zip(message, powers, strict=False) if power >> place & 1
            )
    if rows:
        limits.dynamic_length(code.n)
    layers = code.n.bit_length() - 1
    text = [f"{code.n} {len(message)} {code.minimum_distance} {layers} 0 0", " ".join("A" * layers)]
    for bit in sorted(set(range(code.n)) - set(message)):
        terms = (*rows.get(bit, ()), bit)
        text.append(" ".join(map(str, (len(terms), *terms))))
    return ("\n".join(text) + "\n").encode()
