"""Choosing the CRC's polynomial for a code.

The list does not depend on it, and noise passes every polynomial of one length equally often. It
decides only which wrong paths pass, so it is chosen to stop the lightest words of the code.
"""

import dataclasses

import numpy as np

from imp_jax.analysis import spectrum, union
from imp_jax.codes.crc import CRC
from imp_jax.codes.polar import PolarCode
from imp_jax.methods.design.constraints import inputs

_BEAM_BITS, _MOST_PATHS, _POLYNOMIALS = 1 << 21, 1 << 15, 128
# The code keeps its own unless another has at most this share of its undetected errors.
_WORTHWHILE = 0.9


def chosen(code: PolarCode, list_size: int, snr_db: float, fer: float, seed: int) -> PolarCode:
    """With the CRC of its length that has the least undetected errors where it has this FER."""
    assert code.crc
    bits, paths = code.crc.bits, min(_BEAM_BITS // code.n, _MOST_PATHS)
    words, weights, _ = spectrum.light_words(dataclasses.replace(code, crc=None), paths)
    u, risks = inputs(words)[code.info_mask], union.word_risks(weights, snr_db)
    # Once the sent path is lost, the others pass by chance.
    by_chance = fer * list_size / 2**bits

    def undetected(crc: CRC) -> float:
        syndromes = np.bitwise_xor.reduce(u * crc.powers(code.k)[::-1, None], axis=0)
        return by_chance + risks[syndromes == 0].sum()

    count = 1 << bits - 1
    drawn = np.random.default_rng(seed).choice(count, min(count, _POLYNOMIALS), replace=False)
    best = min((CRC(bits, 2 * x + 1) for x in drawn.tolist()), key=undetected)
    better = undetected(best) < _WORTHWHILE * undetected(code.crc)
    return dataclasses.replace(code, crc=best) if better else code
