"""Ratios of FER whose intervals use the noise that two codes share.

Near codes fail on mostly the same frames, so their ratio is far surer than either FER.
"""

import collections

import numpy as np

from experiments.common.ratios import Ratio, Z
from imp_jax.codes.channel import AWGN
from imp_jax.codes.polar import PolarCode
from imp_jax.decoding.list import ListDecoder
from imp_jax.results.points import Point
from imp_jax.results.tables import Result
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.estimate import FerEstimate
from imp_jax.simulation.settings import Settings

# The frames that the latest rows counted as errors: some megabytes each at the most.
_KEPT_ROWS = 64
_failed = collections.OrderedDict[tuple[object, ...], np.ndarray]()


def can_pair(code: PolarCode, point: Point | Result) -> bool:
    """Whether this point's errors can be set beside those of other codes of its N."""
    how = point.estimator, point.decoder, point.channel, point.target_fer
    return how == ("screened", "list", "awgn", None) and not code.pattern and code.blocks == 1


def _key(code: PolarCode, point: Point | Result, frames: int) -> tuple[object, ...]:
    return code, point.snr_db, point.list_size, point.seed, frames


def _count(code: PolarCode, point: Point | Result, rule: Rule) -> FerEstimate:
    channel, parts = AWGN(float(point.snr_db or 0)), list[np.ndarray]()
    found = Settings(ListDecoder(point.list_size), rule, point.seed).counted(code, channel, parts)
    _failed[_key(code, point, found.frames)] = np.concatenate(parts)
    while len(_failed) > _KEPT_ROWS:
        _failed.popitem(last=False)
    return found


def simulate(point: Point) -> Result:
    """`point.simulate()`, which also keeps the frames in error, so that pairing costs nothing."""
    if not can_pair(point.code, point):
        return point.simulate()
    return point.result(_count(point.code, point, point.rule))


def _failed_frames(code: PolarCode, row: Result) -> np.ndarray:
    if (key := _key(code, row, row.frames)) not in _failed:
        _count(code, row, Rule.exactly(row.frames))
    _failed.move_to_end(key)
    return _failed[key]


def common_errors(code: PolarCode, row: Result, base: PolarCode, base_row: Result) -> int:
    """The frames that both rows counted as errors. They must be screened rows of one AWGN point."""
    both = _failed_frames(code, row), _failed_frames(base, base_row)
    return len(np.intersect1d(*both, assume_unique=True))


def ratio(a: Result, b: Result, common: int) -> Ratio:
    """a.fer / b.fer, by the delta method in the logarithm. Both need some tens of errors."""
    covariance = common - min(a.frames, b.frames) * a.fer * b.fer
    # One more frame on which they differ keeps the interval open where none was seen.
    variance = (1 - a.fer) / a.errors + (1 - b.fer) / b.errors
    variance += (1 - 2 * covariance) / (a.errors * b.errors)
    reach = Z * np.sqrt(variance)
    return Ratio(*(a.fer / b.fer * np.exp([0, -reach, reach])))
