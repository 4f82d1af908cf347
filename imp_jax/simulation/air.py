"""The links whose frames the native kernel draws, as it takes them."""

from typing import Any

import numpy as np

from imp_jax.codes.channel import Rayleigh, noise_variance
from imp_jax.codes.tables import Matching
from imp_jax.decoding.backends.native import binding
from imp_jax.links import qam
from imp_jax.links.modulated import Modulated


def drawn_natively(link: Any) -> bool:
    """A subclass may draw otherwise."""
    return link.gaussian or type(link) in (Rayleigh, Modulated)


def kernel_noise(link: Any, key: np.ndarray, n: int, matching: Matching | None) -> binding.Noise:
    if link.gaussian:
        noise = binding.Noise(*key.tolist(), *link.llr_moments())
        return noise.matched(np.stack(matching.scaling(noise.mean))) if matching else noise
    noise = binding.Noise(*key.tolist())
    sent, known = (matching.sent, matching.known) if matching else (np.arange(n), np.zeros(n))
    if isinstance(link, Rayleigh):
        return noise.through(binding.Air(len(sent), snr=link.llr_moments()[0]), sent, (), known)
    symbols, (symbol, level, axis) = link.symbols(len(sent)), link.places(len(sent))
    target = np.full((link.levels, link.axes, symbols), n)
    target[level, axis, symbol] = sent
    fades = 0 if link.channel == "awgn" else min(link.blocks or symbols, symbols)
    snr = 1 / (2 * noise_variance(link.parameter) * qam.energy(link.levels, link.axes))
    air = binding.Air(target.size, *target.shape, fades, link.demapper == "exact", snr)
    fade = np.tile(np.arange(symbols) * fades // symbols, link.axes)
    return noise.through(air, target, fade, known)
