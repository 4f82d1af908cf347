"""The convolution of Arıkan's PAC codes, as dynamic frozen bits."""

import dataclasses
import numbers
import re
from collections.abc import Collection

import numpy as np

from imp_jax.codes import limits
from imp_jax.codes.polar import PolarCode


def coefficients(polynomial: object) -> str:
    """The binary digits of a polynomial in octal, after 0b or 0x, or between commas."""
    if isinstance(polynomial, numbers.Number):
        # Python's 0o171 arrives as 121, which could as well be octal digits.
        raise ValueError(
            f"polynomial = {limits.shown(polynomial)}: a number does not say its base,"
            ' so give text such as "133", which is octal, or "0b1011011"'
        )
    text = str(polynomial).strip().lower()
    if re.fullmatch(r"0b1[01]{0,119}|[\[(]?1([, ]+[01]){1,119}[\])]?", text):
        return re.sub(r"^0b|[^01]", "", text)
    if re.fullmatch(r"0x[1-9a-f][0-9a-f]{0,29}", text):
        return f"{int(text, 16):b}"
    if not (octal := re.fullmatch(r"(0o)?0*([1-7][0-7]{0,39})", text)):
        raise ValueError(
            f"polynomial = {limits.shown(text)}: must be octal, such as 133,"
            " or binary from a first 1, such as 0b1011011 or 1,0,1,1,0,1,1"
        )
    if re.fullmatch(r"0*1[01]+", text):
        raise ValueError(
            f"polynomial = {text} does not say its base: write 0b{octal[2]} if it is binary,"
            f" or 0o{octal[2]} if it is octal"
        )
    return f"{int(octal[2], 8):b}"


def spelled(polynomial: object) -> str:
    """In octal, as it must be given to make the same code again."""
    digits = f"{int(coefficients(polynomial), 2):o}"
    return digits if digits.strip("01") else f"0o{digits}"


def precoded(code: PolarCode, polynomial: object, shortened: Collection[int] = ()) -> PolarCode:
    """The PAC code with this code's set as its rate profile. The polynomial has c_0 first.

    u is v convolved with c, and v is 0 at frozen bits. So v = u / c, and each frozen u_i is a sum
    of earlier bits of u. The code and its list decoding are the same; the message is read off u.
    """
    taps = np.flatnonzero(list(map(int, coefficients(polynomial))))[1:]
    inverse = np.zeros(limits.dynamic_length(code.n), bool)
    for i in range(code.n):
        inverse[i] = i == 0 or inverse[i - taps[taps <= i]].sum() % 2
    live, rows = code.info_mask, {}
    for i in sorted({*range(code.n)} - {*code.info, *shortened}):
        rows[i] = np.flatnonzero(inverse[i:0:-1] & live[:i]).tolist()
        live[i] = bool(rows[i])
    record = {**code.provenance, "polynomial": spelled(polynomial)}
    return dataclasses.replace(code, dynamic=rows, provenance=record)  # type: ignore[arg-type]
