"""The channel that each bit of a modulated link sees, by quadrature, for constructions.

The LLRs are the exact demapper's. Bits of one symbol or one fading block count as independent.
"""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy import special

from imp_jax.codes.channel import Channel, noise_variance
from imp_jax.codes.link import Draws
from imp_jax.links import qam

_OUTPUTS, _FADED_OUTPUTS, _GAINS = 4096, 256, 48
# On block fading, constructions serve the frames at this quantile of capacity.
_OUTAGE = 0.01


class Levels(NamedTuple):
    """Of a modulated link: all that decides the channels of its bits."""

    levels: int
    axes: int
    fades: bool
    blocks: int | None
    interleaves: bool


@functools.lru_cache(maxsize=64)
def _outage_snr_db(snr_db: float, blocks: int) -> float:
    """The SNR at which fast fading has the capacity that so few blocks fall below in an outage."""
    power = np.random.default_rng(0).exponential(size=(4000, min(blocks, 256)))

    def capacity(snr_db: float) -> np.ndarray:
        return np.log1p(10 ** (snr_db / 10) * power).mean(axis=1)

    low = np.quantile(capacity(snr_db), _OUTAGE)
    return scipy.optimize.brentq(lambda x: capacity(x).mean() - low, snr_db - 40, snr_db, xtol=0.01)


@functools.lru_cache(maxsize=64)
def _sizes(link: Levels, snr_db: float) -> tuple[np.ndarray, np.ndarray]:
    """Each level's |LLR| [levels, outputs], and the logarithm of each output's chance."""
    snr_db = _outage_snr_db(snr_db, link.blocks) if link.blocks else snr_db
    gain, count = np.full((1, 1), noise_variance(snr_db) ** -0.5), _OUTPUTS
    log_chance = np.zeros(1)
    if link.fades:
        power = np.geomspace(1e-3 / max(1, gain.item() ** 2), 15, _GAINS)[:, None]
        gain, log_chance, count = gain * power**0.5, np.log(power) - power, _FADED_OUTPUTS
    signs, amplitudes = qam.labels(link.levels)
    amplitudes = amplitudes / qam.energy(link.levels, link.axes) ** 0.5
    y = (gain * amplitudes.max() + 8) * (np.arange(count) + 0.5) / count
    metrics = -((y - gain * amplitudes[:, None, None]) ** 2) / 2
    log_mass = special.log_softmax(special.logsumexp(metrics, axis=0), axis=1) + log_chance
    sizes = [
        special.logsumexp(metrics[row > 0], axis=0) - special.logsumexp(metrics[row < 0], axis=0)
        for row in signs
    ]
    return np.abs(sizes).reshape(len(signs), -1), special.log_softmax(log_mass.ravel())


@dataclasses.dataclass(frozen=True, kw_only=True)
class BitChannel(Channel):
    """Of one level, or else of a bit at a random level."""

    link: Levels
    level: int | None = None

    def _outputs(self) -> tuple[np.ndarray, np.ndarray]:
        """The LLRs of a sent 0, and the logarithms of their chances."""
        sizes, log_mass = _sizes(self.link, float(self.parameter))
        sizes = sizes if self.level is None else sizes[[self.level]]
        llr = np.stack([sizes, -sizes])
        return llr.ravel(), (log_mass - np.logaddexp(0, -llr) - np.log(len(sizes))).ravel()

    def zero_llr(self, draws: Draws) -> Any:
        raise ValueError("a bit channel serves constructions: simulate its link")

    def llr_moments(self) -> tuple[Any, Any]:
        llr, log_chance = self._outputs()
        mean = np.exp(log_chance) @ llr
        return mean, (np.exp(log_chance) @ (llr - mean) ** 2) ** 0.5

    def log_chance_between(self, low: Any, high: Any) -> Any:
        llr, log_chance = self._outputs()
        order = np.argsort(llr)
        # Summed from the wrong side, where the chances are least.
        below = np.r_[-np.inf, np.logaddexp.accumulate(log_chance[order])]
        low, high = (below[np.searchsorted(llr[order], x, "right")] for x in (low, high))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(high > low, high + np.log(-np.expm1(low - high)), -np.inf)

    @functools.lru_cache(maxsize=256)  # noqa: B019
    def log_bhattacharyya(self) -> float:
        llr, log_chance = self._outputs()
        return min(float(special.logsumexp(log_chance - llr / 2)), -1e-14)

    def by_place(self, length: int, interleaved: bool) -> tuple[list[Channel], Any]:
        levels: list[Channel] = [
            dataclasses.replace(self, level=x) for x in range(self.link.levels)
        ]
        moved = self.link.interleaves and not interleaved
        return levels, qam.places(length, self.link.levels, self.link.axes, moved)[1]
