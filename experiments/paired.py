"""Ratios of FER whose intervals use the noise that two codes share.

Near codes fail on mostly the same frames, so their ratio is far surer than either FER.
"""

import functools

import numpy as np

from experiments.ratios import Ratio, Z
from imp_jax.codes.channel import AWGN
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.tables import Tables
from imp_jax.decoding.native import binding
from imp_jax.formats.results import Result
from imp_jax.simulation import counting, host
from imp_jax.simulation.noise import Stream


def _noise(n: int, snr_db: float, seed: int) -> host.ScreenedNoise:
    return host.ScreenedNoise(n, AWGN(snr_db), seed, Stream.REPORT, sc_only=False, max_bytes=0)


@functools.lru_cache(maxsize=16)
def _failing(code: PolarCode, snr_db: float, list_size: int, seed: int, frames: int) -> np.ndarray:
    noise, step = _noise(code.n, snr_db, seed), host.largest_step(code.n, list_size)
    parts = (
        noise.failures(code, list_size, start, min(start + step, frames)).frames
        for start in range(0, frames, step)
    )
    return np.concatenate(list(parts))


def shares_noise(*codes: PolarCode) -> bool:
    """Whether `common_errors` serves these codes."""
    return len({x.n for x in codes}) == 1 and not any(x.pattern or x.blocks > 1 for x in codes)


def common_errors(code: PolarCode, row: Result, base: PolarCode, base_row: Result) -> int:
    """The frames that both rows counted as errors. They must be screened rows of one AWGN point."""
    snr_db = float(row.snr_db or 0)
    frames = _failing(base, snr_db, row.list_size, row.seed, base_row.frames)
    mask, dynamic, outer, _ = Tables.of(code)
    decoder = binding.Decoder(mask, code.crc, row.list_size, dynamic, outer, code.systematic)
    noise = _noise(code.n, snr_db, row.seed).noise
    verdicts = decoder.verdicts(noise, frames[frames < row.frames], False).astype(np.int32)
    return int(np.count_nonzero(counting.outcomes([verdicts], AWGN(snr_db))))


def ratio(a: Result, b: Result, common: int) -> Ratio:
    """a.fer / b.fer, by the delta method in the logarithm. Both need some tens of errors."""
    covariance = common - min(a.frames, b.frames) * a.fer * b.fer
    # One more frame on which they differ keeps the interval open where none was seen.
    variance = (1 - a.fer) / a.errors + (1 - b.fer) / b.errors
    variance += (1 - 2 * covariance) / (a.errors * b.errors)
    reach = Z * np.sqrt(variance)
    return Ratio(*(a.fer / b.fer * np.exp([0, -reach, reach])))
