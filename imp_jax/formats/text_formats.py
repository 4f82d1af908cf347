"""Text formats with a grammar of their own: our JSON, AFF3CT's .pc, and masks in hex."""

import re
from typing import Any

from imp_jax import __version__
from imp_jax.codes import limits
from imp_jax.codes.crc import crc_name
from imp_jax.codes.polar import PolarCode
from imp_jax.formats import files, numbers

# Of JSON. A code is written in the first format that has all its keys.
FORMAT = 4
_TEXTS = ("version", "crc", "label")
_CHANNELS = ("awgn", "bec", "bsc")


def _whole(value: Any, depth: int = 3) -> Any:
    """Other languages write 1.0 or "1" for 1."""
    if isinstance(value, str) and numbers.is_number(value):
        value = float(value)
    if isinstance(value, list) and depth:
        return [_whole(x, depth - 1) for x in value]
    return round(value) if isinstance(value, float) and numbers.is_whole(value) else value


def is_ours(document: dict[str, Any], variable: str | None) -> bool:
    """Ours has a format number. With `variable`, a file that lacks our "info" is another tool's."""
    theirs = variable is not None and "info" not in document
    return isinstance(_whole(document.get("format")), int | float) and not theirs


def read_json(document: Any) -> PolarCode:
    if isinstance(document, dict):
        # Other languages write null for a key that is not set.
        kept = {key: x for key, x in document.items() if x is not None or key == "crc"}
        document = {key: x if key in _TEXTS else _whole(x) for key, x in kept.items()}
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
        "reject_above": float | int,
        "confirmed_for": int,
        "llr_norm": float | int,
        "label": str,
        "provenance": dict,
    }
    if unknown := [key for key in document if key not in (*kinds, "format", "version", "k")]:
        names = ",".join(map(limits.printable, unknown[:10]))
        raise ValueError(
            f"the JSON key {', '.join(map(limits.shown, unknown[:10]))} is unknown: rename it to"
            f" one of {', '.join(kinds)}, or give --ignore={names}"
        )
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
    return code


def json_bytes(code: PolarCode) -> bytes:
    newest_keys = {4: code.llr_norm, 3: code.reject_above, 2: code.link_fields, 1: True}
    document = {
        "format": next(format for format, used in newest_keys.items() if used),
        "version": __version__,
        "n": code.n,
        "info": code.info,
        "crc": crc_name(code.crc),
    }
    optional = {
        "dynamic": code.dynamic,
        **code.link_fields,
        "reject_above": code.reject_above,
        "confirmed_for": code.reject_above and code.confirmed_for,
        "llr_norm": code.llr_norm,
        "label": code.label,
        "provenance": dict(code.provenance),
    }
    return files.json_bytes(document | {key: value for key, value in optional.items() if value})


def _words(text: str) -> list[str]:
    """All words from the first line that starts with a number or a channel, so past any title."""
    # AFF3CT's noise value may have a decimal comma.
    text = re.sub(r"(?i)\b(awgn|bec|bsc)(\W{1,20}\d),(\d+)(?=[^\d,])", r"\1\2.\3", text, count=1)
    return numbers.words_below_title(text, _CHANNELS)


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
    n, *order = numbers.integers([words[0], *words[3:]])
    return limits.block_length(n), list(map(float, order))


def pc_bytes(order: list[int]) -> bytes:
    return f"{len(order)}\nawgn\n*\n{' '.join(map(str, order))}\n".encode()


def looks_like_hex(text: str) -> bool:
    """Words after 0x and nothing else, perhaps below a title."""
    rows = [numbers.tokens(line) for _, line in numbers.lines(text[:20_000])[:3]]
    return any(all(word[:2].lower() == "0x" for word in row) for row in rows)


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


def read_words(text: str, hexadecimal: bool) -> list[float]:
    """Whole numbers of any size, exactly."""
    words = [word for _, line in numbers.lines(text) for word in numbers.tokens(line)]
    form = r"(0x)?[0-9a-f]+" if hexadecimal else r"0x[0-9a-f]+|0b[01]+|0|-?[1-9][0-9]{0,99}"
    if stray := [word for word in words if not re.fullmatch(form, word, re.I)]:
        raise ValueError(f"{limits.shown(stray[0])} is not a word: write it in decimal or after 0x")
    return [int(word, 16 if hexadecimal else 0) for word in words]
